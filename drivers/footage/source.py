"""What every kind of recording gives."""

from collections.abc import Generator
from dataclasses import dataclass, field
from pathlib import Path

from ..interfaces import Pixels
from .images import DamagedImage

MAX_FRAMES = 5_000_000

# A frame's place, counted in frames from the first, and its pixels or why it has none.
Shot = tuple[float, Pixels | DamagedImage]


@dataclass
class Footage:
    """`count` is what the source says it holds. `period_s` is None if it does not say."""

    count: int
    shots: Generator[Shot, None, None]
    period_s: float | None = None
    # In a folder: the file of each frame.
    files: list[Path] = field(default_factory=list)
    # Its codec repeats what hardly changes, so a still bead has no noise, and steps now and then.
    stepped: bool = False
    remarks: list[str] = field(default_factory=list)
