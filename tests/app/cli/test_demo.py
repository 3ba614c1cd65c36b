import json
import os
import sys

import pytest

from bzloop.app.session.reader import Session
from support.runs import bzloop, bzloop_json

NO_DISPLAY = {k: v for k, v in os.environ.items() if k not in ("DISPLAY", "WAYLAND_DISPLAY")}


def test_the_demo_learns_is_recorded_and_verifies(tmp_path):
    path = tmp_path / "mein Versuch" / "größe #1.bzs"
    result = bzloop_json("demo", "--headless", "--seed", 2, "--duration", "10 min", "--out", path)
    assert (result["cycles"], result["beads"], result["ended"]) == (300, 49, "completed")
    assert result["last_firing_s"] > 480
    assert 0.043 < result["mean_excitatory_weight"] < 0.06
    assert bzloop_json("info", path) == result
    verdict = bzloop_json("replay", path, "--verify")
    assert (verdict["cycles"], verdict["mismatches"]) == (300, 0)
    assert [file.name for file in path.parent.iterdir()] == [path.name]
    before = path.read_bytes()
    again = bzloop("demo", "--headless", "--out", path)
    assert (again.returncode, path.read_bytes() == before) == (2, True)
    assert "never overwritten" in again.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="there is always a display elsewhere")
def test_without_a_display_it_runs_headless_and_says_so(home):
    arguments = ("demo", "--duration", 20, "--set", "recording.frame_every=4", "--json")
    done = bzloop(*arguments, env={**NO_DISPLAY, "BZLOOP_HOME": str(home)})
    assert "runs headless" in done.stderr
    session = Session(json.loads(done.stdout)["file"])
    assert session.path.is_relative_to(home)
    assert session.frame_cycles().tolist() == [0, 4, 8]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["demo", "--headless", "--speed", "fast"], "--speed fast"),
        (["check", "demo", "--set", "stdp.tau=3"], "tau_s"),
        (["run", "demo", "--rig", "absent.yaml", "--headless"], "absent.yaml"),
        (["info", __file__], "not a bzloop session"),
    ],
)
def test_bad_input_exits_2_with_its_cause_and_no_traceback(arguments, words):
    done = bzloop(*arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr
    assert "Traceback" not in done.stderr
