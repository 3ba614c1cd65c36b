"""The editor for each kind of field, and those of lists and mappings."""

from collections.abc import Callable, Collection
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ....protocols.files.validation import KeyPath, bare_type, is_section
from ....protocols.titles import field_title
from .editors import BoolEditor, Choice, Editor, Line, UnreadableError
from .messages import text_label, tip

__all__ = ["Choice", "Editor", "Line", "Pairs", "Rows", "extra", "field_title", "make_editor"]

_LEFT, _TOP = Qt.AlignmentFlag.AlignLeft, Qt.AlignmentFlag.AlignTop


def extra(field: FieldInfo, name: str) -> Any:
    return field.json_schema_extra.get(name) if isinstance(field.json_schema_extra, dict) else None


def make_editor(key: str, field: FieldInfo) -> Editor:
    kind, optional = bare_type(field.annotation), type(None) in get_args(field.annotation)
    choices = get_args(kind) if get_origin(kind) is Literal else extra(field, "choices")
    editor: Editor
    if choices or (kind is bool and optional):
        editor = Choice([None] * optional + list(choices or (True, False)))
    elif kind is bool:
        editor = BoolEditor()
    elif get_origin(kind) is tuple and is_section(get_args(kind)[0]):
        editor = Rows(get_args(kind)[0])
    elif get_origin(kind) is dict and not optional:
        editor = Pairs(str if get_args(kind)[1] is str else Any)
    else:
        editor = line = Line(kind, optional)
        line.control.setPlaceholderText((field.description or "").partition("Empty: ")[2][:-1])
    editor.setObjectName(key)
    editor.setToolTip(tip(field.description or ""))
    return editor


class PairRow(QWidget):
    def __init__(self, name: Editor, value: Editor) -> None:
        super().__init__()
        self.name, self.value, self.remove = name, value, QToolButton()
        self.remove.setText("×")
        self.remove.setToolTip("Remove this value.")
        self.cells = QHBoxLayout(self)
        self.cells.setContentsMargins(0, 0, 0, 0)
        self.cells.setSpacing(3)
        self.cells.addWidget(name, stretch=1)
        self.cells.addWidget(value, stretch=1)
        self.cells.addWidget(self.remove)


class Pairs(Editor):
    """A mapping, with a name and a value to a row. `kind` is that of the values."""

    def __init__(self, kind: Any = Any) -> None:
        super().__init__()
        self._kind = kind
        self.rows: list[PairRow] = []
        self.add_button = QToolButton()
        self.add_button.setText("Add a value")
        self.add_button.clicked.connect(self._add_new)
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setSpacing(3)
        self._layout.addWidget(self.add_button, alignment=_LEFT)

    def data(self) -> dict[str, Any]:
        data: dict[str, Any] = {}
        for row in self.rows:
            name, value = (row.name.data() or "").strip(), row.value.data()
            if name in data:
                raise UnreadableError(f"{self._called(name)} is there twice. Remove one.")
            if name:
                data[name] = "" if value is None and self._kind is str else value
            elif value:
                raise UnreadableError(f"the value '{value}' has no name. Give it one.")
        return data

    def set_data(self, data: Any) -> None:
        for row in list(self.rows):
            self._discard(row)
        for name, value in (data or {}).items():
            self._add(name, value)

    def _called(self, name: str) -> str:
        return f"'{name}'"

    def _make_row(self, name: Any, value: Any) -> PairRow:
        cells = Line(), Line(self._kind)
        for cell, data, hint in zip(cells, (name, value), ("name", "value"), strict=True):
            cell.set_data(data)
            cell.control.setPlaceholderText(hint)
        return PairRow(*cells)

    def _add(self, name: Any, value: Any) -> PairRow:
        row = self._make_row(name, value)
        row.name.edited.connect(self.edited)
        row.value.edited.connect(self.edited)
        row.remove.clicked.connect(lambda: self._remove(row))
        self._layout.insertWidget(len(self.rows), row)
        self.rows.append(row)
        return row

    def _add_new(self) -> None:
        self._add(None, None).name.setFocus()
        self.edited.emit()

    def _remove(self, row: PairRow) -> None:
        self._discard(row)
        self.edited.emit()

    def _discard(self, row: PairRow) -> None:
        self.rows.remove(row)
        row.hide()
        row.deleteLater()


class Rows(Editor):
    """A list of sections, one to a row. `make` gives the editor of each cell."""

    def __init__(
        self, model: type[BaseModel], make: Callable[[str, FieldInfo], Editor] = make_editor
    ) -> None:
        super().__init__()
        self._model, self._make = model, make
        self.rows: list[dict[str, Editor]] = []
        self._headings: dict[str, QLabel] = {}
        self._idle: Collection[str] = ()
        self._table = QWidget()
        self.add_button = QPushButton("Add a row")
        self.add_button.clicked.connect(self._add_new)
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.addWidget(self._table)
        self._layout.addWidget(self.add_button, alignment=_LEFT)

    def data(self) -> list[dict[str, Any]]:
        data = []
        for number, row in enumerate(self.rows):
            try:
                data.append({key: editor.data_as(key) for key, editor in row.items()})
            except UnreadableError as error:
                raise UnreadableError(error.text, (number, *error.path)) from None
        return data

    def set_data(self, data: Any) -> None:
        self._fill(data)

    def editor_at(self, path: KeyPath) -> Editor:
        if not (path and isinstance(path[0], int) and path[0] < len(self.rows)):
            return self
        row = self.rows[path[0]]
        return row.get(str(path[1]), self) if path[1:] else next(iter(row.values()))

    def set_idle(self, keys: Collection[str]) -> None:
        """Hide these columns. They keep their values."""
        self._idle = keys
        for key, heading in self._headings.items():
            for cell in (heading, *(row[key] for row in self.rows)):
                cell.setVisible(key not in keys)

    def _add_new(self) -> None:
        # Rows are in order of time, so a new one begins at the time of the last.
        first = next(iter(self._model.model_fields))
        timed = self.rows and first.endswith("_s")
        self._change([*self.rows, {first: self.rows[-1][first].data()} if timed else {}])

    def _change(self, rows: list[Any]) -> None:
        self._fill(rows)
        self.edited.emit()

    def _fill(self, rows: list[Any]) -> None:
        """A row is plain data, or editors that keep whatever is typed in them."""
        old, self._table = self._table, QWidget()
        grid = QGridLayout(self._table)
        grid.setContentsMargins(0, 0, 0, 0)
        self.rows, self._headings = [], {}
        for number, row in enumerate(rows, 1):
            editors = {}
            for column, (key, field) in enumerate(self._model.model_fields.items()):
                if number == 1:
                    self._headings[key] = text_label(field_title(key, self._model), wrap=False)
                    grid.addWidget(self._headings[key], 0, column)
                default = None if field.is_required() else field.default
                item = row.get(key, list(default) if isinstance(default, tuple) else default)
                if not isinstance(editor := item, Editor):
                    editor = self._make(key, field)
                    editor.set_data(item)
                    editor.edited.connect(self.edited)
                if isinstance(editor, Pairs):
                    grid.setColumnStretch(column, 1)
                editors[key] = editor
                grid.addWidget(editor, number, column, _TOP)
            remove = QToolButton()
            remove.setText("Remove")
            remove.clicked.connect(
                lambda _=False, gone=editors: self._change([r for r in self.rows if r is not gone])
            )
            grid.addWidget(remove, number, len(editors), _TOP)
            self.rows.append(editors)
        self._layout.replaceWidget(old, self._table)
        self._table.setVisible(bool(rows))
        self.set_idle(self._idle)
        old.hide()
        old.deleteLater()
