"""The Oregonator network: speed beside Brian2, accuracy, and cost against size.

Brian2 2.9 needs NumPy < 2.3 and a C++ compiler, so it gets an environment of its own:

    python -m venv ../brian2
    ../brian2/bin/pip install "brian2==2.9.*" "numpy<2.3" setuptools
    python benchmarks/simulation.py --brian2-python ../brian2/bin/python

Both run on one core in double precision, in turns. Times are processor time, the median of 11.
"""

import argparse
import contextlib
import itertools
import json
import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from bzloop.app.studies import estimates
from bzloop.app.studies.page import markdown_table
from bzloop.app.studies.simulate import simulate, thinned
from bzloop.protocols.control.stimuli import stimulus_holds
from bzloop.protocols.library import load_protocol
from bzloop.protocols.network.network import Network, build_network
from bzloop.protocols.schema import Protocol
from bzloop.protocols.units import MODEL_TIME_UNIT_S as TU
from bzloop.sim_backend.models import start_simulation
from bzloop.sim_backend.models.oregonator import EPSILON, REST, STEP, F, Q

REPEATS = 11
NETWORKS = 30
STIMULUS = 0.25
STDP = ("stdp.enabled=true", "stdp.potentiation=0.019", "stdp.depression=0.2", "stdp.tau_s=4 tu")
STEPPINGS = ("plain", "adaptive")


def cases(duration: float) -> Iterator[tuple[str, list[str]]]:
    for learns, rule in itertools.product((False, True), ("continuous", "discrete")):
        sets = [f"rule.kind={rule}", f"timing.duration_s={duration} tu", *STDP * learns]
        yield f"{rule}, {'STDP' if learns else 'fixed'}", sets


def stepping(protocol: Protocol, network: Network, start: float, end: float) -> tuple[int, float]:
    """The firings up to `end`, and the seconds from `start` to `end`, with no sampling."""
    simulation = start_simulation(protocol, network)
    firings = len(simulation.advance(start * TU)[0])
    began = time.process_time()
    firings += len(simulation.advance(end * TU)[0])
    return firings, time.process_time() - began


def recorded(protocol: Protocol) -> tuple[Any, float, Any, float]:
    """What `bzloop simulate` does: firings, megabytes, stepping and sampling, and whole time."""
    with tempfile.TemporaryDirectory() as folder:
        began, path = time.process_time(), Path(folder, "run.bzs")
        outcome = simulate(protocol, path)
        whole_s = time.process_time() - began
        return outcome["firings"], path.stat().st_size / 1e6, outcome["run_cpu_seconds"], whole_s


@contextlib.contextmanager
def brian2(
    python: str, folder: Path, protocol: Protocol, network: Network, samples: bool
) -> Iterator[Callable[[], Any]]:
    """Gives a function that runs the network once in Brian2, which compiles in `folder`."""
    folder.mkdir(exist_ok=True)
    free = np.ones(network.size)
    free[stimulus_holds(protocol.stimuli, network)[0].beads] = 0
    np.savez(
        Path(folder, "network.npz"),
        source=network.source,
        target=network.target,
        weights=network.weights,
        free=free,
        size=network.size,
        rest=REST,
        step=STEP,
        discrete=protocol.rule.kind == "discrete",
        threshold=protocol.rule.threshold,
        link_time=protocol.rule.link_time_s / TU,
        learns=protocol.stdp.enabled,
        potentiation=protocol.stdp.potentiation,
        depression=protocol.stdp.depression,
        tau=protocol.stdp.tau_s / TU,
        stimulus=STIMULUS,
        sample_every=samples * thinned(protocol, network).timing.period_s / TU,
        duration=protocol.timing.duration_s / TU,
    )
    command = [python, str(Path(__file__).with_name("simulation_brian2.py")), str(folder)]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as peer:

        def run() -> Any:
            assert peer.stdin and peer.stdout
            print(file=peer.stdin, flush=True)
            return json.loads(next(line for line in peer.stdout if line.startswith("{")))

        yield run


