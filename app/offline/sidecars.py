"""What a folder of frames may say about itself: times, beads and settings.

An export of raw frames writes all three, so that importing it gives the same firings.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...calibration.rig.bead_files import read_beads
from ...calibration.rig.rig import Bead
from ...drivers.footage.folder import TIMES_FILE
from ...drivers.footage.planes import name_key
from ...protocols.errors import InputError
from ...protocols.files.tables import reading_table
from ...protocols.files.yamlfiles import load_yaml
from .recorder import Analysis

BEADS_FILE = "beads.csv"
ANALYSIS_FILE = "bzloop.yaml"


@dataclass(frozen=True)
class Times:
    """`gaps_s` are the rows without a file: cycles in which the camera gave no picture."""

    frames_s: list[float]
    gaps_s: list[float]
    period_s: float


def listed_beads(source: Path) -> tuple[Bead, ...]:
    return read_beads(source / BEADS_FILE) if (source / BEADS_FILE).is_file() else ()


def listed_analysis(source: Path) -> Analysis:
    path = source / ANALYSIS_FILE
    return load_yaml(path, Analysis) if path.is_file() else Analysis()


def listed_times(source: Path, files: list[Path]) -> Times | None:
    """The time of each of `files`, if the folder has a list, which must name just those."""
    path = source / TIMES_FILE
    if not path.is_file():
        return None
    with reading_table(path) as table:
        names = [name_key(name) for name in table.texts(table.require(0, "file"))]
        times_s = table.numbers(table.require(1, "time_s"))
    for row in np.flatnonzero(np.diff(times_s, prepend=-1e-12) <= 0):
        raise table.error(int(row), "times must start from 0 or more, and rise from row to row.")
    listed, found = [name for name in names if name], [name_key(file.name) for file in files]
    if listed != found:
        missing, extra = sorted(set(listed) - set(found)), sorted(set(found) - set(listed))
        cause = "does not list the frames one to a file, in the order of their names"
        if missing or extra:
            cause = f"lists {missing[0]}, which is missing" if missing else f"lacks {extra[0]}"
        raise InputError(f"{path} {cause}. Correct it, or give the period (--period) instead.")
    pictured = np.array([bool(name) for name in names])
    period_s = float(np.median(np.diff(times_s))) if len(times_s) > 1 else 1.0
    return Times(times_s[pictured].tolist(), times_s[~pictured].tolist(), period_s)
