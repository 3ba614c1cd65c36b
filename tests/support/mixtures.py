"""Random traces that mix the faults of real recordings, with their true firings."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.integrate import odeint
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from support.traces import match, wave

WAVEFORMS = ("oregonator", "zbke", "sawtooth", "near-sine")
FAULTS = ("correlated", "quantised", "bleaching", "warm-up", "bumps", "left out", "uneven")
# Each fault is in this share of the traces.
FAULT_CHANCE = 0.35
# The period grows, and the amplitude shrinks, by up to this share over a trace.
AGEING = 0.3
# A survey's amplitude is out by up to this factor, either way.
SURVEY_ERROR = 1.4


def _oregonator(state, _):
    u, v = state
    return (u - u * u - 1.4 * v * (u - 0.002) / (u + 0.002)) / 0.01, u - v


def _zbke(state, _):
    u, v = state
    phi, h = 5.25e-4, 0.1 * v / (1.6e-3 + 1 - v)
    w = 4 * u / (1 - v + np.sqrt((1 - v) ** 2 + 16 * 1.2 * 1.7e-5 * abs(u)))
    growth = phi - u - u * u + 1.2 * 1.7e-5 * w * w + (1 - v) * w
    return (growth + (0.7 * h + 1.7e-5) * (2.4e-4 - u) / (2.4e-4 + u)) / 0.11, 2 * phi + (
        1 - v
    ) * w - h


@cache
def _limit_cycle(name):
    """The oxidized catalyst over one period, from 0 to 1, starting as it rises through one half."""
    rates, span = {"oregonator": (_oregonator, 16), "zbke": (_zbke, 130)}[name]
    v = odeint(rates, (0.01, 0.1), np.linspace(0, span, 8000), mxstep=5000)[3000:, 1]
    v = (v - v.min()) / np.ptp(v)
    first, second = np.flatnonzero((v[:-1] < 0.5) & (v[1:] >= 0.5))[:2]
    return v[first : second + 1]


def waveform(name, phase):
    """From 0 to 1, and rising through one half at phase 0."""
    if name == "near-sine":
        return wave("sine", phase + 0.05 * np.sin(2 * np.pi * phase))
    if name in ("oregonator", "zbke"):
        cycle = _limit_cycle(name)
        return np.interp(phase % 1, np.linspace(0, 1, len(cycle)), cycle)
    return wave(name, phase)


@dataclass
class Mixture:
    """Times are in cycles. `true` has the moments at which firings pass half their height."""

    times: np.ndarray
    gray: np.ndarray
    sign: float
    true: np.ndarray
    period: float = 0.0
    shape: str = ""
    faults: tuple = ()
    contrast: float = 0.0  # The first amplitude, as a share of the level.
    noise: float = 0.0  # As a share of the first amplitude.
    surveyed: float = np.nan  # The first amplitude, as a survey would have found it.

    def score(self, fired, start=0.0):
        """Hits, misses and false firings from the time `start` on, and the hits' delays.

        A firing is on time up to two cycles after the first sample that shows half of it. A sine
        has no sharp moment, so there a tenth of a period is allowed if that is more.
        """
        slack = max(2, 0.1 * self.period) if self.shape == "near-sine" else 2
        shown = np.searchsorted(self.times, self.true).clip(max=len(self.times) - 1)
        found = np.flatnonzero(fired)
        early, last = max(2, 0.2 * self.period), len(self.times) - 1 - slack
        wanted = shown[(self.true >= start) & (shown < last)]
        judged = found[(self.times[found] >= start) & (found < last - early)]
        delays = match(wanted, found, early, slack)
        false = len(judged) - len(match(shown, judged, early, slack))
        return np.array([len(delays), len(wanted) - len(delays), false]), delays


def noise(rng, count, correlated):
    """Of unit spread: white, or through one of three low-pass filters."""
    run_in = 200
    values = rng.normal(size=count + run_in)
    if correlated:
        length = rng.uniform(2, 10)
        values = (
            lfilter([1], [1, -np.exp(-1 / length)], values),
            lfilter(np.ones(round(length)), [1], values),
            gaussian_filter1d(values, length / 2.5),
        )[rng.integers(3)]
    return values[run_in:] / values.std()


def mixture(rng, period, shape=None, faults=None, periods=20, resting=False):
    """A trace that starts at any phase. A `resting` one has all the faults but no firing."""
    shape = shape or WAVEFORMS[rng.integers(len(WAVEFORMS))]
    if faults is None:
        faults = tuple(fault for fault in FAULTS if rng.uniform() < FAULT_CHANCE)
    sign, span = rng.choice([-1.0, 1.0]), periods * period
    times = np.arange(int(span), dtype=float)
    if "uneven" in faults:
        times += rng.uniform(-0.3, 0.3, len(times))
    along = times / span
    phase = rng.uniform() + np.cumsum(
        np.diff(times, prepend=times[0]) / (period * (1 + rng.uniform(0, AGEING) * along))
    )
    true = np.interp(np.arange(1, int(phase[-1]) + 1), phase, times)
    # Everything is in units of the first amplitude, with a firing upwards.
    signal = (1 - rng.uniform(0, AGEING) * along) * waveform(shape, phase)
    if resting:
        signal, true = np.zeros(len(times)), true[:0]
    sigma = rng.uniform(0.005, 0.04)
    signal += sigma * noise(rng, len(times), "correlated" in faults)
    if "bumps" in faults:
        for centre in rng.uniform(0, span, rng.poisson(periods / 6)):
            spread = max(1.0, rng.uniform(0.02, 0.06) * period)
            # A bump on top of a firing hides it from any detector, so none is put there.
            if np.abs(true - centre).min(initial=np.inf) > 3 * spread:
                signal -= rng.uniform(0.4, 1.2) * np.exp(-0.5 * ((times - centre) / spread) ** 2)
    level = np.exp(rng.uniform(np.log(2.5), np.log(20)))
    gray = level + sign * signal
    if "bleaching" in faults:
        gray += rng.uniform(1, 3) * np.exp(-along / rng.uniform(0.3, 1))
    if "warm-up" in faults:
        gray -= rng.uniform(0.5, 2) * np.exp(-times / rng.uniform(1, max(3, period / 2)))
    if "quantised" in faults:
        quantum = rng.uniform(0.03, 0.1)
        gray = quantum * np.round(gray / quantum)
    kept = np.ones(len(times), bool)
    if "left out" in faults:
        for first in np.flatnonzero(rng.uniform(size=len(times)) < rng.uniform(0.02, 0.1)):
            kept[first : first + rng.integers(1, 3)] = False
    surveyed = SURVEY_ERROR ** rng.uniform(-1, 1)
    return Mixture(
        times[kept], gray[kept], sign, true, period, shape, faults, 1 / level, sigma, surveyed
    )
