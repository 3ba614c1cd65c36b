import re
import subprocess
import sys
from pathlib import Path

from bzloop.app import api
from bzloop.app.analysis.export.formats import export
from bzloop.app.analysis.export.settings import ExportSettings, TableName
from bzloop.app.analysis.export.tables import TABLES

DOCS = Path(__file__).parents[2] / "docs"


def test_the_manuals_examples_run_and_never_load_qt(tmp_path):
    text = (DOCS / "python.md").read_text(encoding="utf-8")
    examples = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    assert len(examples) >= 3
    script = "\n".join([*examples, "import sys", "assert 'PySide6' not in sys.modules"])
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    session = api.open_session(tmp_path / "first.bzs")
    assert len(session.firings)
    rows = re.findall(r"^\| (`.*?) \|", text, re.MULTILINE)
    names = [name for row in rows for name in re.findall(r"`(\w+)", row)]
    assert "gray" in names
    assert [name for name in names if not hasattr(session, name)] == []


def test_the_manual_names_every_exported_column(demo_session, tmp_path):
    lines = (DOCS / "sessions.md").read_text(encoding="utf-8").splitlines()
    export(demo_session, ExportSettings(), tmp_path)
    assert tuple(TABLES) == TableName.__args__
    for table in TABLES:
        (line,) = (line for line in lines if line.startswith(f"| `{table}` |"))
        header = (tmp_path / f"{table}.csv").read_text(encoding="utf-8-sig").splitlines()[0]
        header = re.sub(r"bead_\d+", "bead_0", header)
        assert set(re.findall(r"`(\w+)`", line.split("|")[3])) - {"state"} == set(header.split(","))
