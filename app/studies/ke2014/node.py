"""The paper's two figures for a single node."""

import numpy as np

from ....protocols.units import PHI_HIGH
from ....sim_backend.models import oregonator
from ..reproduce import Study

PERIOD, FIRING_PHI = 4.0, 0.02


def firing_times(phi: float, duration: float = 30.0) -> list[float]:
    """Of a resting node whose light is set to `phi`."""
    u, v = np.full((2, 1), oregonator.REST)
    light, dt, times = np.full(1, phi), np.full(1, oregonator.STEP), []
    for start in range(int(duration)):
        fired_at = np.zeros(1)
        oregonator.advance(u, v, light, dt, round(1 / oregonator.STEP), fired_at)
        if fired_at[0]:
            times.append(start + float(fired_at[0]))
    return times


def single_node(study: Study) -> None:
    period = float(np.diff(firing_times(0.0)[1:]).mean())
    low, high = 0.0, PHI_HIGH
    while high - low > 1e-5:
        middle = (low + high) / 2
        low, high = (middle, high) if firing_times(middle) else (low, middle)
    for quantity, paper, ours in (
        ("Period of a node at φ = 0", PERIOD, period),
        ("φ below which a resting node fires", FIRING_PHI, low),
    ):
        agrees = abs(ours / paper - 1) <= 0.1
        study.page.compare("1", quantity, str(paper), f"{ours:.3g}", "one node", agrees)
