"""The photosensitive two-variable Oregonator."""

from numba import njit

from ...protocols.arrays import Floats

EPSILON, F, Q = 0.01, 1.4, 0.002
# u = v at rest under φ = 0.15.
REST = 0.00205437
# The largest step, in model time, for which the period is within 1% of the converged one.
STEP = 0.001
# In the virtual dish, a firing is v rising through this.
FIRING_V = 0.1


@njit(inline="always", error_model="numpy")
def step(u: float, v: float, phi: float, dt: float) -> tuple[float, float]:
    """One semi-implicit step. The equation is stiff: explicit Euler at this step gives NaN.

    With k = (φ + f·v)/(u + q) and h = dt/ε it is u' = (u + h·(u − u² + k·q)) / (1 + h·k),
    multiplied through by u + q to leave one division.
    """
    h = dt / EPSILON
    a, b = u + Q, h * (phi + F * v)
    return ((u + h * (u - u * u)) * a + b * Q) / (a + b), v + dt * (u - v)


@njit(cache=True, error_model="numpy")
def advance(u: Floats, v: Floats, phi: Floats, dt: Floats, steps: int, fired_at: Floats) -> None:
    """Advance uncoupled beads in place, each by its own step.

    Where a bead fires, `fired_at` gets the share of the interval that had passed.
    """
    for index in range(steps):
        for bead in range(len(u)):
            before = v[bead]
            u[bead], v[bead] = step(u[bead], before, phi[bead], dt[bead])
            if before < FIRING_V <= v[bead]:
                fired_at[bead] = (index + 1) / steps
