"""Delayed coupling from end to end: on the virtual rig, simulated, and rehearsed."""

import numpy as np
import pytest

from bzloop.app.analysis.oscillators.phase_response import phase_response
from bzloop.app.analysis.oscillators.response_section import add_response_section
from bzloop.app.analysis.page import HtmlPage
from bzloop.app.loop.launch import Plan, demo_rig, examine, run_plan
from bzloop.app.progress import no_progress
from bzloop.app.session.reader import Session
from bzloop.app.session.verify import verify
from bzloop.app.studies import simulate as simulating
from bzloop.app.studies.rehearse import rehearse
from bzloop.app.studies.runs import run_seed
from bzloop.calibration.rig.rig import Bead
from bzloop.calibration.rig.virtual import VirtualSettings
from bzloop.calibration.steps.survey import survey_beads, survey_warnings
from bzloop.protocols.errors import InputError
from bzloop.protocols.library import load_protocol
from bzloop.sim_backend.virtual_rig.devices import ready_rig
from support.calibrated import open_virtual
from support.runs import virtual_devices

HELD = ["simulation.model=oregonator", "rule.base=0", "rule.pulse_every_s=600"]
RULE = """
import numpy as np

class Steady:
    def __init__(self, setup):
        self.size = setup.network.size

    def step(self, cycle):
        cycle.record("level", cycle.parameters["level"])
        cycle.record("signal", cycle.signal)
        return np.full(self.size, cycle.parameters["level"])
"""


def simulated(path, protocol, *sets):
    outcome = simulating.simulate(load_protocol(protocol, sets), path)
    return Session(path), outcome


def test_a_pair_locks_in_anti_phase_through_camera_and_projector(tmp_path):
    sets = ["rule.delay_s=48", "timing.duration_s=900", "recording.frame_every=0"]
    protocol = load_protocol("pair", sets)
    rig = demo_rig(protocol)
    devices, dish = virtual_devices(rig)
    run_plan(Plan(protocol, rig, tmp_path / "run.bzs"), devices=devices)
    times_s, beads = np.array(sorted(dish.firings)[-5:]).T
    assert (np.diff(beads) != 0).all()
    assert np.diff(times_s) / (times_s[2] - times_s[0]) == pytest.approx(0.5, abs=0.12)
    session = Session(tmp_path / "run.bzs")
    assert [event.text for event in session.events if event.kind == "warning"] == []
    assert verify(session).mismatches == 0


@pytest.mark.parametrize(("model", "fires_in"), [("oregonator", [1, 0]), ("zbke", [1, 1])])
def test_an_own_rule_is_simulated_with_its_changes_and_values(
    tmp_path, monkeypatch, model, fires_in
):
    (tmp_path / "mine.py").write_text(RULE)
    path = tmp_path / "protocol.yaml"
    path.write_text(
        "rule: {kind: python, file: mine.py, parameters: {level: 0.081}}\nstimuli: []\n"
        "changes: [{at_s: 200, set: {rule.parameters.level: 1.38}}]\n"
        f"timing: {{duration_s: 500}}\nsimulation: {{model: {model}}}\n"
    )
    monkeypatch.setattr(simulating, "MAX_SAMPLES", 50)
    session, outcome = simulated(tmp_path / "run.bzs", path)
    assert session.protocol.timing.period_s == 2
    assert len(session.cycles) == 51
    levels = np.where(session.times_s < 200, 0.081, 1.38)
    assert session.measurements("rule.level")[1][:, 0] == pytest.approx(levels)
    assert session.light()[:, 7] == pytest.approx(levels)
    assert session.measurements("rule.signal")[1].shape == (51, 49)
    times_s = session.firings["time_s"]
    assert [(times_s < 200).any(), (times_s > 250).any()] == fires_in
    assert verify(session, trust=True).mismatches == 0
    assert run_seed((load_protocol(path), 1))["firings"] == outcome["firings"]


def test_a_model_that_would_ignore_the_rule_refuses_it(tmp_path):
    with pytest.raises(InputError, match="would ignore a 'delayed' rule"):
        simulated(tmp_path / "run.bzs", "pair", "simulation.model=hodgkin-huxley")


def test_a_sweep_shows_the_order_rising_with_the_gain():
    sets = ["changes=[]", "timing.duration_s=1800", "network.nodes=20"]
    free, coupled = (load_protocol("synchrony", [*sets, f"rule.gain={g}"]) for g in (0, 0.5))
    assert run_seed((free, 1))["order_parameter"] < 0.5 < run_seed((coupled, 1))["order_parameter"]


