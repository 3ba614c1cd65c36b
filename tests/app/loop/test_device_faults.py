"""Faults that a real run lives through. One run suffers them all, one after another."""

import signal
import time

import numpy as np
import pytest

from bzloop.app.session.verify import verify
from support.bench import STEADY_MASK, Bench
from support.runs import bzloop
from support.tools import descendant, wait_for


@pytest.fixture(scope="module")
def bench(tmp_path_factory, producer):
    with Bench(tmp_path_factory.mktemp("bench"), producer, settle_s=0.01) as bench:
        bench.run(STEADY_MASK)
        yield bench


class Fault:
    """What every fault must lead to, checked from the moment that this is made."""

    def __init__(self, bench):
        bench.wait_for_cycles(1)
        wait_for(bench.shows_a_mask, "a mask")
        self.bench, self.first = bench, len(bench.session.events)

    def told(self, words):
        def find():
            events = self.bench.refreshed().events[self.first :]
            return next((e for e in events if e.kind == "fault" and words in e.text), None)

        self.event = self.bench.wait(find, f"the words '{words}'")
        self.bench.wait(lambda: self.event.text in self.bench.output, "the terminal")

    def over(self):
        bench = self.bench
        bench.wait_for_cycles(4)
        session, cycle = bench.session, self.event.cycle
        assert session.cycles["gap"][cycle]
        assert (session.light(cycle, cycle + 1) == session.protocol.light.high_mw_cm2).all()
        assert any(e.kind == "recovered" and e.cycle > cycle for e in session.events)
        assert len(session.firings) == 0
        assert all(entry["under_imaging_light"] for entry in bench.exposures_used(session).values())
        assert verify(session).mismatches == 0
        wait_for(bench.shows_a_mask, "a mask again")


@pytest.mark.parametrize(
    ("register", "words"),
    [("drop", "No frame came"), ("incomplete", "incomplete frame"), ("crash", "driver crashed")],
)
def test_a_lost_frame_or_a_crashed_driver_is_a_gap_under_the_safe_light(bench, register, words):
    fault = Fault(bench)
    setattr(bench.camera, register, 10**6)
    fault.told(words)
    wait_for(bench.is_safe, "the safe light")
    setattr(bench.camera, register, 0)
    fault.over()


def test_a_single_dropped_frame_needs_no_reconnection(bench):
    fault, opens = Fault(bench), bench.camera.opens
    bench.camera.drop = 1
    fault.told("No frame came")
    fault.over()
    # On a loaded computer, the trial frame too may miss its deadline.
    assert bench.camera.opens <= opens + 1


def test_a_hung_driver_is_killed_and_replaced(bench):
    fault, driver = Fault(bench), descendant(bench.process.pid, "camera.service")
    bench.camera.hang = 1
    wait_for(bench.is_safe, "the safe light")
    fault.told("stopped answering")
    fault.over()
    assert not driver.is_running()


def test_an_unplugged_camera_returns_with_its_settings(bench):
    fault = Fault(bench)
    bench.camera.unplugged = 1
    cycles = len(bench.refreshed().cycles)
    fault.told("T100 was not found")
    assert bench.is_safe()
    # Cycles go on being recorded while the camera is looked for, and none shows a mask.
    gaps = bench.session.cycles["gap"][cycles:]
    assert gaps[2:].all()
    assert gaps.sum() >= 2
    bench.camera.power_on()
    fault.over()
    assert (bench.camera.exposure_us, bench.camera.exposure_auto) == (20_000, 0)


def test_a_camera_that_returns_binned_is_not_used(bench):
    fault = Fault(bench)
    bench.camera.binning, bench.camera.crash = 2, 1
    fault.told("calibrated for")
    assert bench.is_safe()
    bench.camera.binning = 1
    fault.over()


def test_an_unplugged_projector_returns_and_spares_the_operators_screen(bench):
    fault = Fault(bench)
    bench.x.unplug()
    fault.told("SLM is gone")
    assert (bench.x.main() > 0).mean() < 0.01
    bench.x.plug()
    fault.over()


@pytest.mark.parametrize(
    ("blow", "words"), [(signal.SIGKILL, "window crashed"), (signal.SIGSTOP, "window stopped")]
)
def test_the_projectors_window_is_replaced_when_it_dies_or_hangs(bench, blow, words):
    fault = Fault(bench)
    descendant(bench.process.pid, "projector.service").send_signal(blow)
    fault.told(words)
    fault.over()


def test_a_stalled_loop_leaves_the_safe_light_and_makes_nothing_up(bench):
    fault = Fault(bench)
    bench.process.send_signal(signal.SIGSTOP)
    try:
        wait_for(bench.is_safe, "the watchdog")
        time.sleep(1.5)
    finally:
        bench.process.send_signal(signal.SIGCONT)
    fault.told("stalled")
    fault.over()
    cycles = bench.session.cycles
    # Every cycle began in its own slot: none was made up in a burst.
    drift_s = cycles["wall_time"] - cycles["late_s"] - cycles["time_s"]
    assert np.median(np.abs(drift_s - np.median(drift_s))) < 0.05
    assert np.diff(cycles["time_s"]).max() > 1.5
    assert cycles["late_s"].max() <= 0.1


def test_two_runs_cannot_share_a_session(bench):
    for command, words in (
        (["resume", bench.path], "in use by another run"),
        (["run", "demo", "--rig", bench.rig_file, "--out", bench.path], "never overwritten"),
    ):
        done = bzloop(*command, "--headless")
        assert (done.returncode, words in done.stderr) == (2, True), done.stderr
    bench.wait_for_cycles(1)
