import sys
from functools import partial
from importlib import import_module, invalidate_caches

import pytest

from bzloop import sim_backend
from bzloop.app.studies import code_version as versions
from bzloop.app.studies.code_version import code_version
from bzloop.app.studies.jobs import Mapper
from bzloop.app.studies.runs import run_seed
from bzloop.app.studies.sweep import parse_axis
from bzloop.app.studies.sweep_results import sweep_folder
from bzloop.protocols.errors import InputError
from bzloop.protocols.files.yamlfiles import dump_yaml
from bzloop.protocols.imported_source import source_file
from bzloop.protocols.library import load_protocol
from bzloop.protocols.rules import RULES
from bzloop.protocols.simulation import MODELS, ModelEntry
from bzloop.protocols.source_version import source_version
from bzloop.sim_backend.virtual_rig.rehearsal import run_trials

DEMO = load_protocol("demo")


def restart():
    """Forget what a new process would not know."""
    for cached in (source_version, versions._version):
        cached.cache_clear()


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """A lab's own rule, the file that it imports, and its own model."""
    (tmp_path / "lab_gain.py").write_text("GAIN = 1\n")
    (tmp_path / "lab_rule.py").write_text(
        "from lab_gain import GAIN\ndef rule(drive, threshold):\n    return GAIN * drive\n"
    )
    (tmp_path / "lab_model.py").write_text("MODEL = 1\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sim_backend, "__path__", [*sim_backend.__path__, str(tmp_path)])
    invalidate_caches()
    monkeypatch.setitem(RULES, "mine", import_module("lab_rule").rule)
    monkeypatch.setitem(MODELS, "mine", ModelEntry("lab_model", "x"))
    import_module("bzloop.sim_backend.lab_model")
    yield tmp_path
    for name in ("lab_gain", "lab_rule", "bzloop.sim_backend.lab_model"):
        del sys.modules[name]
    source_file.cache_clear()
    restart()


def name_of(job):
    return str(job)[:4]


@pytest.mark.parametrize("file", ["lab_rule.py", "lab_gain.py", "lab_model.py"])
def test_an_edit_repeats_the_jobs_that_use_the_file_and_no_others(lab, file):
    mine = load_protocol("demo", ["rule.kind=mine", "simulation.model=mine"])

    def computed(job):
        restart()
        mapper = Mapper(1, journal=lab / "journal")
        mapper.map(name_of, [job])
        return mapper.computed

    # The last has no protocol, so it may use anything.
    jobs = [(mine, 1), (DEMO, 1), 7]
    assert [computed(job) for job in jobs * 2] == [1, 1, 1, 0, 0, 0]
    (lab / file).write_text((lab / file).read_text().replace("GAIN *", "2 * GAIN *") + "X = 2\n")
    assert [computed(job) for job in jobs] == [1, 0, 1]


def test_a_sweep_depends_on_the_simulator_and_only_a_rehearsal_on_the_detector(monkeypatch):
    def files(function):
        seen = []
        monkeypatch.setattr(versions, "source_version", lambda *paths: seen.extend(paths) or "")
        restart()
        code_version(function, DEMO)
        restart()
        return " ".join("/".join(path.parts[-3:]) for path in seen)

    swept = files(run_seed)
    for part in ("models/oregonator.py", "oregonator_kernel.py", "stdp.py", "network/network.py"):
        assert part in swept
    for part in ("detection/", "gui/", "hodgkin_huxley.py"):
        assert part not in swept
    assert "detection/kernel.py" in files(run_trials)


def test_rules_that_differ_only_in_a_bound_value_are_told_apart(monkeypatch):
    def scaled(gain):
        return lambda drive, threshold: gain * drive

    found = set()
    for rule in (scaled(1), scaled(1), scaled(2), partial(scaled, 1), partial(scaled, 2)):
        monkeypatch.setitem(RULES, "discrete", rule)
        found.add(code_version(run_seed, DEMO))
    assert len(found) == 4


def test_line_endings_and_the_place_of_a_file_are_not_part_of_its_version(tmp_path):
    texts = {"a.py": b"x = 1\ny = 2\n", "b.py": b"\xef\xbb\xbfx = 1\r\ny = 2\r\n", "c.py": b"x = 1"}
    for name, text in texts.items():
        (tmp_path / name).write_bytes(text)
    a, b, c = (source_version(tmp_path / name) for name in texts)
    assert a == b != c
    assert source_version(tmp_path) == source_version(*(tmp_path / name for name in texts))


def test_another_sweep_replaces_the_tables_only_if_asked(tmp_path):
    (tmp_path / "sweep.journal").touch()
    (tmp_path / "protocol.yaml").write_text(dump_yaml(DEMO), encoding="utf-8")
    (tmp_path / "table.csv").write_text("rule.threshold,runs,sustained\n0.1,5,1\n")
    axes, other = [parse_axis("rule.threshold=0.1,0.2")], load_protocol("demo", ["seed=99"])
    assert sweep_folder(DEMO, axes, tmp_path) == tmp_path
    with pytest.raises(InputError, match=r"another protocol.*--overwrite"):
        sweep_folder(other, axes, tmp_path)
    with pytest.raises(InputError, match="other fields"):
        sweep_folder(DEMO, [], tmp_path)
    assert sweep_folder(other, axes, tmp_path, overwrite=True) == tmp_path
