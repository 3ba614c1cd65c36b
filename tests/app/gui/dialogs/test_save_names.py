from PySide6.QtWidgets import QFileDialog

from bzloop.app.gui.widgets.messages import YAML_FILES, ask_to_save
from support.window import answer


def test_a_bare_name_gets_its_ending_and_replaces_nothing_unasked(qtbot, tmp_path, monkeypatch):
    def saved(typed):
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / typed), ""))
        path = ask_to_save(None, "Save", YAML_FILES, "plan", ".yaml")
        return path and path.name

    asked = answer(monkeypatch, "Cancel")
    assert list(map(saved, ("a", "gain 0.5", "a.yml"))) == ["a.yaml", "gain 0.5.yaml", "a.yml"]
    (tmp_path / "a.yaml").touch()
    assert (saved("a"), len(asked)) == (None, 1)
    answer(monkeypatch, "Replace it")
    assert saved("a") == "a.yaml"
