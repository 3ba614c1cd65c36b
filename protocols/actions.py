"""What an operator can do to a run. Each action is recorded, and replayed in the same cycle."""

from typing import Literal

from pydantic import Field, NonNegativeInt

from .section import Section


class Action(Section):
    """One action.

    stimulate, silence: hold `beads` in the low or high light for `duration_s`, or until freed.
    free: end the operator's holds on `beads`.
    pause, continue: show the safe light and stop learning; go on.
    note: record `text`.
    restart: forget past firings and gray levels, as after an interruption; weights stay.
    """

    kind: Literal["stimulate", "silence", "free", "pause", "continue", "note", "restart"]
    beads: tuple[NonNegativeInt, ...] = ()
    duration_s: float | None = Field(None, gt=0)
    text: str = ""

    def describe(self) -> str:
        if self.kind == "note":
            return self.text
        words = [self.kind.capitalize()]
        if self.beads:
            noun = "bead" if len(self.beads) == 1 else "beads"
            words.append(f"{noun} {', '.join(map(str, self.beads))}")
        if self.duration_s:
            words.append(f"for {self.duration_s:g} s")
        return " ".join(words)
