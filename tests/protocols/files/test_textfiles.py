"""Replacing a file that another program has open for a moment, which Windows refuses."""

from pathlib import Path

import pytest

from bzloop.protocols.errors import InputError
from bzloop.protocols.files import textfiles


def busy_file(folder, monkeypatch, refusals):
    (path := folder / "rig.yaml").write_text("old")
    replace, left = Path.replace, [refusals]

    def refusing(draft, target):
        left[0] -= 1
        if left[0] >= 0:
            raise PermissionError(13, "Access is denied")
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", refusing)
    monkeypatch.setattr(textfiles, "_BUSY_WAITS_S", (0, 0))
    return path


def test_a_file_that_is_busy_for_a_moment_is_written(tmp_path, monkeypatch):
    textfiles.write_text(path := busy_file(tmp_path, monkeypatch, 2), "new")
    assert path.read_text() == "new"


def test_a_file_that_stays_busy_is_kept_as_it_was(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="Close any program"):
        textfiles.write_text(path := busy_file(tmp_path, monkeypatch, 3), "new")
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]
