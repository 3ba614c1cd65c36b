"""The base of every section of a protocol or rig file."""

from typing import Any, Self

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """Frozen, and strict about keys. A field's description is its help in forms and docs."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def replace(self, **changes: Any) -> Self:
        """A validated copy with these fields changed."""
        return self.model_validate({**dict(self), **changes})
