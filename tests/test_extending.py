"""The manual's examples of a new light rule and a new model, each as one file and one line."""

import importlib
import re
from pathlib import Path

import numpy as np
import pytest

import bzloop.sim_backend
from bzloop.app.session.reader import Session
from bzloop.app.session.verify import verify
from bzloop.app.studies.runs import run_seed
from bzloop.app.studies.simulate import simulate
from bzloop.protocols.library import load_protocol
from bzloop.protocols.rules import RULES
from bzloop.protocols.simulation import MODELS, ModelEntry
from support.runs import run_virtual

MANUAL = (Path(__file__).parents[1] / "docs/architecture.md").read_text(encoding="utf-8")


@pytest.fixture
def examples(tmp_path):
    for name, code in re.findall(r"(\w+\.py)`[^`]*:\n\n```python\n(.*?)```", MANUAL, re.S):
        (tmp_path / name).write_text(code, encoding="utf-8")
    return tmp_path


def test_a_new_rule_runs_on_the_rig_and_in_the_simulator(examples, monkeypatch):
    monkeypatch.syspath_prepend(examples)
    monkeypatch.setitem(RULES, "sigmoid", importlib.import_module("sigmoid").sigmoid)
    sets = ("rule.kind=sigmoid", "timing.duration_s=60", "recording.frame_every=0")
    session, _ = run_virtual(examples / "run.bzs", *sets)
    assert len(np.unique(session.light().round(3))) > 2
    assert len(np.unique(session.firings["bead"])) > 4
    assert verify(session).mismatches == 0
    assert run_seed((load_protocol("demo", sets), 1))["firings"] > 4


def test_a_new_model_is_simulated_and_recorded(examples, monkeypatch):
    package = bzloop.sim_backend
    monkeypatch.setattr(package, "__path__", [*package.__path__, str(examples)])
    monkeypatch.setitem(MODELS, "metronome", ModelEntry("metronome", "phase"))
    protocol = load_protocol("demo", ["simulation.model=metronome", "timing.duration_s=5.5 tu"])
    assert simulate(protocol, examples / "run.bzs")["sustained"]
    firings = Session(examples / "run.bzs").firings
    assert firings["time_s"][firings["bead"] == 3].tolist() == [28.5, 57, 85.5, 114, 142.5]
