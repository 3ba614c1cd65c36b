"""How far the level has just risen, and whether that only undoes a dip.

Both are measured against the trend before them, so drift, bleaching and a lamp that warms up are
neither a rise nor a dip. A `lag` is the number of cycles over which a rise or a fall is taken.
"""

from .history import ago
from .state import BLOCK, Bead, compiled

# The trend is also taken over this many cycles, for a single step shows mostly noise.
_TREND_CYCLES = 6
# A trend is carried on for at most this many times as long as it was seen.
_TREND_REACH = 5.0
# Once the noise is known, it may hide this many standard deviations of the trend.
_HIDDEN_SIGMAS = 2.0
# A rise over this many cycles or more must gather speed, as drift does not: its mean is below that
# share of it.
_LONG_RISE = 40
_MEAN_SHARE = 0.4
# The return from a dip ends no more than the first share of its rise above the level before the
# dip, and the dip was at least the second share deep.
_OVERSHOOT_SHARE = 0.2
_DIP_SHARE = 0.45
# The level was steady before a dip, which it is not before the trough of an oscillation. It is
# looked at so many times the fall's lag ago. They are uneven, so that no period fits them.
_STEADY_AT = (1.0, 1.2, 1.5, 1.85, 2.4)
# The longest fall into a dip. If the fall is as short as the second, and as steep as the return,
# the start of the trace may hide the steady level.
_LONGEST_FALL = 48
_OPENING_FALL = 6
# This share of an upward drift before the dip is taken to have gone on under it.
_DRIFT_SHARE = 0.5


@compiled
def next_lag(lag: int, last: int) -> int:
    """The lags that are tried are 1, 2, 3, 5, 7, 10 and so on, up to `last`."""
    return min(last, lag + 1 + lag // 3)


@compiled
def rise_over(bead: Bead, lag: int) -> float:
    """The rise over the last `lag` cycles, less what an upward trend before it accounts for."""
    start, earlier = ago(bead, lag), bead.unbroken - 1 - lag
    rise, trend = float(bead.level - start), 0.0
    if earlier * _TREND_REACH < lag:
        # The trend is not known. Only a bead whose firings are known gets the benefit of the doubt.
        return rise if bead.amplitude and not bead.opening else 0.0
    noise = _HIDDEN_SIGMAS * bead.level_noise if bead.unbroken > BLOCK else 0.0
    for span in (min(lag, earlier), min(max(lag, _TREND_CYCLES), earlier)):
        # What noise or rounding may hide of the trend grows as the trend is carried on.
        hidden = max(bead.quantum, noise) * (lag / span - 1)
        trend = max(trend, (start - ago(bead, lag + span)) * lag / span + hidden)
    if lag >= _LONG_RISE and not bead.amplitude:
        mean = (ago(bead, lag // 4) + ago(bead, lag // 2) + ago(bead, lag - lag // 4)) / 3
        if mean - start > _MEAN_SHARE * rise:
            return 0.0
    return float(rise - trend)


@compiled
def largest_rise(bead: Bead, longest: int) -> tuple[float, int]:
    """The largest rise since the trough over at most `longest` cycles, and its lag."""
    largest, its_lag, lag, last = 0.0, 1, 0, min(bead.age, longest)
    while lag < last:
        lag = next_lag(lag, last)
        rise = rise_over(bead, lag)
        if rise > largest:
            largest, its_lag = rise, lag
    return largest, its_lag


@compiled
def returns_from_dip(bead: Bead) -> bool:
    """Whether the rise only undoes a fall from a steady level, as when a bubble has passed."""
    rise, earlier = bead.level - bead.trough, bead.unbroken - 1 - bead.age
    lag, last = 0, min(_LONGEST_FALL, max(earlier // 2, min(earlier, _OPENING_FALL, bead.age)))
    while lag < last:
        lag = next_lag(lag, last)
        rim = before = lowest = highest = ago(bead, bead.age + lag)
        for times in _STEADY_AT:
            before = ago(bead, bead.age + int(times * lag + 0.5))
            lowest, highest = min(lowest, before), max(highest, before)
            if lowest - bead.trough - (highest - rim) <= _DIP_SHARE * rise:
                break
        else:
            drift = _DRIFT_SHARE * max(0.0, rim - before) * (1 + bead.age / lag)
            if bead.level - highest - drift < _OVERSHOOT_SHARE * rise:
                return True
    return False
