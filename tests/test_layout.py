import ast
import pkgutil
import subprocess
import sys
from collections import Counter
from importlib.util import resolve_name
from pathlib import Path

import networkx as nx
import pytest

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "protocols": set(),
    "drivers": set(),
    "calibration": {"drivers", "protocols"},
    "sim_backend": {"calibration", "drivers", "protocols"},
    "app": {"sim_backend", "calibration", "drivers", "protocols"},
}

# The parts of `app`, from the top down. A part imports only from the rows below its own.
APP_LAYERS = [
    {"warm_up"},
    {"cli", "api"},
    {"gui"},
    {"series"},
    {"calibrate", "studies", "library"},
    {"analysis"},
    {"loop", "offline"},
    {"session"},
    {"staging"},
    {"config"},
    {"palette", "progress", "waiting"},
]
MOST_FILES_IN_A_FOLDER = 16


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


def test_imports_inside_app_run_downwards():
    row = {part: number for number, parts in enumerate(APP_LAYERS) for part in parts}
    pairs = {
        (file.split("/")[1].removesuffix(".py"), module.split(".")[2], file)
        for file, module in imports("app")
        if module.startswith("bzloop.app.")
    }
    assert ("gui", "loop") in {pair[:2] for pair in pairs}
    assert (
        sorted(pair for pair in pairs if pair[0] != pair[1] and row[pair[0]] >= row[pair[1]]) == []
    )


def test_no_module_imports_itself_through_others():
    def module_of(name):
        parts = name.split(".")[1:]
        files = (
            "/".join(parts[:n]) + end
            for n in range(len(parts), 0, -1)
            for end in (".py", "/__init__.py")
        )
        return next(file for file in files if (ROOT / file).is_file())

    graph = nx.DiGraph(
        (file, module_of(module))
        for folder in MAY_IMPORT
        for file, module in imports(folder)
        if module.startswith("bzloop.")
    )
    assert graph.has_edge("app/loop/launch.py", "app/loop/loop.py")
    assert [sorted(c) for c in nx.strongly_connected_components(graph) if len(c) > 1] == []


def test_a_folder_can_be_seen_at_once():
    files = [file for folder in MAY_IMPORT for file in (ROOT / folder).rglob("[!_]*.py")]
    counts = Counter(file.parent.relative_to(ROOT).as_posix() for file in files)
    assert {name: n for name, n in counts.items() if n > MOST_FILES_IN_A_FOLDER} == {}


def test_the_imports_that_a_released_manual_showed_still_work():
    for name in (
        "app.api:open_session",
        "app.api:run_virtual",
        "app.api:InputError",
        "app.api:Session",
        "drivers.interfaces:CameraInfo",
        "drivers.interfaces:DeviceError",
        "drivers.cameras:CAMERAS",
        "protocols.rules:RULES",
        "protocols.simulation:MODELS",
        "protocols.simulation:ModelEntry",
        "protocols.units:MODEL_TIME_UNIT_S",
        "sim_backend.models:Model",
        "sim_backend.models:Simulation",
    ):
        assert pkgutil.resolve_name(f"bzloop.{name}")


def test_qt_is_only_in_the_window_and_the_screen_driver():
    users = {
        file
        for folder in MAY_IMPORT
        for file, module in imports(folder)
        if module.startswith(("PySide6", "pyqtgraph"))
    }
    assert "app/gui/main_window.py" in users
    assert [file for file in users if not file.startswith(("app/gui/", "drivers/projector/"))] == []


def test_the_loop_and_calibration_never_touch_the_simulators_state():
    files = [*(ROOT / "app/loop").glob("*.py"), *(ROOT / "calibration").rglob("*.py")]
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
