import numpy as np
import pytest

from bzloop.app.loop.launch import demo_rig
from bzloop.app.studies.rehearse import rehearse
from bzloop.calibration.rig.rig import Bead, Rig
from bzloop.protocols.errors import InputError
from bzloop.protocols.library import load_protocol
from bzloop.protocols.network.network import build_network
from bzloop.sim_backend.virtual_rig.rehearsal import run_trials

PAIR = ("network={kind: links, rows: 1, columns: 2}", "timing.duration_s=700")
DARK = (*PAIR, "stimuli=[{duration_s: 700}]")


def rig_of(*beads, **projector):
    rig = Rig(beads=[Bead(x=0, y=0, radius=5, **bead) for bead in beads])
    return rig.replace(projector=rig.projector.model_copy(update=projector))


def periods_s(rig):
    protocol = load_protocol("demo", DARK)
    trials = run_trials(protocol, rig, [build_network(protocol.network, 1)] * 10, seed=1)
    return [
        np.mean([np.diff(trial.times_s[trial.beads == bead])[1:].mean() for trial in trials])
        for bead in range(2)
    ]


def test_beads_fire_at_their_surveyed_periods_and_the_imaging_light_slows_them():
    beads = ({"period_s": 90}, {"period_s": 150})
    undisturbed = periods_s(rig_of(*beads, own_lamp=True))
    assert undisturbed == pytest.approx([90, 150], rel=0.02)
    assert min(np.divide(periods_s(rig_of(*beads, settle_s=0.25)), undisturbed)) > 1.05


def test_it_follows_a_run_through_camera_and_projector(demo_session):
    def first_firings_s(times_s, beads):
        return np.array([times_s[beads == bead].min(initial=400) for bead in range(49)])

    protocol, firings = demo_session.protocol, demo_session.firings
    trials = run_trials(protocol, demo_session.rig, [demo_session.network] * 9, seed=1)
    ours = np.median([first_firings_s(trial.times_s, trial.beads) for trial in trials], axis=0)
    assert np.median(np.abs(ours - first_firings_s(firings["time_s"], firings["bead"]))) <= 4
    assert np.median([len(trial.beads) for trial in trials]) == pytest.approx(len(firings), rel=0.1)


def test_runs_side_by_side_do_not_feel_each_other():
    protocol = load_protocol("demo", ["timing.duration_s=200"])
    weak = build_network(protocol.network.replace(excitatory_weight=1e-4), 1)
    networks = [weak, build_network(protocol.network, 1), weak]
    counts = [len(trial.beads) for trial in run_trials(protocol, Rig(), networks, seed=1)]
    assert counts[0] == counts[2] == 4 < 30 < counts[1]


def test_a_self_firing_bead_is_not_lasting_activity():
    protocol = load_protocol("demo", PAIR)
    forecast = rehearse(protocol, rig_of({}, {"status": "self-firing"}), suggest=False)
    assert forecast.chance.value == 0


def test_suggestions_for_a_dying_protocol_do_better_when_rehearsed_in_turn():
    protocol = load_protocol("ke2014-fig4", ["seed=2", "timing.duration_s=600"])
    rig = demo_rig(protocol)
    forecast = rehearse(protocol, rig)
    assert forecast.chance.high < 0.5
    assert "surveyed periods of 49" in forecast.basis
    best = forecast.suggestions[0]
    changed = best.change.applied_to(protocol)
    assert changed.seed == protocol.seed
    again = rehearse(changed, rig, suggest=False).chance
    assert again.low > forecast.chance.high
    assert again.value == pytest.approx(best.chance.value, abs=0.2)


def test_what_cannot_be_rehearsed_is_refused():
    with pytest.raises(InputError, match="not a model of beads"):
        rehearse(load_protocol("liu2021-switching"))
    with pytest.raises(InputError, match="needs 49 beads"):
        rehearse(load_protocol("demo"), rig_of({}))
