"""What every kind of recording gives."""

from collections.abc import Generator
from dataclasses import dataclass, field
from pathlib import Path

from ..interfaces import DeviceError, Pixels
from .images import DamagedImage

MAX_FRAMES = 5_000_000

# A frame's place, counted in frames from the first, and its pixels or why it has none.
Shot = tuple[float, Pixels | DamagedImage]


@dataclass
class Footage:
    """`count` is what the source says it holds. `period_s` is None if it does not say.

    `times_s` has the time of each place, where the source gives more than a period.
    """

    count: int
    shots: Generator[Shot, None, None]
    period_s: float | None = None
    times_s: list[float] = field(default_factory=list)
    # What the times are from, such as "the time stamps in the OME metadata".
    clock: str = ""
    # The positions, channels and slices to choose from, where there are several.
    options: dict[str, list[str]] = field(default_factory=dict)
    # In a folder: the file of each frame.
    files: list[Path] = field(default_factory=list)
    # Its codec repeats what hardly changes, so a still bead has no noise, and steps now and then.
    stepped: bool = False
    remarks: list[str] = field(default_factory=list)


def check_count(source: Path, count: int) -> None:
    if count > MAX_FRAMES:
        raise DeviceError(f"{source} has {count} frames; the limit is {MAX_FRAMES}. Split it.")
