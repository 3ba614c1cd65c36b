"""A bead's past levels. The further back they lie, the more of them are averaged into one."""

from .state import KEPT, SCALES, Bead, compiled

# Each scale of the past averages this many values of the one before.
COARSER = 4


@compiled
def keep(bead: Bead) -> None:
    """Add the newest level to the past, at each scale."""
    value, count = bead.level - bead.origin, bead.unbroken
    for scale in range(SCALES):
        bead.kept[scale, (count - 1) % KEPT] = value
        if count % COARSER:
            break
        value = 0.0
        for age in range(COARSER):
            value += bead.kept[scale, (count - 1 - age) % KEPT] / COARSER
        count //= COARSER


@compiled
def ago(bead: Bead, cycles: int) -> float:
    """The level so many cycles ago, or the earliest that is kept."""
    scale, newest, at = 0, bead.unbroken - 1, max(0, bead.unbroken - 1 - cycles)
    while newest - at >= KEPT and scale < SCALES - 1:
        scale, newest, at = scale + 1, (newest + 1) // COARSER - 1, at // COARSER
    return float(bead.origin + bead.kept[scale, max(at, newest - KEPT + 1) % KEPT])
