"""The rule's form, with the file and the class of a lab's own rule. Nothing here runs that file."""

import ast
from pathlib import Path
from typing import Any

from PySide6.QtCore import QFileSystemWatcher
from PySide6.QtWidgets import QToolButton

from ....protocols.errors import InputError
from ....protocols.rules import RuleSettings
from ..widgets.fields import Choice, Line
from ..widgets.forms import SectionForm
from ..widgets.messages import ask_to_open

_UNNAMED = "(the only one)"


def rule_classes(source: str) -> list[str]:
    """The classes that have a `step` method, or may inherit one from another file.

    Raises InputError if the text is not Python.
    """
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        line = f"line {number} " if (number := getattr(error, "lineno", None)) else "it "
        raise InputError(
            f"rule.file: {line}is not valid Python ({getattr(error, 'msg', error)}). "
            "Correct the file and save it."
        ) from None
    steps = {"object": False, "ABC": False}
    for node in tree.body:
        if isinstance(node, ast.ClassDef):
            own = any(isinstance(f, ast.FunctionDef) and f.name == "step" for f in node.body)
            steps[node.name] = own or any(steps.get(ast.unparse(b), True) for b in node.bases)
    return [name for name, has_step in steps.items() if has_step]


class RuleForm(SectionForm[RuleSettings]):
    """`edited` also comes when the rule's file is saved, so that it is read again."""

    def __init__(self, rule: RuleSettings) -> None:
        self.file, self.classes = Line(str, optional=True), Choice([None], [_UNNAMED])
        self.browse = QToolButton()
        self.browse.setText("Browse…")
        layout = self.file.layout()
        assert layout is not None
        layout.addWidget(self.browse)
        super().__init__(RuleSettings, rule, ["source"], {"file": self.file, "name": self.classes})
        self.browse.clicked.connect(self._browse)
        self._watcher = QFileSystemWatcher(self)
        self._watcher.fileChanged.connect(lambda: self.edited.emit())

    def data(self) -> dict[str, Any]:
        data = super().data()
        # The text of one file must not stand in for another that is missing.
        if data.get("file") != self._kept.get("file"):
            data.pop("source", None)
        return data

    def follow(self, rule: RuleSettings) -> None:
        """Offer the classes of a rule whose file has been read. Raises InputError for a bad one."""
        if watched := self._watcher.files():
            self._watcher.removePaths(watched)
        if rule.file and Path(rule.file).is_file():
            self._watcher.addPath(rule.file)
        if rule.source is None:
            return
        names = rule_classes(rule.source)
        unnamed = f"{names[0]} {_UNNAMED}" if len(names) == 1 else "(choose one)"
        self.classes.offer([None, *names], [unnamed, *names])
        # A class that is imported or made by a function is not in `names`, but its name is there.
        if rule.name and rule.name not in rule.source:
            raise InputError(f"rule.name: the file has no class '{rule.name}'. Choose another.")
        if rule.name is None and len(names) > 1:
            raise InputError("rule.name: the file has several classes. Choose one.")

    def _browse(self) -> None:
        if path := ask_to_open(self, "Choose your rule's file", "Python files (*.py)"):
            self.classes.set_data(None)
            self.file.control.setText(str(path))
