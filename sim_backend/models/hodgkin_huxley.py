"""Hodgkin–Huxley neurons joined by gap junctions: the standard form, at rest at V = 0.

V is in mV, time in ms, conductances and the coupling in mS/cm², and C = 1 µF/cm².
"""

import numpy as np
from numba import njit

from ...protocols.arrays import Floats, Ints
from .circuit import Circuit, Neuron
from .circuit_schedule import neuron_model
from .runge_kutta import FASTMATH, Wiring, integrate

G_NA, G_K, G_LEAK = 120.0, 36.0, 0.3
E_NA, E_K, E_LEAK = 115.0, -12.0, 10.6
_E = 2.718281828459045


@njit(inline="always")
def _small_exp(x: float) -> float:
    """e^x to rounding for |x| < 0.25. A call to the library's would stop the loop vectorising."""
    tail = 1 / 40320 + x * (1 / 362880 + x * (1 / 3628800 + x * (1 / 39916800)))
    middle = 1 / 24 + x * (1 / 120 + x * (1 / 720 + x * (1 / 5040 + x * tail)))
    return 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * middle)))


@njit(inline="always")
def _x_over_expm1(x: float, exp_x: float) -> float:
    """x/(e^x − 1), by its series near the removable singularity at 0."""
    series = 1 - x / 2 + x * x * (1 / 12 - x * x * (1 / 720))
    quotient = x / (exp_x - 1)
    return series if abs(x) < 0.05 else quotient


@njit(inline="always", error_model="numpy")
def gate_rates(v: float) -> tuple[float, float, float, float, float, float]:
    """α and β of m, h and n. All six exponentials are whole powers of exp(−V/720)."""
    root = _small_exp(v * (-1 / 720))
    over_80, over_18 = root**9, root**40
    over_20 = over_80**4
    over_10 = over_20 * over_20
    return (
        _x_over_expm1(2.5 - 0.1 * v, _E**2.5 * over_10),
        4 * over_18,
        0.07 * over_20,
        1 / (_E**3 * over_10 + 1),
        0.1 * _x_over_expm1(1 - 0.1 * v, _E * over_10),
        0.125 * over_80,
    )


@njit(inline="always")
def rates(state: Floats, sums: Floats, degree: Floats, coupling: Floats, out: Floats) -> None:
    # Two loops, since the compiler will not vectorise one that touches this many arrays.
    for node in range(state.shape[1]):
        v, m, h, n = state[0, node], state[1, node], state[2, node], state[3, node]
        ionic = G_NA * m**3 * h * (v - E_NA) + G_K * n**4 * (v - E_K) + G_LEAK * (v - E_LEAK)
        out[0, node] = coupling[node] * (sums[node] - degree[node] * v) - ionic
    for node in range(state.shape[1]):
        m, h, n = state[1, node], state[2, node], state[3, node]
        alpha_m, beta_m, alpha_h, beta_h, alpha_n, beta_n = gate_rates(state[0, node])
        out[1, node] = alpha_m * (1 - m) - beta_m * m
        out[2, node] = alpha_h * (1 - h) - beta_h * h
        out[3, node] = alpha_n * (1 - n) - beta_n * n


@njit(cache=True, nogil=True, error_model="numpy", fastmath=FASTMATH)
def advance(
    state: Floats,
    wiring: Wiring,
    coupling: Floats,
    step: float,
    done: int,
    steps: int,
    trace: Floats,
    threshold: float,
) -> tuple[Floats, Ints]:
    return integrate(rates, state, wiring, coupling, step, done, steps, trace, threshold)


def _randomize(circuit: Circuit, rng: np.random.Generator) -> None:
    """Excite one neuron and block all but one way out: random values almost never start a wave."""
    node = int(rng.integers(circuit.graph.size))
    circuit.put(rng.permutation(circuit.graph.neighbours(node))[1:], NEURON.refractory)
    circuit.put([node], NEURON.excited)


# V, m, h and n. With E_LEAK rounded to 10.6, rest is a hair above 0 mV.
_REST = (0.000277566, 0.052934218, 0.596111046, 0.317681168)
NEURON = Neuron(
    advance,
    _randomize,
    rest=_REST,
    excited=(30.0, *_REST[1:]),
    # As at the end of a spike.
    refractory=(-10.0, 0.02, 0.1, 0.75),
    coupling=0.1,
    step=0.025,
    threshold=50.0,
    sample_interval=0.5,
)
MODEL = neuron_model(NEURON, "V", largest_step=0.04, quiet_time=40.0)
