"""Things that go wrong with the light in a run, against the virtual dish's truth."""

import functools

import numpy as np
import pytest

from bzloop.app.analysis.measured_light import add_light_section
from bzloop.app.analysis.page import HtmlPage
from bzloop.app.gui.panels.board import Board
from bzloop.app.loop.checks import record
from bzloop.app.loop.controls import Controls
from bzloop.app.session.cycle_view import CycleView
from bzloop.app.session.verify import verify
from bzloop.calibration.rig.virtual import VirtualSettings
from bzloop.drivers.interfaces import DeviceError
from bzloop.protocols.control.actions import Action
from bzloop.sim_backend.virtual_rig.devices import ready_rig
from support.judged import judged_run
from support.runs import virtual_devices

STEADY = "stimuli=[{duration_s: 1000}]"


@functools.cache
def rig_with(**settings):
    return ready_rig(VirtualSettings(**settings))


def run(folder, rig, duration_s, *sets, **options):
    sets = (f"timing.duration_s={duration_s}", "recording.frame_every=5", *sets)
    result = judged_run(folder / "run.bzs", rig, *sets, **options)
    assert verify(result.session).mismatches == 0
    return result


def events(result, *kinds):
    return [event for event in result.session.events if event.kind in kinds]


@pytest.fixture(scope="module")
def knocked(tmp_path_factory):
    """The projector moves by 6 of its pixels just after a check."""
    masks = []
    rig = rig_with(realistic=True, shift_after_s=17)
    keep = {"each_cycle": lambda time_s, devices, dish: masks.append(dish.mask)}
    return run(tmp_path_factory.mktemp("knocked"), rig, 70, STEADY, **keep), masks


def test_a_small_move_is_corrected_within_ten_cycles(knocked):
    result, _ = knocked
    (told,) = events(result, "warning", "fault")
    assert "has moved" in told.text
    assert 17 < told.time_s <= 17 + 10 * 2
    assert result.wrong_cycles.tolist() == list(range(9, told.cycle))
    assert record.correction_at(result.session, told.cycle - 1).tolist() == [0, 0]
    assert record.correction_at(result.session, 34) == pytest.approx([-6, 0], abs=0.3)


def test_the_recorded_light_is_the_true_light_and_costs_no_time(knocked):
    result, _ = knocked
    session = result.session
    cycles, measured = session.measurements(record.IRRADIANCE)
    assert cycles.tolist() == [0, 8, 16, 17, 25, 33]
    dim = session.light()[cycles] < 0.1
    assert np.array_equal(np.isfinite(measured[3:]), dim[3:])
    assert measured[3:][dim[3:]] == pytest.approx(result.true_light[cycles][3:][dim[3:]], rel=0.1)
    offsets = np.hypot(*record.pairs(session, record.OFFSET)[1].T).T
    assert np.nanmax(offsets[[0, 1, 3, 4, 5]]) < 0.6 < 4.5 < np.nanmin(offsets[2])
    assert not session.cycles["late_s"].any()
    assert session.cycles["imaging_s"][cycles] == pytest.approx(0.084)


def test_the_window_shows_the_true_mask_and_the_measurements(knocked, qtbot):
    (result, masks), board = knocked, Board()
    qtbot.addWidget(board)
    bead = int(result.session.light()[0].argmin())
    for cycle in (15, 16, 34):
        board.show_cycle(CycleView(result.session, cycle, (bead,)))
        assert np.array_equal(board.mask_panel.image.image, masks[cycle])
    assert "Measured at 66 s: 0.08" in board.bead.toPlainText().replace("0.079", "0.08")
    assert len(board.light.dots.data) == (result.session.light()[33] < 0.1).sum()


def test_the_report_lists_each_beads_light(knocked):
    page = HtmlPage("", "")
    add_light_section(page, knocked[0].session)
    assert "checked in 6 pictures" in page.html()
    assert page.html().count("<tr>") == 1 + 49


def test_a_large_move_gives_the_safe_light_until_it_is_put_right(tmp_path):
    """No bead is dim, so only the test spots can show it."""

    def knock(time_s, devices, dish):
        if time_s in (2, 30):
            dish.optics.shift_px = (24, 18) if time_s == 2 else (2, 0)

    late = "stimuli=[{start_s: 24, duration_s: 1000}]"
    result = run(tmp_path, rig_with(), 44, late, each_cycle=knock)
    (fault,), (again,) = events(result, "fault"), events(result, "recovered")
    assert "has moved by 2" in fault.text
    assert (fault.cycle <= 1 + 10, again.time_s) == (True, 32)
    assert np.flatnonzero(result.session.cycles["gap"]).tolist() == list(range(fault.cycle, 16))
    assert not len(result.wrong_cycles)


@pytest.mark.parametrize("unplugged", [True, False])
def test_a_mirrored_camera_is_a_fault_until_it_is_put_right(tmp_path, unplugged):
    def meddle(time_s, devices, dish):
        grab = devices.camera.grab

        def mirrored(timeout_s):
            if unplugged and 10 <= dish.time_s < 13:
                raise DeviceError("No frame.")
            return grab(timeout_s)[:, :: -1 if 10 <= dish.time_s < 20 else 1].copy()

        if time_s == 0:
            devices.camera.grab = mirrored

    result = run(tmp_path, rig_with(), 30, "stimuli=[]", each_cycle=meddle)
    assert "mirrored left to right" in events(result, "fault")[-1].text
    assert [event.time_s for event in events(result, "recovered")] == [20]
    assert result.session.times_s[result.session.cycles["gap"] > 0].tolist() == [10, 12, 14, 16, 18]
    assert np.isfinite(result.session.gray(10)).all()
    assert not len(result.session.firings)


