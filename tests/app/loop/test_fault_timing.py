"""Faults on the virtual rig, whose clock shows exactly when the beads got which light."""

import threading

import numpy as np
import pytest

from bzloop.app.loop.controls import Controls
from bzloop.app.loop.launch import Plan, resume_plan, run_plan
from bzloop.app.loop.recorder import Recorder
from bzloop.app.session.format import Cycle, Ending, Sample
from bzloop.app.session.reader import Session
from bzloop.app.session.verify import verify
from bzloop.app.session.writer import RecordingError, SessionWriter
from bzloop.calibration.rig.virtual import VirtualSettings
from bzloop.drivers.interfaces import DeviceError
from bzloop.protocols.control.actions import Action
from bzloop.protocols.errors import InputError
from bzloop.protocols.library import load_protocol
from bzloop.protocols.network.network import build_network
from bzloop.sim_backend.virtual_rig.devices import ready_rig
from support.runs import bzloop_json, virtual_devices


class Run:
    """The demo, with `broken` true from just after the mask of `start_s` until `end_s`."""

    def __init__(self, tmp_path, *sets, start_s=10, end_s=20, **dish):
        self.rig, self.path = ready_rig(VirtualSettings(**dish)), tmp_path / "run.bzs"
        self.protocol = load_protocol("demo", ["timing.duration_s=40", *sets])
        self.devices, self.dish = virtual_devices(self.rig)
        self.clock, self.controls = self.devices.clock, Controls()
        self.start_s, self.end_s, self.shown = start_s + 0.2, end_s, []
        self.wrap(self.devices.projector, "show", self._noting)

    def _noting(self, show, mask):
        show(mask)
        self.shown.append((self.clock.now(), mask.min() > 150))

    @property
    def broken(self):
        return self.start_s < self.clock.now() < self.end_s

    def wrap(self, device, name, around):
        inner = getattr(device, name)
        setattr(device, name, lambda *arguments: around(inner, *arguments))

    def go(self, watcher=lambda report: None):
        run_plan(Plan(self.protocol, self.rig, self.path), self.controls, watcher, self.devices)
        session = Session(self.path)
        assert verify(session).mismatches == 0
        assert self.shown[-1][1], "the run must end in the safe light"
        return session

    def safe_after_s(self):
        return min(t for t, safe in self.shown if safe and t > self.start_s) - self.start_s


def texts(session, kind):
    return [event.text for event in session.events if event.kind == kind]


def test_a_silent_camera_gives_the_safe_light_within_two_cycles(tmp_path):
    run = Run(tmp_path)

    def grab(inner, timeout_s):
        if run.broken:
            run.clock.sleep_until(run.clock.now() + timeout_s)
            raise DeviceError("No frame.")
        return inner(timeout_s)

    run.wrap(run.devices.camera, "grab", grab)
    session = run.go()
    assert run.safe_after_s() <= 4
    assert (texts(session, "fault"), len(texts(session, "recovered"))) == (["No frame."], 1)


def test_a_clock_change_is_a_gap_and_the_run_keeps_its_own_time(tmp_path):
    run = Run(tmp_path)
    run.wrap(run.clock, "wall", lambda inner: inner() - 3600 * run.broken)
    session = run.go()
    assert run.safe_after_s() <= 4
    assert ["-3600 s" in texts(session, "fault")[0], "+3600 s" in texts(session, "fault")[1]] == [
        1,
        1,
    ]
    assert session.times_s.tolist() == list(range(0, 40, 2))
    assert session.times_s[session.cycles["gap"] > 0].tolist() == [12, 20]


