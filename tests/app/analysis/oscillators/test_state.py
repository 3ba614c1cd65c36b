import numpy as np
import pytest

from bzloop.app.analysis.breaks import Break, Breaks
from bzloop.app.analysis.oscillators import order
from bzloop.app.analysis.oscillators.phases import Phases
from bzloop.app.analysis.oscillators.state import classify, state_of

PLAIN = order.Arrangement("network", None)
GROUPS = order.Arrangement("network", None, groups=tuple(np.arange(40).reshape(2, 20)))


def state(ahead, periods_s=60.0, arrangement=PLAIN, dead=(), firings=30, breaks=None):
    """Of beads that are `ahead` by these cycles at first, and keep their periods."""
    times_s = (np.arange(1, firings) - np.c_[ahead] % 1) * np.reshape(periods_s, (-1, 1))
    beads = np.indices(times_s.shape)[0]
    kept = ~np.isin(beads, dead) & (times_s < times_s[:, -1].min())
    return state_of(Phases(times_s[kept], beads[kept], len(ahead), breaks=breaks), arrangement)


def scattered(ahead, which, seed=0):
    """The same phases and periods of 60 s, but for these beads, which run freely and slower."""
    rng = np.random.default_rng(seed)
    ahead, periods_s = np.array(ahead, float), np.full(len(ahead), 60.0)
    ahead[which] = rng.random(len(ahead))[which]
    periods_s[which] = rng.uniform(66, 70, len(ahead))[which]
    return ahead, periods_s


@pytest.mark.parametrize(
    ("lag", "period_s", "name"),
    [(0.03, 60, "in step"), (0.45, 60, "anti-phase"), (0.25, 60, "locked"), (0, 61, "drifting")],
)
def test_a_pair_is_named_by_its_lag(lag, period_s, name):
    found = state([lag, 0], [60, period_s])
    assert found.name == name
    assert found.lag_cycles == (None if name == "drifting" else pytest.approx(lag))


@pytest.mark.parametrize(("swing", "name"), [(0.06, "locked"), (0.2, "unnamed")])
def test_a_lag_that_swings_about_its_mean_is_not_a_drift(swing, name):
    turns = np.linspace(0, 20, 87)
    lags = 0.25 + swing * np.cos(2 * np.pi * turns / 5)
    assert classify(np.column_stack([turns + lags, turns]) % 1, PLAIN).name == name


def test_a_pair_that_wanders_near_no_lag_is_in_step_and_its_drift_is_told():
    turns = np.linspace(0, 20, 87)
    found = classify(np.column_stack([turns + np.linspace(-0.08, 0.07, 87), turns]) % 1, PLAIN)
    assert found.name == "in step" and "drifts by 0.15" in found.test


@pytest.mark.parametrize(
    ("places", "sizes"),
    [([0, 0.5], [25, 15]), ([0, 1 / 3], [22, 18]), ([0, 1 / 3, 2 / 3], [16, 14, 10])],
)
def test_clusters_are_counted_and_not_read_off_the_harmonic(places, sizes):
    found = state(np.repeat(places, sizes) + np.random.default_rng(1).normal(0, 0.015, 40))
    assert found.name == f"{len(sizes)} clusters"
    assert found.cluster.tolist() == np.repeat(range(len(sizes)), sizes).tolist()


def test_free_beads_are_never_given_an_ordered_name():
    for arrangement, size in ((GROUPS, 40), (order.ring(40), 40), (order.grid(10, 10), 100)):
        names = [
            state(*scattered(np.zeros(size), slice(None), seed), arrangement).name
            for seed in range(15)
        ]
        assert set(names) <= {"incoherent", "unnamed"} and names.count("incoherent") >= 12


@pytest.mark.parametrize("arrangement", [GROUPS, order.ring(40)])
def test_a_chimera_has_a_coherent_part_and_an_incoherent_one(arrangement):
    found = state(*scattered(np.zeros(40), slice(20, None)), arrangement)
    assert found.name == "chimera"
    assert found.coherent[2:18].all() and not found.incoherent[2:18].any()
    assert found.frequencies_hz[:20] == pytest.approx(1 / 60)


def test_a_clustered_group_is_not_an_incoherent_one():
    found = state(np.repeat([0, 0.25, 0.75], [20, 10, 10]), arrangement=GROUPS)
    assert [group.name for group in found.groups] == ["in step", "2 clusters"]
    assert found.name == "3 clusters"


def test_dead_beads_and_fixed_patterns_are_no_chimera():
    found = state(np.zeros(40), arrangement=order.ring(40), dead=range(10))
    assert (found.name, found.silent.sum()) == ("in step", 10)
    assert found.order[0] == pytest.approx(0.75)
    fixed = scattered(np.zeros(40), slice(20, None))[0]
    assert state(fixed, arrangement=order.ring(40)).name == "unnamed"


def test_a_wave_is_not_incoherent_although_its_order_is_zero():
    found = state(np.arange(40) / 40, arrangement=order.ring(40))
    assert (found.name, found.winding) == ("wave", 1)
    assert found.order.max() < 1e-6


@pytest.mark.parametrize(("core_cells", "name"), [(0, "spiral"), (3.5, "spiral chimera")])
def test_a_spiral_needs_a_core_to_be_a_chimera(core_cells, name):
    y, x = np.mgrid[:24, :24].reshape(2, -1) - 11.5
    spiral = scattered(np.arctan2(y, x) / (2 * np.pi), np.hypot(x, y) < core_cells)
    found = state(*spiral, order.grid(24, 24), firings=12)
    assert (found.name, found.winding) == (name, 1)


def test_too_little_is_undefined_and_says_why():
    assert "5 periods" in state(np.zeros(4), firings=5).test
    assert "Only 2 of 6" in state(np.zeros(6), dead=range(4)).test
    breaks = Breaks(tuple(Break("resumed", at_s, at_s) for at_s in range(250, 1800, 250)))
    assert state(np.zeros(4), breaks=breaks).name == "undefined"
