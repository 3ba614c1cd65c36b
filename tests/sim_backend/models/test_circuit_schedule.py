import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bzloop.protocols.errors import InputError
from bzloop.protocols.library import load_protocol
from bzloop.protocols.network.network import build_network
from bzloop.protocols.units import MODEL_TIME_UNIT_S as TU
from bzloop.sim_backend.models import start_simulation

RING = ["network.kind=ring", "network.nodes=12", "steering.nodes=[0]", "steering.shortest_loop=5"]


def start(*overrides, preset="liu2021-switching"):
    protocol = load_protocol(preset, [*RING, *overrides])
    return start_simulation(protocol, build_network(protocol.network, protocol.seed))


def test_a_wave_runs_one_way_from_its_release_until_its_inhibition():
    simulation = start("steering.schedule=[{start_s: 10 tu}, {start_s: 60 tu, action: inhibit}]")
    assert not len(simulation.advance(9 * TU)[0])
    assert not simulation.is_dead()
    assert np.flatnonzero(simulation.phi()).tolist() == [0]
    _, nodes = simulation.advance(59 * TU)
    assert len(nodes) > 48
    assert set(np.diff(nodes) % 12) in ({1}, {11})
    assert not simulation.phi().any()
    times_s, _ = simulation.advance(120 * TU)
    assert times_s.max() < 75 * TU
    assert simulation.is_dead()


def test_keep_changes_the_coupling_of_the_inhibited_nodes_alone():
    simulation = start(
        "steering.nodes=[0, 6]",
        "steering.schedule=[{node: 6}, {start_s: 5 tu, action: keep, coupling: 0.2}]",
    )
    assert simulation.circuit.coupling[[0, 1, 6]].tolist() == [0.08, 0.4, 0.4]
    simulation.advance(6 * TU)
    assert simulation.circuit.coupling[[0, 1, 6]].tolist() == [0.2, 0.4, 0.4]


def test_stimuli_start_a_hodgkin_huxley_wave_as_the_paper_does_in_real_milliseconds():
    simulation = start(
        "steering.enabled=false",
        "stimuli=[{beads: [3]}, {beads: [2], light: high, duration_s: 5 ms}]",
        preset="liu2021-hodgkin-huxley",
    )
    times_s, nodes = simulation.advance(0.1)
    assert nodes[:14].tolist() == [(3 + hop) % 12 for hop in range(14)]
    assert 0.095 < times_s[-1] <= 0.1


@given(st.lists(st.floats(0, 40), max_size=6))
def test_the_course_does_not_depend_on_where_it_pauses(pauses):
    settings = ["simulation.initial_state=random", "steering.schedule=[{start_s: 10 tu}]"]
    whole, paused = start(*settings), start(*settings)
    expected = whole.advance(40 * TU)
    parts = [paused.advance(time * TU) for time in [*sorted(pauses), 40]]
    assert np.array_equal(np.concatenate(parts, axis=1), expected)
    assert np.array_equal(paused.signal(), whole.signal())


def test_the_seed_chooses_the_random_start():
    settings = ["simulation.initial_state=random", "steering.schedule=[]"]
    signals = [start(*settings, f"seed={n}").signal() for n in (1, 1, 2)]
    assert np.array_equal(signals[0], signals[1])
    assert not np.array_equal(signals[0], signals[2])


def test_directed_links_are_refused():
    protocol = load_protocol("ke2014-fig3", ["simulation.model=fitzhugh-nagumo"])
    with pytest.raises(InputError, match="needs an undirected graph"):
        start_simulation(protocol, build_network(protocol.network, protocol.seed))


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("stdp.enabled=true", "no link weights"),
        ("simulation.step=0.2", "too long"),
        ("simulation.firing_variable=v", "Use one of: u"),
    ],
)
def test_settings_that_the_model_cannot_honour_are_refused(override, message):
    with pytest.raises(InputError, match=message):
        start(override)