def test_a_picture_that_caught_the_mask_is_taken_again(tmp_path):
    rig = rig_with(late_frame_at_s=16)
    settle_s = virtual_devices(rig)[1].optics.latency_s + 0.012
    rig = rig.replace(projector=rig.projector.model_copy(update={"settle_s": settle_s}))
    result = run(tmp_path, rig, 40, "recording.frame_every=1")
    session = result.session
    assert [part.tolist() for part in session.measurements(record.RETAKES)] == [[8], [[1]]]
    assert session.frame(8).mean() == pytest.approx(session.frame(7).mean(), rel=0.005)
    assert (session.cycles["gap"].sum(), result.alarms, result.misses) == (0, [], 0)


def test_no_firing_comes_from_a_mask_that_leaks_into_the_camera(tmp_path):
    result = run(tmp_path, rig_with(lamp_leak=0.03), 160)
    assert (result.false, result.misses, result.alarms) == (0, 0, [])
    assert result.hits > 20


def test_a_lamp_with_a_perfect_filter_never_interrupts_the_mask(tmp_path):
    session = run(tmp_path, rig_with(lamp_leak=0), 6).session
    assert not session.cycles["imaging_s"].any()
    assert "Could not be checked: amplitude, spots, irradiance." in session.events[0].text


@pytest.mark.parametrize(
    ("contrast", "least_rise", "words"),
    [(0.08, 0, "faint or absent"), (1, 200, "No firing was detected in 4 beads")],
)
def test_firings_that_go_unseen_are_told_of(tmp_path, contrast, least_rise, words):
    result = run(tmp_path, rig_with(contrast=contrast), 250, f"detection.least_rise={least_rise}")
    assert words in result.alarms[0]


@pytest.mark.parametrize("polarity", ["bright", "dark"])
@pytest.mark.parametrize("cancel_flicker", [True, False])
def test_a_step_in_the_imaging_light_is_no_firing(tmp_path, cancel_flicker, polarity):
    rig = rig_with(realistic=True, polarity=polarity)
    rig = rig.replace(tracking=rig.tracking.replace(cancel_flicker=cancel_flicker))
    steps = [
        f"{{at_s: {t}, set: {{light.imaging_mw_cm2: {v}}}}}" for t, v in ((20, 0.15), (36, 0.33))
    ]
    result = run(tmp_path, rig, 56, "stimuli=[]", f"changes=[{', '.join(steps)}]")
    assert (len(result.session.firings), result.alarms) == (0, [])
    gray = result.session.gray()
    assert np.flatnonzero(np.isnan(gray).any(axis=1)).tolist() == [10, 11, 12, 18, 19, 20]
    assert gray[[15, 25]] == pytest.approx(gray[[5, 5]], rel=0.05)


@pytest.mark.parametrize("polarity", ["bright", "dark"])
def test_a_ramp_of_the_imaging_light_is_no_firing_and_leaves_no_cycle_out(tmp_path, polarity):
    ramp = "changes=[{at_s: 20, over_s: 60, set: {light.imaging_mw_cm2: 0.2}}]"
    result = run(tmp_path, rig_with(realistic=True, polarity=polarity), 90, "stimuli=[]", ramp)
    assert (len(result.session.firings), result.alarms) == (0, [])
    assert np.isfinite(result.session.gray()).all()


def test_a_dead_network_ends_the_run_if_the_protocol_says_so(tmp_path):
    sets = "on_death=stop", "rule.threshold=99", "rule.link_time_s=10"
    session = run(tmp_path, rig_with(), 900, *sets).session
    assert (session.ended, session.times_s[-1] < 500) == ("died", True)


def test_a_change_in_the_last_period_extends_the_run_and_an_impossible_one_is_refused(tmp_path):
    controls = Controls()

    def ask(time_s, devices, dish):
        values = {0: {"light.imaging_mw_cm2": 1.2}, 4: {"timing.duration_s": 10}}.get(time_s)
        if values:
            controls.send(Action(kind="change", values=values))

    result = run(tmp_path, rig_with(), 6, each_cycle=ask, controls=controls)
    assert result.session.times_s.tolist() == [0, 2, 4, 6, 8]
    assert [text[:32] for text in result.alarms] == ["Not changed: An imaging light of"]


def test_light_that_goes_wrong_during_a_run_is_told_of_once(tmp_path):
    def lift_the_black(time_s, devices, dish):
        if time_s == 2:
            show = devices.projector.show
            devices.projector.show = lambda mask: show(np.maximum(mask, 80))

    result = run(tmp_path, rig_with(), 70, STEADY, each_cycle=lift_the_black)
    (text,) = result.alarms
    measured = float(text.removeprefix("The camera measures about ").split()[0])
    assert measured == pytest.approx(result.true_light[-1].min(), rel=0.15)
