"""Synthetic traces with known firings, and the scoring of detected ones."""

import numpy as np

SHAPES = ("relaxation", "pulse", "sine", "sawtooth", "plateau")


def wave(shape, phase):
    """From 0 to 1, and rising through one half at about phase 0."""
    p = (phase + 0.25) % 1 - 0.25
    if shape == "sine":
        return 0.5 + 0.5 * np.sin(2 * np.pi * p)
    if shape == "pulse":
        return np.exp(-0.5 * ((p - 0.1) / 0.085) ** 2)
    if shape == "sawtooth":
        return np.interp(p, (-0.25, -0.03, 0.03, 0.75), (0.234, 0, 1, 0.234))
    if shape == "plateau":
        return 0.5 * (np.tanh(p / 0.01) - np.tanh((p - 0.3) / 0.05))
    p = (phase + 0.015) % 1
    return np.minimum(p / 0.03, np.exp(-(p - 0.03) / 0.18))


def oscillation(rng, shape, period, noise=0.02, spikes=0.0, spike_width=1, cycles=20):
    """A trace of amplitude about 1 that starts anywhere and drifts in period, height and level.

    `spikes` is their number per period. Returns the trace and the firing times, in samples.
    """
    count = int(cycles * period)
    along = np.linspace(0, 1, count)
    phase = rng.uniform() + np.cumsum(1 / (period * (1 + rng.uniform(0, 0.6) * along)))
    height = rng.uniform(0.4, 1.6) ** along
    trace = height * wave(shape, phase) + rng.uniform(-1, 1) * along + rng.normal(0, noise, count)
    for start in rng.integers(count, size=rng.poisson(spikes * cycles)):
        size = rng.choice([-1, 1]) * rng.uniform(0.5, 3)
        trace[start : start + rng.integers(1, spike_width + 1)] += size
    return trace, np.interp(np.arange(1, int(phase[-1]) + 1), phase, np.arange(count))


def match(true, found, early, late):
    """Pair each true time with at most one found time. Returns the delays of the pairs."""
    delays, free = [], list(found)
    for time in true:
        near = [f for f in free if -early <= f - time <= late]
        if near:
            free.remove(near[0])
            delays.append(near[0] - time)
    return delays


def score(true, found, early, late, start, end):
    """Hits, misses and false firings. Outside `start` to `end`, neither is held against it."""
    true, found = np.asarray(true), np.asarray(found)
    wanted, judged = (times[(times >= start) & (times <= end)] for times in (true, found))
    hits = len(match(wanted, found, early, late))
    return np.array([hits, len(wanted) - hits, len(judged) - len(match(true, judged, early, late))])
