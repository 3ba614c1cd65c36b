"""The base of every section of a protocol or rig file."""

from typing import Any, Self

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """Frozen, and strict about keys. A field's description is its help in forms and docs."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def __hash__(self) -> int:
        """Pydantic's own fails on a field that is a mapping."""
        return hash(tuple(len(v) if isinstance(v, dict) else v for v in vars(self).values()))

    def replace(self, **changes: Any) -> Self:
        """A validated copy with these fields changed."""
        return self.model_validate({**dict(self), **changes})


def only_for(*kinds: str) -> dict[str, Any]:
    """A field's `json_schema_extra`: it applies only while its section's `kind` is one of these."""
    return {"kinds": list(kinds)}
