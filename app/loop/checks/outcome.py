"""What a check can find. It returns its words if all is well, and raises otherwise."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ....protocols.arrays import Bools

_MOST_NAMED = 8


@dataclass(frozen=True)
class Check:
    """ "ok" is only for what was measured. "skipped" says why something was not."""

    name: str
    status: Literal["ok", "warning", "failed", "skipped"]
    text: str
    error: Exception | None = None


class Doubt(Exception):
    """The run may go ahead, but the operator should know."""


class NotMeasured(Exception):
    """This rig gives no way to make the check."""


def name_beads(chosen: Bools) -> str:
    """Such as 'bead 4' or '3 beads (4, 7, 9)'."""
    numbers = np.flatnonzero(chosen).tolist()
    if len(numbers) == 1:
        return f"bead {numbers[0]}"
    listed = ", ".join(map(str, numbers[:_MOST_NAMED])) + ", …" * (len(numbers) > _MOST_NAMED)
    return f"{len(numbers)} beads ({listed})"
