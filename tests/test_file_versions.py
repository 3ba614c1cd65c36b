"""Every file that a release wrote must open whole. The fixtures are never written again."""

import os

import pytest

from bzloop.app.loop.launch import resume_plan, run_plan
from bzloop.app.session.reader import Session
from bzloop.app.session.verify import verify
from bzloop.calibration.rig.rig import load_rig
from bzloop.protocols.control import controller
from bzloop.protocols.detection.detector import Detector
from bzloop.protocols.library import load_protocol
from bzloop.protocols.network.network import build_network
from support.released import FIXTURES, alter, copy_fixture, deleting_from, fixture_bytes
from support.runs import bzloop_json


def opened(name, folder):
    return Session(copy_fixture(name, folder))


@pytest.fixture
def another_detector(monkeypatch):
    """It asks for a higher rise, so it finds many firings a cycle later."""

    class Stricter(Detector):
        def update(self, *sample):
            self.settings = self.settings.replace(threshold_share=0.8)
            return super().update(*sample)

    monkeypatch.setattr(controller, "Detector", Stricter)


@pytest.mark.parametrize(
    ("name", "kind", "cycles"),
    [
        ("session-v1.bzs", "virtual", 80),
        ("steered-v1.bzs", "virtual", 100),
        ("stopped-v1.bzs", "virtual", 300),
        ("session-v2.bzs", "virtual", 80),
        ("live-v1.bzs", "live", 25),
        ("simulation-v1.bzs", "simulation", 9),
        ("single-v1.bzs", "simulation", 16),
        ("import-v1.bzs", "import", 25),
        ("reanalysis-v1.bzs", "reanalysis", 25),
    ],
)
def test_a_session_opens_unchanged_and_still_verifies(name, kind, cycles, tmp_path):
    session = opened(name, tmp_path)
    verdict = verify(session)
    assert (session.kind, verdict.cycles, verdict.details) == (kind, cycles, [])
    assert session.ended == ("stopped" if "stopped" in name else "completed")
    assert len(session.firings) >= 4
    assert (tmp_path / name).read_bytes() == fixture_bytes(name)


def test_a_changed_detector_is_noted_and_is_no_mismatch(tmp_path, another_detector):
    verdict = verify(opened("stopped-v1.bzs", tmp_path))
    assert verdict.mismatches == 0
    (note,) = verdict.notes
    assert note.startswith("The firings could not be recomputed")


@pytest.mark.parametrize(
    ("name", "statements", "words"),
    [
        ("stopped-v1.bzs", ["UPDATE firings SET bead = 48 - bead WHERE rowid = 90"], "weights"),
        ("stopped-v1.bzs", ["UPDATE firings SET time_s = time_s + 1 WHERE rowid = 9"], "firings"),
        ("stopped-v1.bzs", deleting_from(200), "last cycles are missing"),
        ("import-v1.bzs", ["DELETE FROM firings WHERE rowid = 2"], "removed"),
        ("steered-v1.bzs", deleting_from(30), "last cycles are missing"),
        (
            "steered-v1.bzs",
            [*deleting_from(30), "UPDATE events SET cycle = min(cycle, 29)"],
            "last cycles are missing",
        ),
        ("single-v1.bzs", ["UPDATE firings SET bead = 48 - bead WHERE rowid = 90"], "firings"),
    ],
)
def test_damage_is_still_found(name, statements, words, tmp_path, another_detector):
    verdict = verify(Session(alter(copy_fixture(name, tmp_path), *statements)))
    assert words in " ".join(verdict.details)


def test_a_simulation_verifies_on_another_processor(tmp_path):
    environment = os.environ | {"NUMBA_CPU_NAME": "generic"}
    result = bzloop_json(
        "replay", copy_fixture("single-v1.bzs", tmp_path), "--verify", env=environment
    )
    assert result["mismatches"] == 0
    assert "another processor" in result["notes"][0]


def test_an_interrupted_session_resumes_from_its_record(tmp_path, another_detector):
    before = opened("stopped-v1.bzs", tmp_path)
    weights, firings = before.weights(), before.firings.copy()
    run_plan(resume_plan(before.path, stimulate=True))
    after = Session(before.path)
    assert (after.format_version, after.ended, len(after.cycles)) == (2, "completed", 330)
    assert after.firings[: len(firings)].tolist() == firings.tolist()
    assert after.weights(300).tolist() == weights.tolist()
    # Format 1 stored the light asked for, which was beyond this projector.
    assert after.light(0, 300).max() > 3 > 2.3 > after.light(300).max()
    assert after.light(300)[:, 24] == pytest.approx(1.38)
    assert verify(after).details == []


def test_version_1_gives_back_its_frame_traces_weights_and_note(tmp_path):
    session = opened("session-v1.bzs", tmp_path)
    assert session.frame(0).sum() == 27_040_390
    assert session.gray()[10, 4] == pytest.approx(102.335424)
    assert session.network.mean_excitatory(session.weights()) == pytest.approx(0.04022745)
    assert [e.text for e in session.events if e.kind == "note"] == ["Added 1 ml of bromate"]


def test_a_version_1_protocol_and_rig_mean_what_they_meant(tmp_path):
    session, protocol = (
        opened("session-v1.bzs", tmp_path),
        load_protocol(FIXTURES / "protocol-v1.yaml"),
    )
    assert protocol == session.protocol
    assert load_rig(FIXTURES / "rig-v1.yaml") == session.rig
    assert session.rig.beads[0].period_s == 124.8
    network = build_network(protocol.network, protocol.seed)
    assert network.source.tolist() == session.network.source.tolist()
    assert network.target.tolist() == session.network.target.tolist()


def test_version_2_gives_back_its_sample_set_changes_and_measurements(tmp_path):
    session = opened("session-v2.bzs", tmp_path)
    assert (session.protocol.sample.batch, len(session.feedback_set)) == ("B7", 4)
    assert [session.protocol_at(cycle).rule.link_time_s for cycle in (20, 25, 30)] == [80, 70, 60]
    assert session.measurements("irradiance_mw_cm2")[1].shape[1] == 12
