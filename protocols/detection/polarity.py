"""Whether a recorded trace's firings are bright or dark."""

import numpy as np

from ..arrays import Floats

_LEAST_SAMPLES = 5
# The median of three removes single spikes.
_SPIKE_WINDOW = 3
# Steps are taken over these many samples, for quick rises and for slower ones.
_LAGS = (1, 3)
# Drift is the running median over this share of the trace, which follows any steady bleaching.
_DRIFT_SHARE = 1 / 3
# The rarer side of a trace says less than its quicker edge, for a bubble's bump is rare too.
_LEVEL_WEIGHT = 0.6
# One or two artefacts must not outvote many firings. So values are clipped at a multiple of the
# extreme that the third-highest of these parts of the trace reaches.
_PARTS = 8
_CLIPPED_AT = 3.0
# If that extreme is less than this share of the highest, it is noise, and the firings are few.
_LEAST_EXTREME = 1 / 8
# Noise and sines lean less than this.
_LEAST_LEAN = 0.15


def guess_signs(gray: Floats, times_s: Floats | None = None) -> Floats:
    """Each bead's polarity from its whole trace: +1 for bright firings, -1 for dark ones.

    `gray[sample, bead]` was taken at `times_s`, or else evenly. A firing starts fast and recovers
    slowly. Where the trace is symmetric in time, a firing is taken to be the rarer side of it;
    where nothing tells the two apart, as in a sine, it is taken to be bright.
    """
    times = np.arange(len(gray), dtype=float) if times_s is None else np.asarray(times_s, float)
    seen = np.isfinite(gray)
    leans = [_lean(trace[kept], times[kept]) for trace, kept in zip(gray.T, seen.T, strict=True)]
    return np.where(np.array(leans) < 0, -1.0, 1.0)


def _lean(trace: Floats, times: Floats) -> float:
    """Positive for bright firings, negative for dark ones, and 0 if there is no telling."""
    from scipy.ndimage import median_filter

    if len(trace) < _LEAST_SAMPLES:
        return 0.0
    # A lamp that warms up moves one way from the first sample on, as fast as any firing.
    directions = np.sign(np.diff(trace))
    settled = min(int(np.argmax(directions != directions[0])), len(trace) - _LEAST_SAMPLES)
    trace, times = median_filter(trace[settled:], _SPIKE_WINDOW, mode="nearest"), times[settled:]
    window = 1 + int(_DRIFT_SHARE * len(trace))
    lean = _LEVEL_WEIGHT * _skew(trace - median_filter(trace, window, mode="nearest"))
    for lag in _LAGS:
        spans = times[lag:] - times[:-lag]
        # A change across a gap was not quick.
        steps = (trace[lag:] - trace[:-lag]) / np.maximum(spans / (np.median(spans) or np.inf), 1)
        lean += _skew(steps - median_filter(steps, window, mode="reflect"))
    return lean if abs(lean) > _LEAST_LEAN else 0.0


def _skew(values: Floats) -> float:
    """From -1 to 1: how far the large values are all on one side."""
    parts = np.array_split(np.abs(values), _PARTS)
    *_, third, _, highest = sorted(part.max(initial=0) for part in parts)
    limit = _CLIPPED_AT * third if third > _LEAST_EXTREME * highest else highest
    centred = np.clip(values, -limit, limit)
    centred -= centred.mean()
    cubes = centred**3
    return float(cubes.sum() / np.abs(cubes).sum()) if cubes.any() else 0.0
