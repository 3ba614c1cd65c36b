import numpy as np

from bzloop.app.loop.controls import Controls
from bzloop.app.loop.launch import Plan, demo_rig, resume_plan, run_plan
from bzloop.app.session.reader import Session
from bzloop.app.session.verify import verify
from bzloop.calibration.rig.rig import save_rig
from bzloop.protocols.control.actions import Action
from bzloop.protocols.library import load_protocol

# One of the four beads of the opening stimulus.
CENTRE = 24


def stopped_run(folder, *actions, sets=()):
    """Stopped after 15 of its 25 cycles, when the first beads have fired."""
    protocol = load_protocol("demo", ["timing.duration_s=50", "recording.frame_every=0", *sets])
    rig, controls = demo_rig(protocol), Controls()
    save_rig(rig, folder / "rig.yaml")

    def operate(report):
        for action in actions if report.cycles == 13 else ():
            controls.send(action)
        if report.cycles == 15:
            controls.stop()

    run_plan(
        Plan(protocol, rig, folder / "run.bzs", rig_file=folder / "rig.yaml"), controls, operate
    )
    return Session(folder / "run.bzs")


def resumed(session, stimulate=False):
    run_plan(resume_plan(session.path, stimulate=stimulate))
    session = Session(session.path)
    assert verify(session).details == []
    return session, " ".join(e.text for e in session.events if e.kind == "warning")


def test_links_from_before_the_break_are_off_after_it(tmp_path):
    session, warnings = resumed(stopped_run(tmp_path))
    assert (session.light(14, 15) < 0.1).sum() > 4
    assert (session.light(15) == 1.38).all()
    assert warnings == ""


def test_a_silenced_bead_is_not_freed_by_the_repeated_stimulus(tmp_path):
    stopped = stopped_run(tmp_path, Action(kind="silence", beads=(CENTRE,)))
    session, warnings = resumed(stopped, stimulate=True)
    assert (session.light(15)[:, CENTRE] == 1.38).all()
    assert (session.light(15, 16) < 0.1).sum() == 3
    assert f"Bead {CENTRE} stays silenced" in warnings


def test_a_pause_is_kept_in_the_safe_light(tmp_path):
    stopped = stopped_run(tmp_path, Action(kind="pause"), sets=["light.safe_mw_cm2=1.7"])
    session, warnings = resumed(stopped, stimulate=True)
    assert session.paused
    assert (session.light(13) == 1.7).all()
    assert "still is" in warnings


def test_a_change_is_kept_and_a_changed_rig_file_is_named(tmp_path):
    stopped = stopped_run(tmp_path, Action(kind="change", values={"timing.duration_s": 40}))
    save_rig(stopped.rig.replace(spot_scale=1.1), tmp_path / "rig.yaml")
    session, warnings = resumed(stopped)
    assert len(session.cycles) == 20
    assert "has changed since this run began (spot_scale)" in warnings


def test_light_beyond_the_projector_is_warned_of_and_recorded_as_given(tmp_path):
    sets = ["rule.kind=continuous", "network.inhibitory_weight=-0.5"]
    session = stopped_run(tmp_path, sets=sets)
    assert "The rule can ask for" in next(e.text for e in session.events if e.kind == "warning")
    full = np.array([record.sample.levels for record in session.records(False)]) == 255
    white = session.rig.light.readings[-1][1]
    assert full.any()
    # The edge of the picture is darker than its centre, where the meter read.
    assert session.light()[full].min() > 0.7 * white
    assert session.light().max() < 1.02 * white


def test_the_checks_of_a_resume_use_the_operators_light_and_not_the_schedules(
    tmp_path, monkeypatch
):
    change = Action(kind="change", values={"light.safe_mw_cm2": 1.7})
    stopped = stopped_run(
        tmp_path, change, sets=["changes=[{at_s: 4, set: {light.safe_mw_cm2: 1.5}}]"]
    )
    checked = []
    monkeypatch.setattr(
        "bzloop.app.loop.preflight.require_unsaturated",
        lambda trial, light: checked.append(light.safe_mw_cm2),
    )
    resumed(stopped)
    assert checked == [1.7]
