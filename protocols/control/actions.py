"""What an operator can do to a run. Each action is recorded, and replayed in the same cycle."""

from typing import Any, Literal, Self

from pydantic import Field, NonNegativeInt, model_validator

from ..section import Section
from .changes import ScheduledChange


class Action(Section):
    """One action.

    stimulate, silence: hold `beads` in the low or high light for `duration_s`, or until freed.
    free: end the operator's holds on `beads`.
    pause, continue: show the safe light and stop learning; go on.
    note: record `text`.
    change: set each `section.key` of `values` in the protocol.
    restart: forget past firings and gray levels, as after an interruption; weights stay.
    switch: release one bead of the feedback vertex set alone, and pace its loop.
    release: the same, but those released already stay so.
    inhibit: inhibit one bead of the set or, with none, the whole set.
    """

    kind: Literal[
        "stimulate",
        "silence",
        "free",
        "pause",
        "continue",
        "note",
        "change",
        "restart",
        "switch",
        "release",
        "inhibit",
    ]
    beads: tuple[NonNegativeInt, ...] = ()
    duration_s: float | None = Field(None, gt=0)
    text: str = ""
    values: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.steers and (len(self.beads) > 1 or not (self.beads or self.kind == "inhibit")):
            raise ValueError(f"'{self.kind}' takes one bead")
        if self.kind == "change" and not self.values:
            raise ValueError("'change' needs values")
        return self

    @property
    def steers(self) -> bool:
        return self.kind in ("switch", "release", "inhibit")

    def describe(self) -> str:
        if self.kind == "inhibit" and not self.beads:
            return "Inhibit the whole set"
        if self.kind == "note":
            return self.text
        if self.kind == "change":
            return ScheduledChange(set=self.values).describe()
        words = ["Switch to" if self.kind == "switch" else self.kind.capitalize()]
        if self.beads:
            noun = "bead" if len(self.beads) == 1 else "beads"
            words.append(f"{noun} {', '.join(map(str, self.beads))}")
        if self.duration_s:
            words.append(f"for {self.duration_s:g} s")
        return " ".join(words)
