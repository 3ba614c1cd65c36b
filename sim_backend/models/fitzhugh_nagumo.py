"""The FitzHugh–Nagumo network of Liu et al. (2021), Eqs. 1–2, in Bär and Eiswirth's form."""

import numpy as np
from numba import njit

from ...protocols.arrays import Floats, Ints
from .circuit import Circuit, Neuron
from .circuit_schedule import neuron_model
from .runge_kutta import FASTMATH, Wiring, integrate

A, B, EPSILON, K = 0.84, 0.07, 0.04, 0.8


@njit(inline="always")
def rates(state: Floats, sums: Floats, degree: Floats, coupling: Floats, out: Floats) -> None:
    for node in range(state.shape[1]):
        u, v, drive = state[0, node], state[1, node], sums[node]
        reaction = u * (1 - u) * (u - (v + B) * (1 / A)) * (1 / EPSILON)
        out[0, node] = reaction + coupling[node] * (drive / (drive + K) - u)
        below_one = min(u, 1.0) - 1
        out[1, node] = (0.0 if u < 1 / 3 else 1 - 6.75 * u * below_one * below_one) - v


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
    circuit.state[:] = rng.random(circuit.state.shape)


NEURON = Neuron(
    advance,
    _randomize,
    rest=(0.0, 0.0),
    excited=(1.0, 0.0),
    refractory=(0.0, 1.0),
    coupling=0.4,
    step=0.05,
    threshold=0.5,
    sample_interval=0.25,
)
MODEL = neuron_model(NEURON, "u", largest_step=0.06, quiet_time=20.0)
