"""One editor for each kind of field. Each gives back plain data, as a YAML file would."""

from typing import Any, Literal, get_args, get_origin

import yaml
from pydantic import BaseModel
from pydantic.fields import FieldInfo
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QGridLayout,
    QHBoxLayout,
    QLineEdit,
    QPushButton,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ....protocols.files.validation import bare_type, is_section
from ....protocols.files.yamlfiles import read_plain
from ....protocols.units import split_unit
from .messages import text_label, tip

# A longer list is kept as it is, to be edited in its file.
_MAX_EDITABLE_ENTRIES = 200
_WORDS = {"stdp": "STDP", "sigma": "σ", "tau": "τ"}


def field_title(key: str) -> str:
    """`link_time_s` is "Link time (s)"."""
    stem, unit, _ = split_unit(key)
    title = " ".join(_WORDS.get(word, word) for word in stem.split("_"))
    title = title[0].upper() + title[1:] if title[0].isascii() else title
    return f"{title} ({unit})" if unit else title


def extra(field: FieldInfo, name: str) -> Any:
    return field.json_schema_extra.get(name) if isinstance(field.json_schema_extra, dict) else None


class Editor(QWidget):
    edited = Signal()

    def __init__(self, control: QWidget | None = None) -> None:
        super().__init__()
        if control:
            layout = QHBoxLayout(self)
            layout.setContentsMargins(0, 0, 0, 0)
            layout.addWidget(control)

    def data(self) -> Any:
        raise NotImplementedError

    def set_data(self, data: Any) -> None:
        raise NotImplementedError


class Switch(Editor):
    def __init__(self) -> None:
        self.control = QCheckBox("no")
        super().__init__(self.control)
        self.control.toggled.connect(lambda on: self.control.setText("yes" if on else "no"))
        self.control.clicked.connect(self.edited)

    def data(self) -> bool:
        return self.control.isChecked()

    def set_data(self, data: Any) -> None:
        self.control.setChecked(bool(data))


class _StillComboBox(QComboBox):
    def wheelEvent(self, event: QWheelEvent) -> None:
        """Scrolling a form must not change a setting on the way past."""
        event.ignore()


class Choice(Editor):
    def __init__(self, options: list[Any]) -> None:
        self.control = _StillComboBox()
        super().__init__(self.control)
        self._options = options
        self.control.addItems(["" if option is None else str(option) for option in options])
        self.control.currentIndexChanged.connect(lambda: self.edited.emit())

    def data(self) -> Any:
        return self._options[self.control.currentIndex()]

    def set_data(self, data: Any) -> None:
        self.control.setCurrentIndex(self._options.index(data))


class Line(Editor):
    """Text, a number (with a unit, if the user likes), or a list or mapping in YAML."""

    def __init__(self, key: str, kind: Any, optional: bool) -> None:
        self.control = QLineEdit()
        super().__init__(self.control)
        self._key, self._kind, self._optional = key, kind, optional
        self._shown: tuple[str, Any] = ("", None)
        self.control.textChanged.connect(lambda: self.edited.emit())

    def data(self) -> Any:
        text = self.control.text()
        if text == self._shown[0]:
            return self._shown[1]
        if self._optional and not text.strip():
            return None
        if self._kind in (str, int, float):
            return text
        brackets = "{}" if get_origin(self._kind) is dict else "[]"
        return read_plain(brackets[0] + text + brackets[1], field_title(self._key))

    def set_data(self, data: Any) -> None:
        too_long = isinstance(data, list | dict) and len(data) > _MAX_EDITABLE_ENTRIES
        if too_long:
            text = f"{len(data)} entries; edit them in the file"
        elif isinstance(data, list | dict):
            flow = yaml.safe_dump(data, default_flow_style=True, allow_unicode=True, width=2**30)
            text = flow.strip()[1:-1]
        else:
            text = "" if data is None else f"{data:.12g}" if isinstance(data, float) else str(data)
        self.control.setEnabled(not too_long)
        self.control.setText(text)
        self.control.setCursorPosition(0)
        self._shown = (self.control.text(), data)


class Rows(Editor):
    """A list of sections, one to a row."""

    def __init__(self, model: type[BaseModel]) -> None:
        super().__init__()
        self._model = model
        self.rows: list[dict[str, Editor]] = []
        self._table = QWidget()
        self.add_button = QPushButton("Add a row")
        self.add_button.clicked.connect(lambda: self._change([*self.rows, {}]))
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.addWidget(self._table)
        self._layout.addWidget(self.add_button, alignment=Qt.AlignmentFlag.AlignLeft)

    def data(self) -> list[dict[str, Any]]:
        return [{key: editor.data() for key, editor in row.items()} for row in self.rows]

    def set_data(self, data: Any) -> None:
        self._fill(data)

    def _change(self, rows: list[Any]) -> None:
        self._fill(rows)
        self.edited.emit()

    def _fill(self, rows: list[Any]) -> None:
        """A row is plain data, or editors that keep whatever is typed in them."""
        old, self._table = self._table, QWidget()
        grid = QGridLayout(self._table)
        grid.setContentsMargins(0, 0, 0, 0)
        self.rows = []
        for number, row in enumerate(rows, 1):
            editors = {}
            for column, (key, field) in enumerate(self._model.model_fields.items()):
                if number == 1:
                    grid.addWidget(text_label(field_title(key), wrap=False), 0, column)
                default = None if field.is_required() else field.default
                item = row.get(key, list(default) if isinstance(default, tuple) else default)
                if not isinstance(editor := item, Editor):
                    editor = make_editor(key, field)
                    editor.set_data(item)
                    editor.edited.connect(self.edited)
                editors[key] = editor
                grid.addWidget(editor, number, column)
            remove = QToolButton()
            remove.setText("Remove")
            remove.clicked.connect(
                lambda _=False, gone=editors: self._change([r for r in self.rows if r is not gone])
            )
            grid.addWidget(remove, number, len(editors))
            self.rows.append(editors)
        self._layout.replaceWidget(old, self._table)
        old.hide()
        old.deleteLater()


def make_editor(key: str, field: FieldInfo) -> Editor:
    kind, optional = bare_type(field.annotation), type(None) in get_args(field.annotation)
    choices = get_args(kind) if get_origin(kind) is Literal else extra(field, "choices")
    editor: Editor
    if choices or (kind is bool and optional):
        editor = Choice([None] * optional + list(choices or (True, False)))
    elif kind is bool:
        editor = Switch()
    elif get_origin(kind) is tuple and is_section(get_args(kind)[0]):
        editor = Rows(get_args(kind)[0])
    else:
        editor = line = Line(key, kind, optional)
        line.control.setPlaceholderText((field.description or "").partition("Empty: ")[2][:-1])
    editor.setToolTip(tip(field.description or ""))
    return editor
