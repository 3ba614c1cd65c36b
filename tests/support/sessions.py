"""Small sessions of every kind, written directly, and helpers for checking work on them."""

import numpy as np
import pytest

from bzloop.app.progress import Cancelled
from bzloop.app.session.format import Cycle, Ending, Event, EventKind, Kind, Sample
from bzloop.app.session.writer import SessionWriter
from bzloop.protocols.library import load_protocol
from bzloop.protocols.network.network import build_network

NOTES = ("=1+1", "<b>bold</b> & <script>", '-5 µM, "so";\nnext line', "'quoted", "$x_{$ 温度")
SMALL = ("network.rows=2", "network.columns=2", "network.link_count=6")


def start_simulation(path, *sets, cycles=60, fire=True, name="small"):
    """The writer, left open. Node 1 fires every tenth cycle, and link 0 then gains 0.01."""
    protocol = load_protocol("demo", [*SMALL, *sets]).replace(name=name)
    network = build_network(protocol.network, protocol.seed)
    writer = SessionWriter.create(path, Kind.SIMULATION, protocol, None, network)
    weights = network.weights.copy()
    with writer.batch():
        writer.begin("Started.")
        for cycle in range(cycles):
            fired = np.array([1] if fire and cycle % 10 == 5 else [], np.int64)
            changed = np.zeros(min(len(fired), len(weights)), np.int64)
            weights[changed] += 0.01
            state = np.sin(cycle + np.arange(network.size)) if fire else np.zeros(network.size)
            sample = Sample(state, np.full(network.size, 1.38))
            time_s = cycle * protocol.timing.period_s
            writer.add_cycle(Cycle(time_s, sample, fired, weights, changed))
        for note in NOTES:
            writer.add_event(Event(0, 0.0, EventKind.NOTE, note))
    return writer


def write_simulation(path, *sets, **options):
    start_simulation(path, *sets, **options).finish(Ending.COMPLETED, "Completed.")
    return path


def assert_cancels_cleanly(folder, work, after=0.3):
    """`work(progress)` is cancelled part of the way, and must leave `folder` as it was."""

    def progress(share):
        if share > after:
            raise Cancelled

    before = sorted(folder.rglob("*"))
    with pytest.raises(Cancelled):
        work(progress)
    assert sorted(folder.rglob("*")) == before
