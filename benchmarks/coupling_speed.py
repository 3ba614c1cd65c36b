"""ZBKE beads under delayed coupling: speed beside Brian2, and cost against the number of links.

Brian2 gets an environment of its own, as described in simulation.py. Times are CPU time.
"""

import argparse
import json
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from bzloop.protocols.library import load_protocol
from bzloop.protocols.network.network import build_network
from bzloop.protocols.schema import Protocol
from bzloop.sim_backend.models import start_simulation, zbke
from bzloop.sim_backend.models.chemistry import Zbke

REPEATS = 3
# A sampled firing is mostly seen after its peak, so the range that bzloop finds is about this.
SAMPLED_HEIGHT = 0.72


def spiral(*sets: str) -> Protocol:
    """The preset's network and coupling, from random phases."""
    return load_protocol("spiral-chimera", ["rule.prepare_s=0", *sets])


def ours(protocol: Protocol) -> tuple[float, int]:
    """Seconds and firings, without compiling and building the network."""
    simulation = start_simulation(protocol, build_network(protocol.network, protocol.seed))
    simulation.advance(protocol.timing.period_s)
    started = time.process_time()
    firings = len(simulation.advance(protocol.timing.duration_s)[0])
    return time.process_time() - started, firings


def beside_brian2(python: str) -> None:
    protocol, rng, unit_s = spiral(), np.random.default_rng(1), Zbke.time_unit_s
    network = build_network(protocol.network, protocol.seed)
    u, v = Zbke().start(network.size, rng)
    with tempfile.TemporaryDirectory() as folder:
        np.savez(
            Path(folder, "network.npz"),
            source=network.source,
            target=network.target,
            weights=network.weights,
            u=u,
            v=v,
            own_step=zbke.STEP / rng.uniform(0.98, 1.02, network.size),
            step=zbke.STEP,
            frame=protocol.timing.period_s / unit_s,
            duration=protocol.timing.duration_s / unit_s,
            gain=protocol.rule.gain,
            height=SAMPLED_HEIGHT,
        )
        command = [python, str(Path(__file__).with_name("coupling_brian2.py")), folder]
        pipe = subprocess.PIPE
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as peer:
            assert peer.stdin and peer.stdout
            for _ in range(REPEATS):
                print(file=peer.stdin, flush=True)
                theirs = json.loads(next(line for line in peer.stdout if line.startswith("{")))
                seconds, firings = ours(protocol)
                print(
                    f"Brian2 {theirs['version']}: {theirs['seconds']:.2f} s, {theirs['firings']} "
                    f"firings. bzloop: {seconds:.2f} s, {firings} firings. "
                    f"{theirs['seconds'] / seconds:.1f} times as fast.",
                    flush=True,
                )


def against_links() -> None:
    print("| Beads | Links | ms a cycle |\n|---|---|---|")
    for side, reach in ((40, 1), (40, 4), (40, 8), (40, 12), (80, 4), (160, 4)):
        sets = f"network.rows={side}", f"network.columns={side}", f"network.reach_cells={reach}"
        protocol = spiral(*sets, "timing.duration_s=303")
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
