"""Editors of single values. Each gives back plain data, as a YAML file would."""

from collections.abc import Sequence
from typing import Any, get_origin

import yaml
from PySide6.QtCore import Signal
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen, QWheelEvent
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QHBoxLayout,
    QLineEdit,
    QPlainTextEdit,
    QSizePolicy,
    QWidget,
)

from ....protocols.errors import InputError
from ....protocols.files.validation import KeyPath
from ....protocols.files.yamlfiles import read_plain
from ... import palette

# A longer list is kept as it is, and not offered as text.
MAX_EDITABLE_ENTRIES = 200
_FRAME_PX = 2


class UnreadableError(InputError):
    """What is typed at `path` gives no data."""

    def __init__(self, text: str, path: KeyPath = ()) -> None:
        super().__init__(f"{'.'.join(map(str, path))}: {text}" if path else text)
        self.text, self.path = text, path


class Editor(QWidget):
    edited = Signal()

    def __init__(self, control: QWidget | None = None) -> None:
        super().__init__()
        self.is_marked = False
        if control:
            layout = QHBoxLayout(self)
            layout.setContentsMargins(0, 0, 0, 0)
            layout.addWidget(control)
            self.setFocusProxy(control)

    def data(self) -> Any:
        raise NotImplementedError

    def set_data(self, data: Any) -> None:
        raise NotImplementedError

    def data_as(self, key: str | int) -> Any:
        """`data`, for the editor that holds this one under `key`, so that an error has a path."""
        try:
            return self.data()
        except UnreadableError as error:
            raise UnreadableError(error.text, (key, *error.path)) from None

    def editor_at(self, path: KeyPath) -> "Editor":
        """The innermost editor on the way to `path`."""
        return self

    def mark(self, bad: bool) -> None:
        """Frame it in the colour of faults, or stop."""
        self.is_marked = bad
        self.setContentsMargins(*[_FRAME_PX * bad] * 4)
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        if self.is_marked:
            with QPainter(self) as painter:
                painter.setPen(QPen(QColor(palette.FAULT), 2 * _FRAME_PX))
                painter.drawRect(self.rect())


class BoolEditor(Editor):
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
    """`texts` are shown in place of the options themselves."""

    def __init__(self, options: Sequence[Any], texts: Sequence[str] = ()) -> None:
        self.control = _StillComboBox()
        super().__init__(self.control)
        self._options: list[Any] = []
        self._texts: list[str] = []
        self.offer(options, texts)
        self.control.currentIndexChanged.connect(lambda: self.edited.emit())

    def offer(self, options: Sequence[Any], texts: Sequence[str] = ()) -> None:
        """Change the options. What is chosen stays, even if it is not among them."""
        options = list(options)
        texts = list(texts) or ["" if option is None else str(option) for option in options]
        chosen = self._options[self.control.currentIndex() :][:1]
        if chosen and chosen[0] not in options:
            options, texts = [*options, *chosen], [*texts, self.control.currentText()]
        if (options, texts) != (self._options, self._texts):
            self._options, self._texts = options, texts
            self.control.blockSignals(True)
            self.control.clear()
            self.control.addItems(texts)
            self.control.setCurrentIndex(options.index(chosen[0]) if chosen else 0)
            self.control.blockSignals(False)

    def data(self) -> Any:
        return self._options[self.control.currentIndex()]

    def set_data(self, data: Any) -> None:
        if data not in self._options:
            self.offer([*self._options, data], [*self._texts, str(data)])
        self.control.setCurrentIndex(self._options.index(data))


class Paragraph(Editor):
    """Text of several lines."""

    def __init__(self, optional: bool = False, lines: int = 4) -> None:
        self.control = QPlainTextEdit()
        super().__init__(self.control)
        self._optional = optional
        self._shown: tuple[str, Any] = ("", None)
        self.control.setTabChangesFocus(True)
        self.control.setFixedHeight(lines * self.fontMetrics().lineSpacing() + 12)
        self.control.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.control.textChanged.connect(self.edited)

    def data(self) -> Any:
        text = self.control.toPlainText()
        if text == self._shown[0]:
            return self._shown[1]
        return None if self._optional and not text.strip() else text

    def set_data(self, data: Any) -> None:
        self.control.setPlainText(data or "")
        self._shown = (self.control.toPlainText(), data)


class Line(Editor):
    """Text, a number (with a unit, if the user likes), or a list or mapping in YAML.

    With the kind `Any`, it is a list or mapping only if it is typed with its brackets.
    """

    def __init__(self, kind: Any = str, optional: bool = False) -> None:
        self.control = QLineEdit()
        super().__init__(self.control)
        self._kind, self._optional = kind, optional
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
        if self._kind is not Any:
            text = f"{{{text}}}" if get_origin(self._kind) is dict else f"[{text}]"
        elif not text.lstrip().startswith(("[", "{")):
            return text.strip()
        try:
            return read_plain(text, "")
        except InputError:
            raise UnreadableError(
                "cannot be read. Put commas between the entries, and close every bracket."
            ) from None

    def set_data(self, data: Any) -> None:
        many = isinstance(data, list | tuple | dict)
        too_long = many and len(data) > MAX_EDITABLE_ENTRIES
        if too_long:
            text = f"{len(data):,} entries"
        elif many:
            flow = yaml.safe_dump(data, default_flow_style=True, allow_unicode=True, width=2**30)
            text = flow.strip() if self._kind is Any else flow.strip()[1:-1]
        else:
            text = "" if data is None else f"{data:.12g}" if isinstance(data, float) else str(data)
        self.control.setEnabled(not too_long)
        self.control.setText(text)
        self.control.setCursorPosition(0)
        self._shown = (self.control.text(), data)
