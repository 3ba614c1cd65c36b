"""The Protocol page: the form, beside drawings of the network and the schedule that follow it."""

from pathlib import Path

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QHBoxLayout, QPushButton, QSplitter, QVBoxLayout, QWidget

from ....protocols.errors import InputError
from ....protocols.files.textfiles import write_text
from ....protocols.files.yamlfiles import MAX_YAML_BYTES, dump_yaml
from ....protocols.schema import Protocol
from ....protocols.titles import fields_at_fault, in_labels
from ... import palette
from ..project_state import ProjectState
from ..widgets.accounts import showing_accounts
from ..widgets.messages import (
    YAML_FILES,
    ask_to_open,
    ask_to_save,
    confirm,
    guarded,
    text_label,
)
from .form import ProtocolForm
from .link_editor import LinkEditor, NetworkEdit
from .presets import PresetMenu, obstacle
from .preview import Previewer, ProtocolPreview
from .sample import age_notice
from .schedule_view import ScheduleView

_TYPING_MS = 300
_ALL_WELL = "The next run uses this protocol. Point at a field to see what it does."


class ProtocolPage(QWidget):
    def __init__(self, project: ProjectState) -> None:
        super().__init__()
        self._project, self._shown = project, project.protocol
        self._folder = Path()
        # What is wrong with the form, with keys as in a file.
        self._fault: str | None = None
        self.form, self.links = ProtocolForm(project.protocol), LinkEditor()
        self.general, self.editors = self.form.general, self.form.editors
        self.schedule, self.previewer = ScheduleView(), Previewer(self)
        self.presets = QPushButton("Presets")
        self.presets.setMenu(PresetMenu(self.presets, project))
        self.open_button, self.save_button = QPushButton("Open…"), QPushButton("Save as…")
        self.verdict, self.show_fault = text_label(), QPushButton("Show the field")
        self.sample_age, self.keep_sample = text_label(), QPushButton("It is still in the dish")
        self.outdated = text_label("The description is the preset's, but values have changed.")
        self._lay_out()
        self._timer = QTimer(self, interval=_TYPING_MS, singleShot=True)
        self._timer.timeout.connect(self.take_edits)
        self.form.edited.connect(self._timer.start)
        self.links.rewired.connect(self._rewire)
        self.previewer.ready.connect(self._draw)
        self.open_button.clicked.connect(guarded(self, "Open a protocol", self._open))
        self.save_button.clicked.connect(guarded(self, "Save the protocol", self._save))
        self.show_fault.clicked.connect(lambda: self.form.reveal(self.form.marked[0]))
        self.keep_sample.clicked.connect(self._keep_sample)
        project.protocol_changed.connect(self._follow)
        project.rig_changed.connect(self._judge)
        project.may_discard = self._may_discard
        self.form.fill(self._shown)
        self._judge()

    def _lay_out(self) -> None:
        top = QHBoxLayout()
        for widget in (self.presets, self.open_button, self.save_button):
            top.addWidget(widget)
        top.addWidget(self.verdict, stretch=1)
        top.addWidget(self.show_fault)
        self.sample_age.setStyleSheet(f"color: {palette.FAULT}; font-weight: bold")
        sample = self.form.boxes["sample"].layout()
        assert sample is not None
        sample.addWidget(self.sample_age)
        sample.addWidget(self.keep_sample)
        general = self.form.boxes["protocol"].layout()
        assert general is not None
        general.addWidget(self.outdated)
        self.outdated.hide()
        drawings = QWidget()
        column = QVBoxLayout(drawings)
        column.setContentsMargins(4, 0, 0, 0)
        column.setSpacing(3)
        column.addWidget(self.links, stretch=1)
        column.addWidget(self.schedule)
        splitter = QSplitter(Qt.Orientation.Horizontal)
        splitter.setChildrenCollapsible(False)
        splitter.addWidget(self.form)
        splitter.addWidget(drawings)
        splitter.setStretchFactor(1, 1)
        splitter.setSizes([760, 590])
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 6, 6, 4)
        layout.addLayout(top)
        layout.addWidget(splitter, stretch=1)

    def take_edits(self) -> None:
        """Make what is typed the protocol of the next run, or say what is wrong with it."""
        self._timer.stop()
        self._fault = None
        try:
            protocol = self.form.read(self._folder)
            self.form.adapt_to(protocol)
            self.form.rule.follow(protocol.rule)
            self._shown = protocol
        except InputError as error:
            self._fault = str(error)
            self.form.adapt_to(self.form.as_far_as_good(self._shown))
        self._report()
        self.previewer.ask(self._shown)

    def _report(self) -> None:
        self._project.set_protocol(self._shown, self._fault and in_labels(self._fault, Protocol))

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        if self._shown.rule.file:
            self.take_edits()
        elif not (self.previewer.latest and self.previewer.latest.protocol is self._shown):
            self.previewer.ask(self._shown)
        self._judge()

    def hideEvent(self, event: QHideEvent) -> None:
        if self._timer.isActive():
            self.take_edits()
        super().hideEvent(event)

    def _follow(self) -> None:
        project, before = self._project, self._shown
        self._shown = protocol = project.protocol
        if protocol is not before:
            same = before.model_copy(update={"sample": protocol.sample}) == protocol
            if same and project.protocol_problem:
                # Only the sample was set, so what is half typed elsewhere stays.
                self.form.sample.set_value(protocol.sample)
                self._timer.start()
            else:
                self._fault = None
                self.form.fill(protocol)
                self._timer.stop()
                if protocol.rule.source:
                    self._timer.start()
            if self.isVisible():
                self.previewer.ask(protocol)
        self._judge()

    def _rewire(self, wiring: NetworkEdit) -> None:
        self.form.fill_network(wiring.network)
        if wiring.steering:
            self.editors["steering"].set_data(wiring.steering.model_dump(mode="json"))
        # The drawing follows the mouse even while another field is wrong.
        self._shown = self._shown.model_copy(
            update={"network": wiring.network, "steering": wiring.steering or self._shown.steering}
        )
        self.take_edits()

    def _draw(self, preview: ProtocolPreview) -> None:
        self.links.show_preview(preview)
        self.schedule.show_preview(preview)
        self.outdated.setVisible(preview.outdated)
        if preview.problem and preview.protocol is self._shown and not self._fault:
            self._fault = preview.problem
            self._report()
        self._judge()

    def _judge(self) -> None:
        project, preview = self._project, self.previewer.latest
        self.form.mark(fields_at_fault(self._fault or "", Protocol))
        self.show_fault.setVisible(bool(self.form.marked))
        self.sample_age.setText(age := age_notice(project))
        self.sample_age.setVisible(bool(age))
        self.keep_sample.setVisible(bool(age))
        if not self.isVisible() and not project.protocol_problem:
            return
        unfit = obstacle(self._shown, project.own_rig)
        doubts = preview.doubts if preview and preview.protocol is self._shown else []
        doubt = unfit[1] if unfit else in_labels("".join(doubts[:1]), Protocol)
        warning = project.protocol_problem or doubt
        weight = "bold" if project.protocol_problem else "normal"
        style = f"color: {palette.FAULT}; font-weight: {weight}"
        self.verdict.setStyleSheet(style if warning else "")
        self.verdict.setText(warning or _ALL_WELL)

    def _keep_sample(self) -> None:
        self.take_edits()
        self._project.set_sample(self._shown.sample)

    def _may_discard(self) -> bool:
        if self._timer.isActive():
            self.take_edits()
        text = (
            f"Your changes to '{self._shown.name}' are not saved in a file, and would be lost. "
            "To keep them, use Save as first."
        )
        return not self._project.has_edits or confirm(
            self, "Discard your changes?", text, "Discard them", "Keep them"
        )

    def _open(self) -> None:
        if path := ask_to_open(self, "Open a protocol", YAML_FILES):
            with showing_accounts(self):
                self._project.open_protocol(path)
            self._folder = path.parent

    def _save(self) -> None:
        self.take_edits()
        if problem := self._project.protocol_problem:
            raise InputError(f"Fix the highlighted field first. {problem}")
        if path := ask_to_save(self, "Save the protocol", YAML_FILES, self._shown.name, ".yaml"):
            text = dump_yaml(self._shown)
            if len(text.encode()) > MAX_YAML_BYTES:
                raise InputError(
                    f"With its list of links the file would be over {MAX_YAML_BYTES // 2**20} MB, "
                    "and could not be opened again. Name the file of links in a protocol instead."
                )
            write_text(path, text)
            self._project.mark_saved()
