"""Every file that a release wrote must open whole. The fixtures are never written again."""

import shutil
from pathlib import Path

import pytest

from bzloop.app.session.reader import Session
from bzloop.app.session.verify import verify
from bzloop.calibration.rig.rig import load_rig
from bzloop.protocols.library import load_protocol
from bzloop.protocols.network.network import build_network

FIXTURES = Path(__file__).with_name("fixtures")


def opened(name, folder):
    return Session(Path(shutil.copy(FIXTURES / name, folder)))


@pytest.mark.parametrize(
    ("name", "cycles"), [("session-v1.bzs", 80), ("steered-v1.bzs", 100), ("simulation-v1.bzs", 9)]
)
def test_a_session_opens_unchanged_and_still_verifies(name, cycles, tmp_path):
    session = opened(name, tmp_path)
    verdict = verify(session)
    assert (verdict.cycles, verdict.mismatches, session.ended) == (cycles, 0, "completed")
    assert len(session.firings) > 4
    assert (tmp_path / name).read_bytes() == (FIXTURES / name).read_bytes()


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
