"""A ring of five whose set is bead 0: paced until 150 s, inhibited at 1000 s, over at 2000 s."""

import numpy as np
import pytest

from bzloop.app.analysis.waves import follow_wave, judge
from bzloop.protocols.library import load_protocol
from bzloop.protocols.network.network import build_network
from bzloop.protocols.steering.schedule import SteeringSchedule

WAVE = [(30.0 * hop + 4, hop % 5) for hop in range(35)]


def results(firings):
    protocol = load_protocol(
        "fvs-beads",
        [
            "network={kind: ring, nodes: 5}",
            "steering.nodes=[0]",
            "steering.schedule=[{node: 0}, {start_s: 1000, action: inhibit}]",
            "timing.duration_s=2000",
        ],
    )
    times_s, beads = np.array(firings).T
    return judge(
        protocol,
        SteeringSchedule(protocol, build_network(protocol.network, 1)),
        times_s,
        beads.astype(int),
    )


def test_only_whole_laps_after_the_paced_one_count():
    running, silent = results(WAVE)
    assert (running.laps, running.lap_s, running.failure) == (5, 150, None)
    assert silent.failure is None


@pytest.mark.parametrize(
    ("firings", "failures"),
    [
        (WAVE[:25], ["the wave died", None]),
        (WAVE[:5], ["the wave died", None]),
        ([(t, -bead % 5) for t, bead in WAVE[:34]], ["the loop fired out of order", None]),
        ([*WAVE, (500, 3)], ["the loop fired out of order", None]),
        ([*WAVE[:12], *WAVE[13:]], ["the loop fired out of order", None]),
        ([(t // 150 * 150, bead) for t, bead in WAVE], ["the loop fired out of order", None]),
        ([*WAVE, (1900, 2)], [None, "beads were still firing at the end"]),
        ([*WAVE, (1100, 0)], [None, "an inhibited bead fired"]),
    ],
    ids=["dies", "paced only", "backwards", "extra", "missed", "in step", "late", "leak"],
)
def test_anything_but_one_wave_and_then_silence_fails(firings, failures):
    assert [result.failure for result in results(firings)] == failures


def test_laps_are_counted_from_the_last_slip_in_any_numbering():
    loop = (7, 2, 9)
    beads = np.array([7, 9, 7, 2, 4, 9, 7, 2, 9, 7])
    wave = follow_wave(loop, 10.0 * np.arange(10), beads, 0, 95)
    assert (wave.laps, wave.unbroken, wave.running) == (2, False, True)
