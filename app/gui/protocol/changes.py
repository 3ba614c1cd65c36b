"""Editing the scheduled changes: each value is chosen by its label, and has its usual editor."""

from collections.abc import Collection
from typing import Any

from pydantic.fields import FieldInfo

from ....protocols.control.changes import DURATION_KEY, ScheduledChange, is_changeable, value_of
from ....protocols.files.validation import is_section
from ....protocols.schema import Protocol
from ....protocols.titles import path_title
from ..widgets.fields import Choice, Editor, Line, PairRow, Pairs, Rows, extra, make_editor

_MIN_VALUE_PX = 90


def changeable_values(protocol: Protocol, idle: Collection[str]) -> dict[str, Any]:
    """The starting value of each key that a change can set in this protocol."""
    keys = []
    for name, section in protocol:
        for key, field in type(section).model_fields.items() if is_section(type(section)) else ():
            kinds, value = extra(field, "kinds"), getattr(section, key)
            if kinds and section.kind not in kinds:
                continue
            entries = [f".{entry}" for entry in value] if isinstance(value, dict) else [""]
            keys += [f"{name}.{key}{entry}" for entry in entries]
    return {
        key: value_of(protocol, key)
        for key in keys
        if is_changeable(key) and key != DURATION_KEY and key not in idle
    }


class _NewValues(Pairs):
    def __init__(self, offered: dict[str, Any]) -> None:
        super().__init__()
        self._offered = offered

    def set_data(self, data: Any) -> None:
        """A new change begins with one value to set."""
        super().set_data(data or {None: None})

    def follow_offer(self) -> None:
        for row in self.rows:
            assert isinstance(row.name, Choice)
            _offer(row.name, self._offered)

    def _called(self, name: str) -> str:
        return name

    def _make_row(self, name: Any, value: Any) -> PairRow:
        if name is None:
            used = [row.name.data() for row in self.rows]
            name = next((key for key in self._offered if key not in used), "light.high_mw_cm2")
            value = self._offered.get(name)
        choice = Choice([name], [path_title(name, Protocol)])
        _offer(choice, self._offered)
        row = PairRow(choice, _value_editor(name, value))
        row.cells.setStretch(0, 3)
        choice.edited.connect(lambda: self._follow_name(row))
        return row

    def _follow_name(self, row: PairRow) -> None:
        old, key = row.value, row.name.data()
        row.value = _value_editor(key, self._offered.get(key))
        row.value.edited.connect(self.edited)
        row.cells.replaceWidget(old, row.value)
        old.hide()
        old.deleteLater()


def _offer(choice: Choice, keys: Collection[str]) -> None:
    choice.offer(list(keys), [path_title(key, Protocol) for key in keys])


def _value_editor(key: str, value: Any) -> Editor:
    name, field, *entry = key.split(".", 2)
    section: Any = Protocol.model_fields[name].annotation
    editor = Line(Any) if entry else make_editor(field, section.model_fields[field])
    editor.set_data(list(value) if isinstance(value, tuple) else value)
    editor.setMinimumWidth(_MIN_VALUE_PX)
    return editor


class ChangesEditor(Rows):
    def __init__(self) -> None:
        self._offered: dict[str, Any] = {}
        super().__init__(ScheduledChange, self._make_cell)
        self.add_button.setText("Add a change")

    def offer(self, values: dict[str, Any]) -> None:
        """The keys to choose from, each with the value that its editor begins with."""
        self._offered.clear()
        self._offered.update(values)
        for row in self.rows:
            assert isinstance(row["set"], _NewValues)
            row["set"].follow_offer()

    def _make_cell(self, key: str, field: FieldInfo) -> Editor:
        if key == "set":
            return _NewValues(self._offered)
        editor = make_editor(key, field)
        editor.setFixedWidth(_MIN_VALUE_PX)
        return editor
