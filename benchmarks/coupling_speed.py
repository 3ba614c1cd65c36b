"""ZBKE beads under delayed coupling: speed beside Brian2, and cost against the number of links.

Brian2 gets an environment of its own, as described in simulation.py. Times are CPU time.
Beside Brian2 they are medians: the best time would favour the shorter run on a busy computer.
"""

import argparse
import contextlib
import json
import math
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from bzloop.app.studies.page import markdown_table
from bzloop.protocols.arrays import Floats, Ints
from bzloop.protocols.library import load_protocol
from bzloop.protocols.network.network import build_network
from bzloop.protocols.schema import Protocol
from bzloop.sim_backend.models import start_simulation, zbke
from bzloop.sim_backend.models.chemistry import Zbke
from bzloop.sim_backend.models.controlled import drawn_beads

REPEATS = 9
WAYS = {
    "bzloop, default settings": (),
    "bzloop, every step": ("simulation.stepping=plain",),
}
# Our default step, and shorter ones, to find that at which Brian2 is as accurate as we are.
BRIAN2_STEPS = (zbke.STEP, 0.0075, 0.005)
REFERENCE = ("simulation.stepping=plain", "simulation.step=0.0005")
# The network is chaotic, so only each bead's first firings can be compared one by one.
COMPARED_FIRING = 3

# Times in seconds, rising, and beads.
Firings = tuple[Floats, Ints]


def spiral(*sets: str) -> Protocol:
    """The preset's network and coupling, from random phases."""
    return load_protocol("spiral-chimera", ["rule.prepare_s=0", *sets])


def ours(protocol: Protocol) -> tuple[float, Firings]:
    """Seconds and firings, without building the network and the controller."""
    simulation = start_simulation(protocol, build_network(protocol.network, protocol.seed))
    started = time.process_time()
    firings = simulation.advance(protocol.timing.duration_s)
    return time.process_time() - started, firings


def compared_times_s(firings: Firings) -> Floats:
    times_s, beads = firings
    return np.array([times_s[beads == bead][COMPARED_FIRING - 1] for bead in np.unique(beads)])


def save_for_brian2(protocol: Protocol, longest_step: float, path: Path) -> None:
    """The same beads from the same start, in as many steps as our plain stepping would take."""
    network = build_network(protocol.network, protocol.seed)
    (u, v), periods = drawn_beads(protocol, Zbke(), network.size)
    frame = protocol.timing.period_s / Zbke.time_unit_s
    step = frame / math.ceil(frame / periods.min() / longest_step)
    np.savez(
        path,
        source=network.source,
        target=network.target,
        weights=network.weights,
        u=u,
        v=v,
        own_step=step / periods,
        step=step,
        frame=frame,
        duration=protocol.timing.duration_s / Zbke.time_unit_s,
        gain=protocol.rule.gain,
    )


@contextlib.contextmanager
def brian2(python: str, step: float) -> Iterator[Callable[[], tuple[float, Firings]]]:
    """Gives a function that runs the network once in Brian2, as `ours` does in bzloop."""
    with tempfile.TemporaryDirectory() as folder:
        save_for_brian2(spiral(), step, Path(folder, "network.npz"))
        command = [python, str(Path(__file__).with_name("coupling_brian2.py")), folder]
        pipe = subprocess.PIPE
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as peer:

            def run() -> tuple[float, Firings]:
                assert peer.stdin and peer.stdout
                print(file=peer.stdin, flush=True)
                theirs = json.loads(next(line for line in peer.stdout if line.startswith("{")))
                with np.load(Path(folder, "firings.npz")) as saved:
                    return theirs["seconds"], (saved["times"] * Zbke.time_unit_s, saved["beads"])

            yield run


def beside_brian2(python: str) -> None:
    reference = ours(spiral(*REFERENCE))[1]
    with contextlib.ExitStack() as stack:
        runs = {name: partial(ours, spiral(*sets)) for name, sets in WAYS.items()} | {
            f"Brian2, step {step}": stack.enter_context(brian2(python, step))
            for step in BRIAN2_STEPS
        }
        turns = [{name: run() for name, run in runs.items()} for _ in range(REPEATS)]
    exact_s, count, rows = compared_times_s(reference), len(reference[0]), []
    seconds = {name: np.array([turn[name][0] for turn in turns]) for name in runs}
    for name, (_, firings) in turns[0].items():
        errors_s = np.percentile(np.abs(compared_times_s(firings) - exact_s), (50, 90))
        ratios, found = seconds[name] / seconds[next(iter(WAYS))], len(firings[0])
        rows.append(
            (
                name,
                f"{np.median(seconds[name]):.3f}",
                f"{np.median(ratios):.1f} ({ratios.min():.1f} to {ratios.max():.1f})",
                f"{errors_s[0]:.2f}; {errors_s[1]:.2f}",
                f"{found} ({found / count - 1:+.1%})",
            )
        )
    error = f"Error of firing {COMPARED_FIRING} (s): median; 90%"
    print(markdown_table(("Way", "Seconds", "Times as long", error, "Firings"), rows))
    print(f"\nThe reference has {count} firings.")


def against_links() -> None:
    print("| Beads | Links | ms a cycle |\n|---|---|---|")
    for side, reach in ((40, 1), (40, 4), (40, 8), (40, 12), (80, 4), (160, 4)):
        sets = f"network.rows={side}", f"network.columns={side}", f"network.reach_cells={reach}"
        protocol = spiral(*sets, "timing.duration_s=300")
        links = len(build_network(protocol.network, protocol.seed).weights)
        best_s = min(ours(protocol)[0] for _ in range(REPEATS))
        print(f"| {side * side:,} | {links:,} | {10 * best_s:.2f} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--brian2-python", help="compare with Brian2, in this Python; else scale")
    if python := parser.parse_args().brian2_python:
        beside_brian2(python)
    else:
        against_links()
