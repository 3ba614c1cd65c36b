import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "protocols": set(),
    "drivers": set(),
    "calibration": {"drivers", "protocols"},
    "sim_backend": {"calibration", "drivers", "protocols"},
    "app": {"sim_backend", "calibration", "drivers", "protocols"},
}


def imports(folder):
    """(file, module) for every import, those inside functions too."""
    for file in (ROOT / folder).rglob("*.py"):
        name = file.relative_to(ROOT)
        package = ".".join(["bzloop", *name.parent.parts])
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((name.as_posix(), alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), package)
                yield from ((name.as_posix(), f"{module}.{alias.name}") for alias in node.names)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_run_one_way(folder):
    own = [(f, m.split(".")[1]) for f, m in imports(folder) if m.startswith("bzloop.")]
    assert own
    assert [pair for pair in own if pair[1] not in {folder, *MAY_IMPORT[folder]}] == []


def test_qt_is_only_in_the_window_and_the_screen_driver():
    users = {
        file
        for folder in MAY_IMPORT
        for file, module in imports(folder)
        if module.startswith(("PySide6", "pyqtgraph"))
    }
    assert "app/gui/main_window.py" in users
    assert [file for file in users if not file.startswith(("app/gui/", "drivers/screen"))] == []


def test_the_loop_and_calibration_never_touch_the_simulators_state():
    files = [*(ROOT / "app/loop").glob("*.py"), *(ROOT / "calibration").glob("*.py")]
    touching = [
        file.name
        for file in files
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, ast.Attribute) and node.attr == "dish"
    ]
    assert touching == []


def test_help_loads_no_heavy_library():
    script = (
        "import sys; from bzloop.app.cli.main import app\n"
        "app(['--help'], standalone_mode=False)\n"
        "print([m for m in ('numpy', 'pydantic', 'PySide6', 'numba', 'cv2') if m in sys.modules])"
    )
    output = subprocess.check_output([sys.executable, "-c", script], text=True, errors="replace")
    assert "replay" in output
    assert output.splitlines()[-1] == "[]"