@pytest.mark.parametrize("polarity", ["bright", "dark"])
def test_a_lamp_that_goes_out_and_returns_fires_no_bead(tmp_path, polarity):
    run = Run(tmp_path, "stimuli=[]", polarity=polarity)
    run.wrap(run.devices.camera, "grab", lambda inner, t: inner(t) // (4 if run.broken else 1))
    session = run.go()
    assert "far darker" in texts(session, "fault")[0]
    assert (session.cycles["gap"].sum(), len(session.firings)) == (4, 0)


def test_a_frame_taken_during_a_stall_is_not_used(tmp_path):
    """The projector has gone to the safe light by then, which would look like every bead firing."""
    run = Run(tmp_path, end_s=13)

    def grab(inner, timeout_s):
        run.clock.sleep_until(run.clock.now() + 3.1 * run.broken)
        return inner(timeout_s)

    run.wrap(run.devices.camera, "grab", grab)
    session = run.go()
    assert session.times_s[session.cycles["gap"] > 0].tolist() == [12]


def test_an_overrun_is_recorded_and_never_made_up(tmp_path):
    run = Run(tmp_path)
    session = run.go(lambda report: run.clock.sleep_until(12.7 * (report.time_s == 10)))
    assert session.times_s.tolist() == [t for t in range(0, 40, 2) if t != 12]
    assert texts(session, "overrun") == ["The loop ran 0.700 s late, and left out 1 cycle(s)."]
    assert not session.cycles["gap"].any()


def test_an_overrun_in_the_first_cycle_does_not_lose_the_stimulated_firings(tmp_path):
    run = Run(tmp_path)
    session = run.go(lambda report: run.clock.sleep_until(2.7 * (report.time_s == 0)))
    assert session.times_s[:3].tolist() == [0, 4, 6]
    assert sorted(session.firings["bead"][:4]) == [16, 17, 23, 24]
    assert session.firings["time_s"][3] <= 8


def test_a_bug_ends_the_run_safely_and_keeps_the_last_note(tmp_path):
    run = Run(tmp_path)

    def grab(inner, timeout_s):
        if run.broken:
            run.controls.send(Action(kind="note", text="smells odd"))
            raise ZeroDivisionError
        return inner(timeout_s)

    run.wrap(run.devices.camera, "grab", grab)
    session = run.go()
    assert (session.ended, len(session.cycles)) == ("error", 6)
    assert texts(session, "note") == ["smells odd"]


def test_resuming_carries_on_with_the_learned_weights(tmp_path):
    run = Run(tmp_path, "timing.duration_s=220")
    before = run.go(lambda report: report.time_s >= 120 and run.controls.stop())
    learned, count = before.weights(), len(before.cycles)
    assert (learned != before.network.weights).any()
    summary = bzloop_json("resume", run.path, "--headless", "--stimulate")
    after = Session(run.path)
    assert (summary["ended"], summary["cycles"]) == ("completed", 110)
    assert np.array_equal(after.weights(count), learned)
    assert (after.weights() != learned).any()
    assert verify(after).mismatches == 0
    with pytest.raises(InputError, match="nothing to resume"):
        resume_plan(run.path)


@pytest.fixture
def writer(tmp_path):
    protocol = load_protocol("demo")
    network = build_network(protocol.network, 1)
    writer = SessionWriter.create(tmp_path / "run.bzs", "simulation", protocol, None, network)
    sample, none = Sample(np.zeros(49), np.zeros(49)), np.empty(0, np.int64)
    return writer, lambda time_s: Cycle(time_s, sample, none, network.weights)


def test_a_slow_disk_holds_up_no_cycle_and_only_written_ones_are_reported(writer):
    (writer, cycle), disk, reports = writer, threading.Event(), []
    add = writer.add_cycle
    writer.add_cycle = lambda *arguments: disk.wait(60) and add(*arguments)
    recorder = Recorder(writer, reports.append, real_time=True)
    for number in range(10):
        recorder.add(cycle(2.0 * number), [])
    assert (recorder.cycle_count, reports) == (10, [])
    disk.set()
    recorder.finish(Ending.STOPPED, "Stopped.", [])
    assert [report.cycles for report in reports] == [*range(1, 11), 10]
    assert len(Session(writer.path).cycles) == 10


def test_a_halted_terminal_holds_up_neither_the_loop_nor_the_disk(writer):
    (writer, cycle), terminal = writer, threading.Event()
    recorder = Recorder(writer, lambda report: terminal.wait(), real_time=True)
    for number in range(40):
        recorder.add(cycle(2.0 * number), [])
    recorder.check(backlog=0)
    written = writer.cycle_count
    terminal.set()
    recorder.finish(Ending.STOPPED, "Stopped.", [])
    assert written == 40


def test_no_cycle_is_written_after_one_that_was_lost(writer):
    (writer, cycle), disk = writer, threading.Event()
    add = writer.add_cycle

    def fail_once(each, events):
        disk.wait(60)
        if each.time_s == 2:
            raise RecordingError("Full.")
        add(each, events)

    writer.add_cycle = fail_once
    recorder = Recorder(writer, lambda report: None, real_time=True)
    for number in range(4):
        recorder.add(cycle(2.0 * number), [])
    disk.set()
    with pytest.raises(RecordingError):
        recorder.check(backlog=0)
    recorder.finish(Ending.DISK_FULL, "Full.", [])
    assert Session(writer.path).times_s.tolist() == [0]
