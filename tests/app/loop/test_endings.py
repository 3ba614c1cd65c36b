"""However a real run ends, the beads get the safe light and the session says why."""

import os
import signal
import time

import numpy as np
import psutil
import pytest

from bzloop.app.session.reader import Session
from bzloop.app.session.verify import verify
from support.bench import STEADY_MASK, Bench
from support.tools import descendant, wait_for


@pytest.fixture
def bench(tmp_path, producer):
    with Bench(tmp_path, producer, settle_s=0.01, hold_s=2) as bench:
        yield bench


def assert_ended(bench, ending, cycles):
    wait_for(bench.is_safe, "the safe light")
    wait_for(lambda: not bench.processes(), "every process to end")
    session = Session(bench.path)
    assert session.ended == ending
    assert len(session.cycles) >= cycles
    assert verify(session).mismatches == 0
    assert bench.camera.opens == bench.camera.closes
    assert "Traceback" not in bench.output
    return session


@pytest.mark.parametrize(("blow", "name"), [(signal.SIGINT, "Ctrl-C"), (signal.SIGTERM, "SIGTERM")])
def test_a_signal_to_the_whole_process_group(bench, blow, name):
    process = bench.run(STEADY_MASK)
    wait_for(bench.shows_a_mask, "a mask")
    os.killpg(process.pid, blow)
    session = assert_ended(bench, "interrupted", len(bench.session.cycles))
    assert process.wait() == 0
    assert session.events[-1].text == f"Interrupted by {name}."
    assert not any("crashed" in event.text for event in session.events)
    assert f"Interrupted by {name}" in (bench.folder / "home/log/bzloop.log").read_text("utf-8")


def test_a_killed_loop_is_resumed_in_the_same_session(bench):
    process = bench.run(STEADY_MASK)
    wait_for(bench.shows_a_mask, "a mask")
    process.kill()
    before = assert_ended(bench, "killed", len(bench.session.cycles))
    gray = before.gray()
    process = bench.start("resume", bench.path, "--headless")
    bench.wait_for_cycles(3)
    process.terminate()
    assert process.wait(60) == 0
    after = Session(bench.path)
    assert np.array_equal(after.gray(0, len(gray)), gray, equal_nan=True)
    assert "Resumed after a gap of" in [e.text for e in after.events if e.kind == "start"][1]
    assert (len(after.firings), verify(after).mismatches) == (0, 0)


def test_a_full_disk(bench):
    process = bench.run(STEADY_MASK)
    # The system then refuses to let any of its files grow, as a full disk does.
    size = bench.path.with_name("run.bzs-wal").stat().st_size + 300_000
    psutil.Process(process.pid).rlimit(psutil.RLIMIT_FSIZE, (size, size))
    session = assert_ended(bench, "disk full", len(bench.session.cycles))
    assert process.wait() == 1
    assert f"Its {len(session.cycles)} cycles so far are safe" in bench.output


def test_a_frozen_window_delays_no_cycle_and_a_crashed_one_ends_the_run(bench):
    window = bench.run(STEADY_MASK, period_s=0.5, window=True)
    bench.wait_for_cycles(2)
    window.send_signal(signal.SIGSTOP)
    frozen = time.time()
    time.sleep(5)
    window.send_signal(signal.SIGCONT)
    bench.wait_for_cycles(2)
    began = bench.session.cycles["wall_time"]
    # One cycle's grace for a loaded computer; benchmarks/jitter.py has the milliseconds.
    assert ((began >= frozen) & (began <= frozen + 5)).sum() >= 9
    wait_for(bench.shows_a_mask, "a mask")
    window.kill()
    session = assert_ended(bench, "window lost", len(began))
    assert "window crashed" in session.events[-1].text


def test_the_window_keeps_the_safe_light_on_after_its_loop_is_killed(bench):
    window = bench.run(STEADY_MASK, window=True)
    wait_for(bench.shows_a_mask, "a mask")
    first = descendant(window.pid, "projector.service")
    descendant(window.pid, "camera.service").parent().kill()
    wait_for(bench.is_safe, "the safe light")
    time.sleep(bench.rig.projector.hold_s + 0.5)
    assert bench.is_safe()
    assert first in bench.processes()
    window.terminate()
    assert_ended(bench, "killed", len(bench.session.cycles))
