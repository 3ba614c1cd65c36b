import importlib.util
import json
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from bzloop.app.gui.shortcut import add_shortcut
from bzloop.protocols.errors import InputError

ROOT = Path(__file__).parents[1]
FOLDERS = ("app", "calibration", "drivers", "protocols", "sim_backend", "docs")


@pytest.fixture
def script():
    spec = importlib.util.spec_from_file_location("run_script", ROOT / "run.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux needs system libraries")
def test_a_missing_library_is_named_with_its_command(script, monkeypatch, capsys):
    monkeypatch.setitem(script.QT_LIBRARIES, "libabsent1", "libabsent.so.1")
    assert "libabsent1" in script.missing_packages(testing=False)
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    monkeypatch.setattr(shutil, "which", lambda name: name if name == "apt-get" else None)
    script.install_system_packages(["libabsent1"])
    assert "sudo apt-get install -y --no-install-recommends libabsent1" in capsys.readouterr().err


def _share_compiled_code(installed):
    """Numba takes its cache for a file with the same time stamp, which saves a minute."""
    for cache in (cache for folder in FOLDERS for cache in (ROOT / folder).rglob("__pycache__")):
        folder = installed / cache.parent.relative_to(ROOT)
        if folder.is_dir() and any(cache.glob("*.nbi")):
            shutil.copytree(
                cache, folder / cache.name, ignore=shutil.ignore_patterns("*.pyc", "*.tmp*")
            )
            for file in folder.glob("*.py"):
                shutil.copystat(cache.parent / file.name, file)


def test_the_wheel_holds_every_file_and_runs_from_any_folder(tmp_path):
    source, site, elsewhere = tmp_path / "source", tmp_path / "site", tmp_path / "my läb"
    for folder in FOLDERS:
        shutil.copytree(
            ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    wanted = {f"bzloop/{f.relative_to(source).as_posix()}" for f in source.glob("*/**/*.*")}
    build = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    with zipfile.ZipFile(next(source.glob("dist/*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if name.startswith("bzloop/")} == wanted
        wheel.extractall(site)
    _share_compiled_code(site / "bzloop")
    elsewhere.mkdir()
    (elsewhere / "calibration.py").write_text("raise SystemExit('the lab has its own')")
    program = (
        "from bzloop.app.cli import main; import sys\n"
        "assert main.__file__.startswith(sys.argv.pop(1)); main.main()"
    )
    output = subprocess.check_output(
        [sys.executable, "-c", program, str(site), "check", "ke2014-fig3", "--json"],
        cwd=elsewhere,
        env={**os.environ, "PYTHONPATH": str(site)},
    )
    assert json.loads(output)["rule"]["link_time_s"] == 80
    manual = (site / "bzloop/docs/own-rules.md").read_text(encoding="utf-8")
    examples = re.findall(r"```python\n(.*?)```", manual, re.S)
    (elsewhere / "mine.py").write_text("\n".join(["import numpy as np", *examples]), "utf-8")
    # The manual's example rules, from the lab's own folder.
    program = (
        "import sys, bzloop.protocols.own_rule.rule as rule\n"
        "from bzloop.app.api import run_virtual\n"
        "assert rule.__file__.startswith(sys.argv[1])\n"
        "for name in sys.argv[2:]: print(len(run_virtual(name, out=name + '.bzs').firings))"
    )
    names = [re.match(r"class (\w+)", example)[1] for example in examples]
    for name in names:
        (elsewhere / name).write_text(
            f"rule: {{kind: python, file: mine.py, name: {name},"
            " parameters: {dwell_s: 20, gain: 0.5}}\n"
            "stimuli: []\nnetwork: {rows: 1, columns: 4, link_count: 0}\ntiming: {duration_s: 40}"
        )
    output = subprocess.check_output(
        [sys.executable, "-c", program, str(site), *names],
        cwd=elsewhere,
        env={**os.environ, "PYTHONPATH": str(site)},
    )
    assert [int(count) >= 2 for count in output.split()] == [True] * 3


@pytest.mark.skipif(sys.platform != "linux", reason="it must not touch a real Start menu")
def test_the_shortcut_starts_the_windowed_launcher_and_replaces_nothing(tmp_path, monkeypatch):
    scripts = tmp_path / "my 100% läb"
    scripts.mkdir()
    (scripts / "bzloop-window").touch()
    monkeypatch.setattr("sysconfig.get_path", lambda name: str(scripts))
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    path = add_shortcut()
    assert path == tmp_path / "applications/bzloop.desktop"
    assert (
        f'Exec="{tmp_path}/my 100%% läb/bzloop-window"' in path.read_text("utf-8-sig").splitlines()
    )
    with pytest.raises(InputError, match="--overwrite"):
        add_shortcut()


@pytest.mark.skipif(sys.platform != "linux", reason="it must not touch a real Start menu")
def test_the_shortcut_finds_a_launcher_installed_for_the_user_alone(tmp_path, monkeypatch):
    monkeypatch.setattr("sysconfig.get_path", lambda name, scheme="": str(tmp_path / scheme))
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    with pytest.raises(InputError, match="Install bzloop again"):
        add_shortcut()
    (tmp_path / "posix_user").mkdir()
    (tmp_path / "posix_user/bzloop-window").touch()
    assert "posix_user/bzloop-window" in add_shortcut().read_text("utf-8")


def test_the_windowed_launcher_needs_no_console(tmp_path):
    program = (
        "import sys; from bzloop.app.cli.main import main_windowed\n"
        "sys.stdin = sys.stdout = sys.stderr = None; main_windowed()"
    )
    assert subprocess.call([sys.executable, "-c", program, str(tmp_path / "absent.bzs")]) == 2
