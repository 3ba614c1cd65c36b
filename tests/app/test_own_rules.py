"""The manual's example rules, from a folder of the user's own."""

import hashlib
import re
from pathlib import Path

import numpy as np
import pytest

from bzloop.app.config.trusted_rules import is_trusted
from bzloop.app.loop.resume import needs_trust, resumption
from bzloop.app.loop.rule_trial import try_rule
from bzloop.app.session.reader import Session
from bzloop.app.session.verify import verify
from bzloop.calibration.rig.rig import Rig
from bzloop.protocols.library import load_protocol
from bzloop.protocols.network.network import build_network
from bzloop.protocols.own_rule.runner import RuleError
from support.runs import run_virtual

MANUAL = (Path(__file__).parents[2] / "docs/own-rules.md").read_text(encoding="utf-8")
EXAMPLES = "import numpy as np\n" + "\n".join(re.findall(r"```python\n(.*?)```", MANUAL, re.S))
SMALL = ("network={rows: 1, columns: 4, link_count: 0}", "recording.frame_every=0")


def write(folder, name, parameters="{}", source=EXAMPLES):
    (folder / "mine.py").write_text(source, encoding="utf-8")
    rule = f"rule: {{kind: python, file: mine.py, name: {name}, parameters: {parameters}}}"
    (folder / "run.yaml").write_text(f"{rule}\nstimuli: []", encoding="utf-8")
    return folder / "run.yaml"


def run(protocol, duration_s, **options):
    path, length = protocol.with_suffix(".bzs"), f"timing.duration_s={duration_s}"
    return run_virtual(path, *SMALL, length, protocol=protocol, bead_count=4, **options)


def test_chase_fires_each_bead_in_its_turn_and_records_it(tmp_path):
    session, dish = run(write(tmp_path, "Chase", "{dwell_s: 20}"), 80)
    assert [(int(time_s // 20), bead) for time_s, bead in dish.firings] == [
        (n, n) for n in range(4)
    ]
    assert session.measurements("rule.dark bead")[1].ravel().tolist() == [
        n // 10 for n in range(40)
    ]
    assert verify(session, trust=True).details == []


def test_relay_passes_a_wave_along(tmp_path):
    _, dish = run(write(tmp_path, "Relay"), 80)
    assert [bead for _, bead in dish.firings][:4] == [0, 1, 2, 3]


def test_mean_field_gives_all_beads_one_light_that_follows_their_firing(tmp_path):
    session, _ = run(write(tmp_path, "MeanField", "{gain: 0.5}"), 60)
    light, gray = session.light(), session.gray().mean(axis=1)
    assert np.ptp(light, axis=1).max() == 0
    assert np.corrcoef(light[:, 0], gray)[0, 1] > 0.95


LEAVES_A_MARK = """\
import pathlib
pathlib.Path(__file__).with_name("mark").touch()
class Mine:
    def __init__(self, setup): self.rng = setup.rng
    def step(self, cycle): return self.rng.uniform(0.1, 1, 4) / (cycle.time_s < 20)
"""


def test_a_sessions_code_runs_only_if_it_is_trusted(tmp_path, monkeypatch):
    path = run(write(tmp_path, "Mine", source=LEAVES_A_MARK), 10)[0].path
    (tmp_path / "mark").unlink()
    session = Session(path)
    assert session.protocol.rule.source == LEAVES_A_MARK
    assert session.summary()["rule_sha256"] == hashlib.sha256(LEAVES_A_MARK.encode()).hexdigest()
    verdict = verify(session)
    assert (verdict.details, "--trust" in verdict.notes[0]) == ([], True)
    assert needs_trust(session) is None
    assert not is_trusted(session.protocol.rule.replace(file=str(tmp_path / "other" / "mine.py")))
    assert not is_trusted(session.protocol.rule.replace(source=LEAVES_A_MARK + "\n"))
    # Another user, who was given the session with its rule's file.
    monkeypatch.setenv("BZLOOP_HOME", str(tmp_path / "colleague"))
    assert "you have not run it" in needs_trust(session)
    assert not (tmp_path / "mark").exists()
    assert verify(session, trust=True).details == []
    assert (tmp_path / "mark").exists()
    assert resumption(session, False).warnings == []
    (tmp_path / "mine.py").write_text("# edited")
    assert "has been edited" in resumption(session, False).warnings[0]


@pytest.mark.filterwarnings("ignore:divide by zero")
def test_a_rule_that_fails_late_fails_its_trial_or_leaves_the_safe_light(tmp_path):
    file = write(tmp_path, "Mine", source=LEAVES_A_MARK)
    protocol = load_protocol(file, SMALL)
    with pytest.raises(RuleError, match=r"trial.*mine\.py, line 5: at 20 s"):
        try_rule(protocol, build_network(protocol.network, 1), Rig())
    session, dish = run(file, 60)
    assert (session.ended, len(session.cycles)) == ("error", 10)
    assert "mine.py, line 5" in session.events[-1].text
    dish.advance_to(22.0)
    assert dish.irradiance == pytest.approx(1.38, rel=0.03)
