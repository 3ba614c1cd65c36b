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
# Below these, a bead is between two firings, and `_slow_step` holds.
_SLOW_U, _SLOW_V = 3e-3, 0.8
# In steps: the length of a slow step, and the most after which the beads are sorted again.
_LONG_STEP, _PIECE = 15, 75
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


@njit(inline="always", error_model="numpy")
def _slow_step(u: float, v: float, phi: float, dt: float) -> tuple[float, float]:
    """One long step between two firings, where (1−v)w is 2u to within 1 part in 100,000.

    v takes a step of second order. So does u where it grows; where it is damped, its step is
    implicit. A long `step` would hold u back in the slow passage before a firing.
    """
    k, inverse = dt * (1 / EPSILON_1), 1 / (EPSILON_3 + 1 - v)
    h, slope = ALPHA * v * inverse, ALPHA * (1 + EPSILON_3) * inverse * inverse
    dv = dt * (2 * phi + 2 * u - h) * (1 - 0.5 * dt * slope)
    a, inhibition = MU + u, Q * (h + slope * dv) + BETA
    # Times a², these are u's rate and the slope of that rate against u.
    rate, growth = ((phi + u - u * u) * a - inhibition * (u - MU)) * a, a * a - 2 * MU * inhibition
    du = k * rate * (a * a + 0.5 * k * max(growth, 0.0)) / (a * a * (a * a - k * min(growth, 0.0)))
    return max(u + du, MU), v + dv + dt * du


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
    """As `advance`, but a bead takes one step in `_LONG_STEP` while it is between two firings."""
    pieces = -(-steps // _PIECE)
    piece_steps = -(-steps // pieces)
    long_steps = -(-piece_steps // _LONG_STEP)
    short_dt, long_dt = dt * (steps / pieces / piece_steps), dt * (steps / pieces / long_steps)
    fast = np.zeros(len(u) + _VECTOR, np.int64)
    for piece in range(pieces):
        # Every bead tries the long steps. Those that they do not suit start again with short ones.
        start_u, start_v, highest = u.copy(), v.copy(), u.copy()
        for _ in range(long_steps):
            for bead in range(len(u)):
                u[bead], v[bead] = _slow_step(u[bead], v[bead], phi[bead], long_dt[bead])
                highest[bead] = max(highest[bead], u[bead])
        count = 0
        for bead in range(len(u)):
            fast[count] = bead
            count += not (highest[bead] < _SLOW_U) & (start_v[bead] < _SLOW_V)
        # Some are stepped in vain, because a whole vector takes less time than two single beads.
        listed = fast[: -(-count // _VECTOR) * _VECTOR]
        fast_u, fast_v, shares = start_u[listed], start_v[listed], np.zeros(len(listed))
        advance(fast_u, fast_v, phi[listed], short_dt[listed], piece_steps, shares)
        for place, one in enumerate(fast[:count]):
            u[one], v[one] = fast_u[place], fast_v[place]
            if shares[place]:
                fired_at[one] = (piece + shares[place]) / pieces


@cache
def limit_cycle() -> Floats:
    """u and v in the light φ₀, at even times through one period."""
    state, phi = np.full((2, _TABLE_ROWS), 0.1), np.full(_TABLE_ROWS, PHI_0)
    spans = PERIOD * (2 + np.arange(_TABLE_ROWS) / _TABLE_ROWS)
    steps = math.ceil(spans[-1] / STEP)
    advance(state[0], state[1], phi, spans / steps, steps, np.zeros(_TABLE_ROWS))
    return state