def test_the_phase_response_and_the_gains_sign(tmp_path):
    session = simulated(tmp_path / "run.bzs", "phase-response")[0]
    response = phase_response(session)
    # An advance of +φ₀ for 1/23 period fires the bead at once, from phase 0.745 on.
    early, late = response.phases < 0.7, (response.phases > 0.78) & (response.phases < 0.93)
    assert min(early.sum(), late.sum()) > 10
    assert response.shifts[early] == pytest.approx(-0.01, abs=0.02)
    assert response.shifts[late] == pytest.approx(0.96 - response.phases[late], abs=0.015)
    assert response.gain_sign == 1
    page = HtmlPage("report")
    add_response_section(page, session)
    assert "Use a positive rule.gain" in page.html()


@pytest.mark.parametrize(
    ("sets", "sign", "words"),
    [
        (["rule.pulse_level=0"], None, "dark pulse does not tell"),
        ([*HELD, "rule.pulse_s=12", "rule.pulse_level=1"], -1, "Use a negative rule.gain"),
        (["simulation.model=oregonator"], None, "set rule.base to 0"),
    ],
)
def test_other_pulses_and_other_beads_get_their_own_verdict(tmp_path, sets, sign, words):
    sets = [*sets, "timing.duration_s=750", "timing.period_s=3", "network.rows=20"]
    response = phase_response(simulated(tmp_path / "run.bzs", "phase-response", *sets)[0])
    assert (response.gain_sign, words in response.verdict()) == (sign, True)


def unsurveyed(**settings):
    rig = ready_rig(VirtualSettings(bead_count=8, **settings))
    return rig.replace(beads=[Bead(x=b.x, y=b.y, radius=b.radius) for b in rig.beads])


def test_the_survey_times_beads_that_light_fires_and_finds_those_that_it_does_not():
    rig = unsurveyed(chemistry="zbke", faulty_beads=2, polarity="dark")
    made, protocol = open_virtual(rig), load_protocol("pair")
    found, dish = survey_beads(made.devices, rig, protocol, 2, no_progress).rig, made.virtual.dish
    statuses = np.array([bead.status for bead in found.beads])
    assert (statuses[dish.dead], statuses[dish.self_firing]) == ("dead", "self-firing")
    good = [
        (b, true_s)
        for b, true_s in zip(found.beads, dish.periods_s, strict=True)
        if b.status == "good"
    ]
    assert [(b.period_s, b.polarity) for b, _ in good] == [
        (pytest.approx(true_s, rel=0.006), "dark") for _, true_s in good
    ]
    assert len(good) == 6
    assert survey_warnings(found, protocol) == []


@pytest.mark.parametrize(("chemistry", "preset"), [("zbke", "demo"), ("oregonator", "pair")])
def test_the_other_kind_of_bead_is_found_and_warned_of(tmp_path, chemistry, preset):
    rig = unsurveyed(chemistry=chemistry)
    small = ["network.rows=2", "network.columns=2"] if preset == "demo" else []
    protocol = load_protocol(preset, [*small, "timing.period_s=4"])
    found = survey_beads(open_virtual(rig).devices, rig, protocol, 4, no_progress).rig
    assert found.survey.light_fires == (chemistry == "zbke")
    assert {bead.status for bead in found.beads} == {"good"}
    assert f"simulation.model: {chemistry}" in survey_warnings(found, protocol)[0]
    check = examine(protocol, found, tmp_path)[0]
    assert (check.status, f"simulation.model: {chemistry}" in check.text) == ("warning", True)


def test_a_rehearsal_says_when_the_periods_are_spread_too_widely(monkeypatch):
    monkeypatch.setattr("bzloop.app.studies.rehearse._COUPLING_RUNS", 2)
    protocol = load_protocol("pair", ["timing.duration_s=2100", "rule.gain=0.3"])
    rig = demo_rig(protocol)
    apart = [bead.replace(period_s=s) for bead, s in zip(rig.beads, (52, 86), strict=True)]
    forecast = rehearse(protocol, rig.replace(beads=apart))
    assert (forecast.goal, forecast.chance.value) == ("the two beads lock", 0)
    assert "too wide" in forecast.advice
