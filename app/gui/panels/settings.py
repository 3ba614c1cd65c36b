"""The values in force, which can be changed while a run goes on."""

from typing import Any

from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import (
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from ....protocols.control.actions import Action
from ....protocols.control.changes import DURATION_KEY, is_changeable, value_of, with_values
from ....protocols.errors import InputError
from ....protocols.schema import Protocol
from ....protocols.titles import in_labels
from ... import palette
from ...session.cycle_view import CycleView
from ...session.format import EventKind
from ...session.reader import Session
from ..protocol.relevance import idle_fields
from ..widgets.fields import Editor, extra, field_title, make_editor
from ..widgets.messages import allow, text_label

_SECTIONS = {
    "timing": "Run",
    "rule": "Rule",
    "light": "Light",
    "stdp": "STDP",
    "detection": "Detection",
}
_PARAMETERS = "rule.parameters"
_EXTENSION_S = 600.0
# How the loop's warning begins when it turns a change down.
_REFUSAL = "Not changed"


class SettingsPanel(QWidget):
    """`acted` gives the Action of a change. `editors` holds each value's editor by its key."""

    acted = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.editors: dict[str, Editor] = {}
        self._labels: dict[str, QLabel] = {}
        self._shown: dict[str, Any] = {}
        self._edited: set[str] = set()
        self._protocol: Protocol | None = None
        # The run that can be steered, and how many of its events had come when a change was sent.
        self._running: Session | None = None
        self._sent_at: int | None = None
        self._scroll = QScrollArea(widgetResizable=True)
        self._scroll.setFrameShape(QFrame.Shape.NoFrame)
        self._scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.outcome = text_label()
        self.apply, self.revert = QPushButton("Apply"), QPushButton("Revert")
        self.extend = QPushButton(f"+{_EXTENSION_S / 60:g} min")
        layout, buttons = QVBoxLayout(self), QHBoxLayout()
        layout.setContentsMargins(0, 0, 0, 2)
        layout.setSpacing(3)
        for button in (self.apply, self.revert, self.extend):
            buttons.addWidget(button)
        layout.addWidget(self._scroll, stretch=1)
        layout.addWidget(self.outcome)
        layout.addLayout(buttons)
        self.apply.clicked.connect(self._apply)
        self.revert.clicked.connect(self._revert)
        self.extend.clicked.connect(self._extend)
        self._say("")
        self._update()

    @property
    def is_being_edited(self) -> bool:
        return bool(self._edited)

    def set_running(self, session: Session | None) -> None:
        """The session of the run that is going on, if there is one. Call it as that grows."""
        if session is not self._running:
            self._hear_answer()
            unheard, self._running, self._sent_at = self._sent_at is not None, session, None
            self._revert()
            self._say(f"{_REFUSAL}: the run ended first." * unheard, alarm=True)
        if session is not None:
            self._hear_answer()
            self.show_protocol(session.protocol_at())

    def show_cycle(self, view: CycleView) -> None:
        """During a run it keeps to the present, as that is what a change acts on."""
        if view.session is not self._running:
            self.show_protocol(view.protocol)

    def show_protocol(self, protocol: Protocol) -> None:
        if protocol is self._protocol:
            return
        self._protocol, fields = protocol, _changeable_fields(protocol)
        if list(fields) != list(self.editors):
            self._build(fields)
        self._fill()

    def _build(self, fields: dict[str, FieldInfo]) -> None:
        self.editors, self._labels, self._shown, self._edited = {}, {}, {}, set()
        form, section = QFormLayout(page := QWidget()), ""
        form.setContentsMargins(4, 2, 4, 2)
        form.setVerticalSpacing(2)
        for key, field in fields.items():
            if section != (section := key.partition(".")[0]):
                form.addRow(heading := text_label(_SECTIONS[section], wrap=False))
                _set_bold(heading, True)
            name = key.split(".", 2)[-1]
            editor = self.editors[key] = make_editor(name, field)
            title = (
                name
                if key.startswith(_PARAMETERS)
                else field_title(name, type(getattr(self._protocol, section)))
            )
            label = self._labels[key] = text_label(title, wrap=False)
            label.setToolTip(editor.toolTip())
            editor.setMinimumWidth(60)
            form.addRow(label, editor)
            editor.edited.connect(lambda key=key: self._touch(key))
            for line in editor.findChildren(QLineEdit):
                line.returnPressed.connect(self.apply.click)
        self._scroll.setWidget(page)

    def _fill(self) -> None:
        """Show the values in force, except where the user has typed another."""
        for key in self.editors.keys() - self._edited:
            value = to_jsonable_python(value_of(self._protocol, key))
            if key not in self._shown or value != self._shown[key]:
                self._shown[key] = value
                self.editors[key].blockSignals(True)
                self.editors[key].set_data(value)
                self.editors[key].blockSignals(False)
        self._update()

    def _touch(self, key: str) -> None:
        self._edited.add(key)
        self._shown.pop(key, None)
        self._update()

    def _revert(self) -> None:
        self._edited.clear()
        self._say("")
        self._fill()

    def _apply(self) -> None:
        try:
            if self._send({key: self.editors[key].data() for key in sorted(self._edited)}):
                self._edited.clear()
                self._fill()
        except InputError as error:
            self._say(f"{_REFUSAL}: {in_labels(str(error), Protocol)}", alarm=True)

    def _extend(self) -> None:
        self._send({DURATION_KEY: value_of(self._protocol, DURATION_KEY) + _EXTENSION_S})

    def _send(self, typed: dict[str, Any]) -> bool:
        """Raises InputError for what no rig could do. The loop checks the rest."""
        session, before = self._running, self._protocol
        if session is None or before is None:
            return False
        after, now_s = with_values(before, typed), float(session.times_s[-1])
        values = {key: to_jsonable_python(value_of(after, key)) for key in typed}
        if values.get(DURATION_KEY, now_s + 1) <= now_s:
            raise InputError(f"{DURATION_KEY} is past: it is {now_s:g} s now. Use Stop to end it.")
        self._sent_at = len(session.events)
        self._say("Sent. It takes effect in the next cycle.")
        self._update()
        self.acted.emit(Action(kind="change", values=values))
        return True

    def _hear_answer(self) -> None:
        if self._running is None or self._sent_at is None:
            return
        for event in self._running.events[self._sent_at :]:
            refused = event.kind == EventKind.WARNING and event.text.startswith(_REFUSAL)
            if refused or (event.action and event.action.kind == "change"):
                self._sent_at = None
                done = f"Changed at {event.time_s:g} s."
                self._say(in_labels(event.text, Protocol) if refused else done, refused)
                self._update()
                return

    def _say(self, text: str, alarm: bool = False) -> None:
        self.outcome.setText(text)
        self.outcome.setStyleSheet(f"color: {palette.FAULT};" * alarm)
        self.outcome.setVisible(bool(text))

    def _update(self) -> None:
        idle = None if self._running else "Before a run, change the values on the Protocol tab."
        waiting = idle or (None if self._sent_at is None else "The last change is on its way.")
        untouched = None if self._edited else "Type a new value first."
        allow(self.apply, waiting or untouched, "Change the values in bold, from the next cycle.")
        allow(self.revert, idle or untouched, "Show the values in force again.")
        allow(self.extend, waiting, "Make the run longer.")
        for key, editor in self.editors.items():
            editor.setEnabled(not idle)
            _set_bold(self._labels[key], key in self._edited)


def _set_bold(label: QLabel, bold: bool) -> None:
    """Not by a style sheet, which would keep the label's colour when the theme changes."""
    font = label.font()
    font.setBold(bold)
    label.setFont(font)


def _changeable_fields(protocol: Protocol) -> dict[str, FieldInfo]:
    """By key, those that can change during a run and that this protocol's kinds use."""
    fields = {}
    # STDP's values stay while it is off, so that they can be set as it is turned on.
    idle = {key for key in idle_fields(protocol) if key.startswith("rule.")}
    for name in _SECTIONS:
        section = getattr(protocol, name)
        for key, field in type(section).model_fields.items():
            kinds, key = extra(field, "kinds"), f"{name}.{key}"
            if not is_changeable(key) or (kinds and getattr(section, "kind", None) not in kinds):
                continue
            if key in idle:
                continue
            if key != _PARAMETERS:
                fields[key] = field
                continue
            for parameter, value in protocol.rule.parameters.items():
                # The rule's settings turn typed text into a number where it reads as one.
                kind: Any = {bool: bool, list: list[Any], dict: dict[str, Any]}.get(
                    type(value), str
                )
                fields[f"{key}.{parameter}"] = FieldInfo.from_annotation(kind)
    return fields
