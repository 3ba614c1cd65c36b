"""The photosensitive ZBKE model, with the parameters of J. F. Totz's published solvers.

    ε₁·du/dt = φ − u − u² + γε₂w² + (1−v)w + (qh+β)(μ−u)/(μ+u)
       dv/dt = 2φ + (1−v)w − h,        h = αv/(ε₃+1−v)

u is HBrO₂, v the oxidized catalyst and φ the light. w is the positive root of
2γε₂w² + (1−v)w = 2u.
"""

import math
from functools import cache

import numpy as np
from numba import njit

from ...protocols.arrays import Floats

EPSILON_1, EPSILON_2, EPSILON_3 = 0.11, 1.7e-5, 1.6e-3
ALPHA, BETA, GAMMA, MU, Q = 0.1, 1.7e-5, 1.2, 2.4e-4, 0.7
# The light in which the beads run freely.
PHI_0 = 5.25e-4
# Far beyond the light that stops the oscillation. Much more would drive v past 1.
MAX_PHI = 20 * PHI_0
# With this step the period in that light is 0.65% longer than the converged one.
STEP, PERIOD = 0.01, 34.59
FIRING_V, PEAK_V = 0.4, 0.9
_TABLE_ROWS = 1000
# Below these, u follows v closely and v falls slowly.
_SLOW_U, _SLOW_V, _LONG_STEP = 5.5e-4, 0.8, 10
# The most beads that a processor steps in one instruction.
_VECTOR = 8


@njit(inline="always", error_model="numpy")
def step(u: float, v: float, phi: float, dt: float) -> tuple[float, float]:
    """One semi-implicit step. Explicit Euler would need a step fifty times shorter.

    With k = dt/ε₁, a = μ + u and b = k(qh + β) it is u' = (explicit part · a + bμ) / (a + b).
    That is multiplied through by h's denominator, so that one division serves both.
    """
    reduced, k = 1 - v, dt * (1 / EPSILON_1)
    root = math.sqrt(reduced * reduced + 16 * GAMMA * EPSILON_2 * u)
    w = (root - reduced) * (1 / (4 * GAMMA * EPSILON_2))
    made, below = reduced * w, EPSILON_3 + reduced
    a, b = (MU + u) * below, k * (Q * ALPHA * v + BETA * below)
    inverse = 1 / ((a + b) * below)
    # By the definition of w, −u + γε₂w² + (1−v)w is (1−v)w/2.
    explicit = u + k * (phi - u * u + 0.5 * made)
    h = ALPHA * v * (a + b) * inverse
    return (explicit * a + b * MU) * below * inverse, v + dt * (2 * phi + made - h)


@njit(cache=True, error_model="numpy", nogil=True)
def advance(u: Floats, v: Floats, phi: Floats, dt: Floats, steps: int, fired_at: Floats) -> None:
    """Advance uncoupled beads in place, each by its own step.

    Where a bead fires, `fired_at` gets the share of the interval that had passed.
    """
    for index in range(steps):
        share = (index + 1) / steps
        for bead in range(len(u)):
            before = v[bead]
            u[bead], after = step(u[bead], before, phi[bead], dt[bead])
            v[bead] = after
            if (before < FIRING_V) & (after >= FIRING_V):
                fired_at[bead] = share


@njit(cache=True, error_model="numpy", nogil=True)
def advance_adaptively(
    u: Floats, v: Floats, phi: Floats, dt: Floats, steps: int, fired_at: Floats
) -> None:
    """As `advance`, but a bead that only recovers meanwhile takes one step in `_LONG_STEP`."""
    long_steps = -(-steps // _LONG_STEP)
    slow_u, slow_v, long_dt = u.copy(), v.copy(), dt * (steps / long_steps)
    highest = u.copy()
    for _ in range(long_steps):
        for bead in range(len(u)):
            slow_u[bead], slow_v[bead] = step(slow_u[bead], slow_v[bead], phi[bead], long_dt[bead])
            highest[bead] = max(highest[bead], slow_u[bead])
    fast, count = np.zeros(len(u) + _VECTOR, np.int64), 0
    for bead in range(len(u)):
        fast[count] = bead
        count += not (highest[bead] < _SLOW_U) & (v[bead] < _SLOW_V) & (slow_v[bead] < v[bead])
    # Some beads are stepped in vain, because a whole vector takes less time than two single ones.
    fast = fast[: -(-count // _VECTOR) * _VECTOR]
    fast_u, fast_v, fast_fired_at = u[fast], v[fast], np.zeros(len(fast))
    advance(fast_u, fast_v, phi[fast], dt[fast], steps, fast_fired_at)
    for bead in range(len(u)):
        u[bead], v[bead] = slow_u[bead], slow_v[bead]
    for place, one in enumerate(fast[:count]):
        u[one], v[one], fired_at[one] = fast_u[place], fast_v[place], fast_fired_at[place]


@cache
def limit_cycle() -> Floats:
    """u and v in the light φ₀, at even times through one period."""
    state, phi = np.full((2, _TABLE_ROWS), 0.1), np.full(_TABLE_ROWS, PHI_0)
    spans = PERIOD * (2 + np.arange(_TABLE_ROWS) / _TABLE_ROWS)
    steps = math.ceil(spans[-1] / STEP)
    advance(state[0], state[1], phi, spans / steps, steps, np.zeros(_TABLE_ROWS))
    return state