def speed(python: str, folder: str, duration: float) -> str:
    computing, saving = [], []
    for name, sets in cases(duration):
        protocol = load_protocol("ke2014-fig1", sets)
        plain = load_protocol("ke2014-fig1", [*sets, "simulation.stepping=plain"])
        network, turns = build_network(protocol.network, protocol.seed), []
        with (
            brian2(python, Path(folder, "bare"), protocol, network, False) as run_peer,
            brian2(python, Path(folder, "sampling"), protocol, network, True) as run_sampling_peer,
        ):
            for _ in range(REPEATS):
                peer, saved_s = run_peer(), run_sampling_peer()["whole_seconds"]
                firings, megabytes, *seconds = recorded(protocol)
                plain_firings, plain_s = stepping(plain, network, 0, duration)
                alone_s = stepping(protocol, network, 0, duration)[1]
                turns.append((peer["seconds"], saved_s, *seconds, alone_s, plain_s))
        peer_s, saved_s, sampled_s, whole_s, alone_s, plain_s = np.median(turns, axis=0)
        computing.append(
            (
                name,
                f"{peer['firings']} / {plain_firings} / {firings}",
                f"{peer_s:.3f}",
                *(f"{s:.3f} ({peer_s / s:.1f}×)" for s in (sampled_s, whole_s, alone_s, plain_s)),
            )
        )
        ratio = f"{whole_s:.3f} ({saved_s / whole_s:.1f}×)"
        saving.append((name, f"{saved_s:.2f}", ratio, f"{megabytes:.0f}"))
    header = (
        "Rule and weights",
        "Firings: Brian2 / plain / adaptive",
        f"Brian2 {peer['version']} (s)",
        "Stepping and sampling",
        "With the session written",
        "Stepping alone",
        "Plain stepping alone",
    )
    saved = (header[0], "Brian2, sampling and saving (s)", header[4], "Session (MB)")
    return f"{markdown_table(header, computing)}\n\n{markdown_table(saved, saving)}"


def _measures(protocol: Protocol, seed: int) -> tuple[float, float, float | None]:
    """Firings, the time by which half of the nodes have fired, and the mean weight."""
    network = build_network(protocol.network, seed)
    simulation = start_simulation(protocol, network)
    times_s, nodes = simulation.advance(protocol.timing.duration_s)
    first_s = np.sort(times_s[np.unique(nodes, return_index=True)[1]])
    wave = first_s[network.size // 2] / TU if len(first_s) > network.size // 2 else np.nan
    return len(nodes), wave, network.mean_excitatory(simulation.weights())


def accuracy(duration: float) -> str:
    """The intervals are of the differences between the two runs of each network."""
    rows = []
    for name, sets in cases(duration):
        protocols = (
            load_protocol("ke2014-fig1", [*sets, f"simulation.stepping={way}"]) for way in STEPPINGS
        )
        plain, adaptive = (
            np.array([_measures(protocol, seed) for seed in range(1, NETWORKS + 1)], float)
            for protocol in protocols
        )
        means = np.nanmean(plain, axis=0)
        differences = map(estimates.mean, (100 * (adaptive - plain) / means).T)
        pairs = zip(means, differences, strict=True)
        rows.append((name, *(f"{mean:.5g}; {off.text('+z.2f')}" for mean, off in pairs)))
    header = ("Firings", "First wave (time units)", "Mean weight")
    return markdown_table(("Rule and weights", *(f"{text}; % off" for text in header)), rows)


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
        protocol, network = protocol.replace(network=grid, stimuli=stimuli), build_network(grid, 1)
        firings, seconds = min(stepping(protocol, network, 10, end) for _ in range(3))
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
    row = [f"{exact:.4f}"]
    for way in STEPPINGS:
        lone = ["stimuli.0.duration_s=30 tu", "network.link_count=0", f"simulation.stepping={way}"]
        protocol = load_protocol("ke2014-fig1", lone)
        simulation = start_simulation(protocol, build_network(protocol.network, 1))
        times_s, nodes = simulation.advance(30 * TU)
        found = float(np.diff(times_s[nodes == nodes[0]][1:]).mean() / TU)
        row.append(f"{found:.4f} ({found / exact - 1:+.2%})")
    return markdown_table(("Period by Radau", "Plain stepping", "Adaptive stepping"), [row])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--brian2-python", help="the Python of Brian2's environment")
    parser.add_argument("--duration", type=float, default=300, help="in time units")
    parts = ("speed", "accuracy", "scaling")
    parser.add_argument("--only", choices=parts, help="run this part alone")
    options = parser.parse_args()
    print(f"900 nodes, 22,500 links, {options.duration:g} time units.\n")
    if options.only in (None, "speed"):
        if options.brian2_python:
            with tempfile.TemporaryDirectory() as folder:
                table = speed(options.brian2_python, folder, options.duration)
            print(table, end="\n\n", flush=True)
        else:
            print("Brian2 was not run: give --brian2-python.\n")
    if options.only in (None, "accuracy"):
        print(period(), accuracy(options.duration), sep="\n\n", end="\n\n", flush=True)
    if options.only in (None, "scaling"):
        print(scaling(), end="\n\n")
    if hasattr(os, "getloadavg"):
        print(f"Load: {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores.")


if __name__ == "__main__":
    main()
