import pytest

from bzloop.app.studies.code_version import code_version
from bzloop.app.studies.runs import run_seed
from bzloop.protocols import simulation
from bzloop.protocols.errors import InputError
from bzloop.protocols.library import load_protocol

MODULE = """
from dataclasses import replace
from bzloop.protocols.simulation import ModelEntry
from bzloop.sim_backend.models import oregonator_network

MODEL = replace(oregonator_network.MODEL, firing_thresholds={"v": 0.9})
ENTRY = ModelEntry(__name__, "v")
"""
POINTS = """[bzloop.models]
Deaf = lab_model:ENTRY
broken = lab_missing:ENTRY
wrong = lab_model:MODEL
twice = lab_model:ENTRY
TWICE = lab_other:ENTRY
oregonator = lab_model:ENTRY
"""


@pytest.fixture(autouse=True)
def installed(tmp_path, monkeypatch):
    (tmp_path / "lab_model.py").write_text(MODULE)
    (info := tmp_path / "lab-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: lab\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(POINTS)
    monkeypatch.syspath_prepend(tmp_path)
    simulation._installed.cache_clear()
    yield
    simulation._installed.cache_clear()


def with_model(name):
    return load_protocol("ke2014-fig1", [f"simulation.model={name}", "timing.duration_s=2 tu"])


def test_an_installed_model_runs_and_cannot_replace_one_of_ours():
    assert run_seed((with_model("deaf"), 1))["firings"] == 0
    assert run_seed((with_model("oregonator"), 1))["firings"] > 100
    assert "lab_model" in code_version(run_seed, with_model("deaf"))


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("broken", "cannot be loaded"),
        ("wrong", "not a ModelEntry"),
        ("twice", "Uninstall"),
        ("absent", "must be one of.*deaf"),
    ],
)
def test_a_model_that_cannot_be_used_is_explained(name, words):
    with pytest.raises(InputError, match=words):
        run_seed((with_model(name), 1))
