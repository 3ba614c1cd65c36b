"""The Oregonator network: speed beside Brian2, cost against size, and the period against Radau.

Brian2 2.9 needs NumPy < 2.3 and a C++ compiler, so it gets an environment of its own:

    python -m venv ../brian2
    ../brian2/bin/pip install "brian2==2.9.*" "numpy<2.3" setuptools
    python benchmarks/simulation.py --brian2-python ../brian2/bin/python

Both run on one core at a step of 0.001, in the same precision. Times are CPU time of the stepping
alone, the best of ten. The stimulus, the first 0.25 time units, is not timed.
"""

import argparse
import itertools
import json
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from bzloop.app.studies.page import markdown_table
from bzloop.protocols.control.stimuli import stimulus_holds
from bzloop.protocols.library import load_protocol
from bzloop.protocols.network.network import build_network
from bzloop.protocols.schema import Protocol
from bzloop.protocols.units import MODEL_TIME_UNIT_S as TU
from bzloop.sim_backend.models import start_simulation
from bzloop.sim_backend.models.oregonator import EPSILON, REST, STEP, F, Q

REPEATS = 10
STIMULUS = 0.25
STDP = ("stdp.enabled=true", "stdp.potentiation=0.019", "stdp.depression=0.2", "stdp.tau_s=4 tu")


def ours(protocol: Protocol, start: float, end: float) -> tuple[int, float]:
    """The firings up to `end`, and the seconds from `start` to `end`."""
    network, seconds = build_network(protocol.network, protocol.seed), []
    for _ in range(REPEATS):
        simulation = start_simulation(protocol, network)
        firings = len(simulation.advance(start * TU)[0])
        began = time.process_time()
        firings += len(simulation.advance(end * TU)[0])
        seconds.append(time.process_time() - began)
    return firings, min(seconds)


def brian2(python: str, protocol: Protocol, duration: float) -> Any:
    network = build_network(protocol.network, protocol.seed)
    free = np.ones(network.size)
    free[stimulus_holds(protocol.stimuli, network)[0].beads] = 0
    with tempfile.TemporaryDirectory() as folder:
        np.savez(
            Path(folder, "network.npz"),
            source=network.source,
            target=network.target,
            weights=network.weights,
            free=free,
            size=network.size,
            rest=REST,
            single=protocol.simulation.precision == "single",
            step=STEP,
            threshold=protocol.rule.threshold,
            link_time=protocol.rule.link_time_s / TU,
            learns=protocol.stdp.enabled,
            potentiation=protocol.stdp.potentiation,
            depression=protocol.stdp.depression,
            tau=protocol.stdp.tau_s / TU,
            stimulus=STIMULUS,
            duration=duration,
            repeats=REPEATS,
        )
        command = [python, str(Path(__file__).with_name("simulation_brian2.py")), folder]
        done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def speed(python: str | None, duration: float) -> str:
    rows = []
    for precision, learns in itertools.product(("double", "single"), (False, True)):
        name = f"{precision}, {'STDP' if learns else 'fixed weights'}"
        sets = [f"simulation.precision={precision}", *STDP * learns]
        protocol = load_protocol("ke2014-fig1", sets)
        billions = 900 * (duration - STIMULUS) / STEP / 1e9
        firings, seconds = ours(protocol, STIMULUS, duration)
        rows.append((name, "bzloop", firings, f"{seconds:.3f}", f"{billions / seconds:.2f}", "1"))
        if python:
            peer = brian2(python, protocol, duration)
            slow = min(peer["seconds"])
            figures = (f"{slow:.3f}", f"{billions / slow:.2f}", f"{slow / seconds:.1f}")
            rows.append((name, f"Brian2 {peer['version']}", peer["firings"], *figures))
    header = (
        "Precision and weights",
        "Simulator",
        "Firings",
        "Seconds",
        "10⁹ node-steps/s",
        "Relative time",
    )
    return markdown_table(header, rows)


def scaling() -> str:
    """Every grid is started all over, so that the large ones are as busy as the small."""
    rows = []
    for side in (30, 60, 100, 200, 317):
        size, rng = side**2, np.random.default_rng(side)
        protocol = load_protocol("ke2014-fig1")
        stimuli = [
            protocol.stimuli[0].replace(start_s=k * TU, beads=beads.tolist())
            for k, beads in enumerate(np.array_split(rng.permutation(size), 8)[:4])
        ]
        grid = protocol.network.replace(rows=side, columns=side, link_count=25 * size)
        end = 10 + max(10.0, 3e5 / size)
        firings, seconds = ours(protocol.replace(network=grid, stimuli=stimuli), 10, end)
        cost_ns = 1e9 * seconds / (size * (end - 10) / STEP)
        rows.append(
            (f"{size:,}", f"{25 * size:,}", f"{firings / size / end:.2f}", f"{cost_ns:.2f}")
        )
    return markdown_table(("Nodes", "Links", "Firings per node and unit", "ns per node-step"), rows)


def period() -> str:
    def slope(time: float, state: Any) -> list[float]:
        u, v = state
        return [(u - u * u - F * v * (u - Q) / (u + Q)) / EPSILON, u - v]

    def firing(time: float, state: Any) -> Any:
        return state[1] - 0.1

    crossings = solve_ivp(
        slope, (0, 30), [REST, REST], "Radau", events=firing, rtol=1e-9, atol=1e-12
    ).t_events[0]
    exact = float(np.diff(crossings[2::2]).mean())
    protocol = load_protocol("ke2014-fig1", ["stimuli.0.duration_s=30 tu", "network.link_count=0"])
    times_s, nodes = start_simulation(protocol, build_network(protocol.network, 1)).advance(30 * TU)
    found = float(np.diff(times_s[nodes == nodes[0]][1:]).mean() / TU)
    row = (f"{exact:.4f}", f"{found:.4f}", f"{found / exact - 1:+.2%}")
    return markdown_table(("Period by Radau", "By bzloop", "Difference"), [row])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--brian2-python", help="the Python of Brian2's environment")
    parser.add_argument("--duration", type=float, default=300, help="in time units")
    options = parser.parse_args()
    print(f"900 nodes, 22,500 links, {options.duration:g} time units.\n")
    print(speed(options.brian2_python, options.duration), end="\n\n", flush=True)
    if not options.brian2_python:
        print("Brian2 was not run: give --brian2-python.\n")
    print(scaling(), period(), sep="\n\n")


if __name__ == "__main__":
    main()
