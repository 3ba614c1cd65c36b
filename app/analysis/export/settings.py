"""What to export."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from ....protocols.section import Section, only_for

TableName = Literal[
    "traces",
    "traces_wide",
    "firings",
    "cycles",
    "beads",
    "links",
    "weights",
    "events",
    "activity",
    "spectrum",
    "intervals",
    "measurements",
    "order",
    "phases",
    "frequencies",
]


class ExportSettings(Section):
    kind: Literal["csv", "hdf5", "graphml", "mp4", "frames"] = Field(
        "csv", description="The format."
    )
    table: TableName | None = Field(
        None,
        description="One table as one file; traces_wide has a column for each bead, for Origin and "
        "Excel. Empty: all, in a folder.",
        json_schema_extra=only_for("csv"),
    )
    decimal_comma: bool = Field(
        False,
        description="Semicolons and decimal commas, for an Excel that writes 0,5.",
        json_schema_extra=only_for("csv"),
    )
    time_s: float | None = Field(
        None,
        ge=0,
        description="The moment whose weights are given. Empty: the end.",
        json_schema_extra=only_for("graphml"),
    )
    start_s: float = Field(
        0.0, ge=0, description="Where the film starts.", json_schema_extra=only_for("mp4")
    )
    end_s: float | None = Field(
        None, gt=0, description="Where it stops. Empty: the end.", json_schema_extra=only_for("mp4")
    )
    frame_rate: float = Field(
        15.0,
        ge=1,
        le=120,
        description="Cycles shown in a second of film.",
        json_schema_extra=only_for("mp4"),
    )
    every: int = Field(
        1, ge=1, description="Show only every n-th cycle.", json_schema_extra=only_for("mp4")
    )

    @model_validator(mode="after")
    def _fitting(self) -> Self:
        for name, field in type(self).model_fields.items():
            extra: Any = field.json_schema_extra
            if extra and getattr(self, name) != field.default and self.kind not in extra["kinds"]:
                raise ValueError(
                    f"{name} is for the format {extra['kinds'][0]}, not {self.kind}. Leave it out"
                )
        if self.end_s is not None and self.end_s <= self.start_s:
            raise ValueError("the film must end after it starts")
        return self
