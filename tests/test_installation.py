import importlib.util
import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FOLDERS = ("app", "calibration", "drivers", "protocols", "sim_backend")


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
