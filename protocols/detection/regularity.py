"""Knowing an oscillation by its humps being alike, where no single one could be told from noise."""

from .noise import scatter, spread
from .state import COMPARED, LONG_BEND, STEP, Bead, compiled

# Two humps are alike if their heights, and their spacings, differ by less than this factor.
_ALIKE = 1.15
# A sharp hump makes this share of its rise in one step of that many standard deviations, which
# noise hardly does, so it counts double. Its peak falls between samples, so its height varies more.
_SHARP_SHARE = 0.45
_SHARP_SIGMAS = 4.0
_ALIKE_IF_SHARP = 1.5
# Humps more than this many times their own length apart are chance events.
_MOST_APART = 7
# A hump belongs to an oscillation if it is like this share of the recent ones, and at least two.
_ALIKE_SHARE = 0.7
_LEAST_ALIKE = 2
# A faint one, below this share of the level and that many standard deviations of the slow noise,
# must be like all but one, because noise has so many tries.
_FAINT_SHARE = 0.055
_FAINT_SIGMAS = 22.0


@compiled
def is_regular(bead: Bead) -> bool:
    """Remember the hump that ends here, and say whether enough of those before it were like it."""
    spacing, sharp, compared = bead.since_hump, _is_sharp(bead), min(bead.humps, COMPARED)
    slow_noise = scatter(bead, LONG_BEND, True)
    faint = bead.height < min(_FAINT_SHARE * abs(bead.baseline), _FAINT_SIGMAS * slow_noise)
    alike = 0
    for place in range(compared):
        other = bead.spacings[place]
        # The very first has no spacing, and any spacing may be out by a cycle.
        in_step = not other or abs(spacing - other) <= max(1.0, (_ALIKE - 1) * spacing)
        if in_step and spacing <= _MOST_APART * bead.age and is_like(bead, bead.heights[place]):
            alike += 2 if sharp and bead.were_sharp[place] else 1
    place = bead.humps % COMPARED
    bead.heights[place], bead.were_sharp[place] = bead.height, sharp
    bead.spacings[place] = spacing if bead.humps else 0
    bead.humps, bead.since_hump = bead.humps + 1, 0
    return bool(alike >= (COMPARED - 1 if faint else max(_LEAST_ALIKE, _ALIKE_SHARE * compared)))


@compiled
def is_like(bead: Bead, height: float) -> bool:
    """Whether the present hump is about this high."""
    factor = _ALIKE_IF_SHARP if _is_sharp(bead) else _ALIKE
    return bool(max(height, bead.height) < factor * min(height, bead.height) + bead.level_noise)


@compiled
def _is_sharp(bead: Bead) -> bool:
    least = max(_SHARP_SHARE * bead.height, _SHARP_SIGMAS * spread(bead, STEP, False))
    return bool(bead.steepness > least)
