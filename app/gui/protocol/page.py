"""The Protocol page: the whole protocol as a form."""

from functools import partial
from itertools import chain
from pathlib import Path

from PySide6.QtCore import QTimer
from PySide6.QtGui import QHideEvent
from PySide6.QtWidgets import (
    QFrame,
    QHBoxLayout,
    QMenu,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from ....protocols.errors import InputError
from ....protocols.files.textfiles import write_text
from ....protocols.files.validation import is_section, validate
from ....protocols.files.yamlfiles import dump_yaml
from ....protocols.library import load_protocol, preset_names, standing_alone
from ....protocols.schema import Protocol
from ... import palette
from ..project_state import ProjectState
from ..widgets.accounts import showing_accounts
from ..widgets.fields import Editor, field_title, make_editor
from ..widgets.forms import SectionForm, boxed
from ..widgets.messages import YAML_FILES, ask_to_open, ask_to_save, guarded, text_label, tip

# Sections that are not named here go at the foot of the last column.
_COLUMNS = (
    ("timing", "network"),
    ("rule", "stdp", "light", "recording"),
    ("detection", "simulation"),
)
# These hold a table, and go below the columns.
_FULL_WIDTH = ("stimuli", "steering")
_TYPING_MS = 300


class ProtocolPage(QWidget):
    def __init__(self, project: ProjectState) -> None:
        super().__init__()
        self._project, self._shown = project, project.protocol
        self._folder = Path()
        fields = Protocol.model_fields
        sections = [key for key, field in fields.items() if is_section(field.annotation)]
        self.general = SectionForm(Protocol, project.protocol, hidden=[*sections, "stimuli"])
        self.editors: dict[str, Editor] = {"stimuli": make_editor("stimuli", fields["stimuli"])}
        for key in sections:
            section = getattr(project.protocol, key)
            self.editors[key] = SectionForm(type(section), section)
        self.presets = QPushButton("Presets")
        self.open_button, self.save_button = QPushButton("Open…"), QPushButton("Save as…")
        self.verdict = text_label()
        self._lay_out(sections)
        self._timer = QTimer(self, interval=_TYPING_MS, singleShot=True)
        self._timer.timeout.connect(self.take_edits)
        for editor in (self.general, *self.editors.values()):
            editor.edited.connect(self._timer.start)
        menu = QMenu(self.presets)
        menu.setToolTipsVisible(True)
        for name in preset_names():
            preset = load_protocol(name)
            action = menu.addAction(name, partial(project.set_protocol, preset))
            action.setToolTip(tip(preset.description))
        self.presets.setMenu(menu)
        self.open_button.clicked.connect(guarded(self, "Open a protocol", self._open))
        self.save_button.clicked.connect(guarded(self, "Save the protocol", self._save))
        project.protocol_changed.connect(self._follow)
        self._fill()

    def _lay_out(self, sections: list[str]) -> None:
        sheet = QWidget()
        rows, across = QVBoxLayout(sheet), QHBoxLayout()
        rows.setContentsMargins(0, 0, 4, 0)
        unplaced = [key for key in sections if key not in chain(_FULL_WIDTH, *_COLUMNS)]
        for keys in _COLUMNS:
            column = QVBoxLayout()
            if keys is _COLUMNS[0]:
                column.addWidget(boxed("Protocol", self.general))
            for key in (*keys, *unplaced * (keys is _COLUMNS[-1])):
                column.addWidget(boxed(field_title(key), self.editors[key]))
            column.addStretch()
            across.addLayout(column, stretch=1)
        rows.addLayout(across)
        for key in _FULL_WIDTH:
            rows.addWidget(boxed(field_title(key), self.editors[key]))
        rows.addStretch()
        scroll = QScrollArea()
        scroll.setWidgetResizable(True)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        scroll.setWidget(sheet)
        top = QHBoxLayout()
        for widget in (self.presets, self.open_button, self.save_button, self.verdict):
            top.addWidget(widget, stretch=widget is self.verdict)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 6, 6, 4)
        layout.addLayout(top)
        layout.addWidget(scroll, stretch=1)

    def take_edits(self) -> None:
        self._timer.stop()
        try:
            data = {**self.general.data(), **{k: e.data() for k, e in self.editors.items()}}
            with showing_accounts(self):
                self._shown = standing_alone(validate(data, Protocol), self._folder)
        except InputError as error:
            self._project.set_protocol(self._shown, str(error))
        else:
            self._project.set_protocol(self._shown)

    def hideEvent(self, event: QHideEvent) -> None:
        if self._timer.isActive():
            self.take_edits()
        super().hideEvent(event)

    def _follow(self) -> None:
        if self._project.protocol is not self._shown:
            self._shown = self._project.protocol
            self._fill()
        self._judge()

    def _fill(self) -> None:
        data = self._shown.model_dump(mode="json")
        self.general.set_data(data)
        for key, editor in self.editors.items():
            editor.set_data(data[key])
        self._timer.stop()
        self._judge()

    def _judge(self) -> None:
        problem = self._project.protocol_problem
        self.verdict.setStyleSheet(f"color: {palette.FAULT}; font-weight: bold" if problem else "")
        self.verdict.setText(
            problem or "The next run uses this protocol. Point at a field to see what it does."
        )

    def _open(self) -> None:
        if path := ask_to_open(self, "Open a protocol", YAML_FILES):
            with showing_accounts(self):
                self._project.set_protocol(load_protocol(path))
            self._folder = path.parent

    def _save(self) -> None:
        self.take_edits()
        if self._project.protocol_problem:
            raise InputError(f"Mend the protocol first. {self._project.protocol_problem}")
        if path := ask_to_save(self, "Save the protocol", YAML_FILES, self._shown.name, ".yaml"):
            write_text(path, dump_yaml(self._shown))
