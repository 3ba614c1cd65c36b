"""Making a new session of old frames: importing and re-analysing."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QComboBox,
    QFileDialog,
    QFrame,
    QHBoxLayout,
    QMessageBox,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from ....drivers.camera.video import VIDEO_SUFFIXES
from ....drivers.footage.images import TIFF_SUFFIXES
from ....drivers.footage.planes import AXES
from ....protocols.errors import InputError
from ...config.paths import SESSION_SUFFIX, data_folder
from ...offline import importing, reanalysis
from ...offline.importing import Imported, ImportPreview, ImportSettings
from ...offline.reanalysis import Reanalysed
from ...offline.recorder import Analysis, analysis_of
from ...session.reader import Session
from ...session.writer import refuse_existing
from ...staging import beside
from ..beads.editor import BeadEditor
from ..widgets.forms import SectionForm, boxed
from ..widgets.messages import allow, ask_to_open, guarded, message_box, text_label
from ..widgets.tasks import run_task
from .saving import SavingDialog, Work, plain_button, rename_first_choice

Opened = Callable[[Path], object]


class _AnalysisDialog(SavingDialog):
    """Beads on the first frame, with the settings beside them."""

    def __init__(self, parent: QWidget, verb: str, doing: str, opened: Opened) -> None:
        super().__init__(parent, verb, verb, doing)
        self._opened = opened
        self.about, self.editor = text_label(), BeadEditor()
        self.analysis = SectionForm(Analysis, Analysis())
        settings, scroll = QWidget(), QScrollArea()
        self.column, self.top, middle = QVBoxLayout(settings), QHBoxLayout(), QHBoxLayout()
        self.column.setContentsMargins(0, 0, 0, 0)
        self.column.addWidget(self.analysis)
        self.column.addStretch()
        scroll.setWidget(settings)
        scroll.setWidgetResizable(True)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        scroll.setFixedWidth(self.fontMetrics().averageCharWidth() * 46)
        self.top.addWidget(self.about, stretch=1)
        middle.addWidget(self.editor, stretch=1)
        middle.addWidget(scroll)
        self.body.addLayout(self.top)
        self.body.addLayout(middle, stretch=1)
        self.analysis.edited.connect(self.check)
        self.editor.beads_changed.connect(self.check)
        self.resize(1180, 650)

    def suffix(self) -> str:
        return SESSION_SUFFIX

    def show_result(self, path: Path, lines: list[str], details: str = "") -> None:
        guarded(self.parentWidget() or self, self.windowTitle(), lambda: self._opened(path))()
        box = message_box(self.parentWidget(), self.windowTitle(), "\n\n".join(lines))
        box.setDetailedText(details)
        box.setStandardButtons(QMessageBox.StandardButton.Ok)
        box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        box.open()


class ReanalyseDialog(_AnalysisDialog):
    def __init__(self, parent: QWidget, session: Session, opened: Opened) -> None:
        if problem := reanalysis.obstacle(session):
            raise InputError(problem)
        frame = session.first_frame()
        super().__init__(parent, "Re-analyse", "Re-analysing", opened)
        self._session = session
        assert session.rig is not None
        self.editor.set_image(frame)
        self.editor.set_cell_count(session.network.size if session.has_light else None)
        self.editor.set_beads(session.rig.beads)
        self.analysis.set_value(analysis_of(session))
        lines = ["Move the beads or change the settings. The original is left as it is."]
        if frame is None:
            lines = ["This session kept no frames, so only the detection can be changed."]
            for control in (self.editor, self.analysis.editors["tracking"]):
                allow(control, lines[0])
        elif (every := session.protocol.recording.frame_every) > 1:
            lines.append(f"With other beads or tracking, only one cycle in {every} has a frame.")
        self.about.setText(" ".join(lines + [reanalysis.LIGHT_STAYS] * session.has_light))
        self.suggest(beside(session.path, f"_reanalysed{SESSION_SUFFIX}"))

    def prepare(self) -> Work:
        analysis, beads, out = self.analysis.value(), self.editor.beads(), self.target
        reanalysis.checked_beads(self._session, beads)
        refuse_existing(out)
        path = self._session.path
        return lambda done: reanalysis.reanalyse(Session(path), out, beads, analysis, done)

    def finished_with(self, result: Reanalysed) -> None:
        lines = [result.describe(), *result.remarks]
        if result.changes:
            lines.append("Click a change in the list of events to go to it.")
        self.show_result(result.path, lines, "\n".join(c.describe() for c in result.changes))


class ImportDialog(_AnalysisDialog):
    def __init__(self, parent: QWidget, opened: Opened) -> None:
        super().__init__(parent, "Import", "Importing", opened)
        self._preview: ImportPreview | None = None
        self.settings = SectionForm(ImportSettings, ImportSettings(), hidden=["series"])
        self.column.insertWidget(0, boxed("Frames", self.settings))
        detection = self.analysis.editors["detection"]
        assert isinstance(detection, SectionForm)
        rename_first_choice(detection.editors["polarity"], "automatic")
        self.choose_file = plain_button("Choose a video or TIFF stack…")
        self.choose_folder = plain_button("Choose a folder of images…")
        self.top.insertWidget(0, self.choose_file)
        self.top.insertWidget(1, self.choose_folder)
        self.series: dict[str, QComboBox] = {}
        row = QHBoxLayout()
        for axis in AXES:
            box = self.series[axis] = QComboBox()
            box.setPlaceholderText(f"Choose the {axis}…")
            box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
            box.activated.connect(lambda _, axis=axis: self._reload(new_beads=axis == "position"))
            box.hide()
            row.addWidget(box)
        row.addStretch()
        self.body.insertLayout(1, row)
        self.choose_file.clicked.connect(self._choose_file)
        self.choose_folder.clicked.connect(self._choose_folder)
        self.settings.edited.connect(self.check)
        self.settings.editors["channel"].edited.connect(self._reload)
        self.check()

    def load(self, source: Path, new_beads: bool = False) -> None:
        channel = self.settings.editors["channel"].data()
        series = self._chosen() if self._preview and self._preview.source == source else {}
        run_task(
            self,
            "Finding beads",
            lambda _: importing.preview(source, channel, series),
            lambda preview: self._loaded(preview, new_beads),
        )

    def _chosen(self) -> dict[str, str]:
        boxes = self.series.items()
        return {axis: box.currentData() for axis, box in boxes if box.currentIndex() >= 0}

    def _choose_file(self) -> None:
        patterns = " ".join(f"*{suffix}" for suffix in (*VIDEO_SUFFIXES, *TIFF_SUFFIXES))
        if path := ask_to_open(self, "Import", f"Videos and stacks ({patterns})"):
            self.load(path)

    def _choose_folder(self) -> None:
        if name := QFileDialog.getExistingDirectory(self, "Import", str(data_folder())):
            self.load(Path(name))

    def _reload(self, new_beads: bool = False) -> None:
        if self._preview:
            self.load(self._preview.source, new_beads)

    def _loaded(self, preview: ImportPreview, new_beads: bool) -> None:
        again = self._preview is not None and self._preview.source == preview.source
        self._preview = preview
        self.editor.set_image(preview.frame)
        if new_beads or not (again and self.editor.beads()):
            self.editor.set_beads(preview.beads)
            self.editor.warn_of_left_out(preview.warning)
        if not again:
            self.analysis.set_value(preview.analysis)
            self.suggest(beside(preview.source, SESSION_SUFFIX))
            for axis, box in self.series.items():
                box.clear()
                for name in preview.options.get(axis, ()):
                    box.addItem(f"{axis.title()}: {name}", name)
                box.setCurrentIndex(-1)
                box.setVisible(axis in preview.options)
        self.about.setText(f"{preview.description} Check the beads, then press Import.")
        self.check()

    def prepare(self) -> Work:
        if self._preview is None:
            raise InputError("Choose what to import.")
        source, beads, out = self._preview.source, self.editor.beads(), self.target
        for axis, names in self._preview.options.items():
            if axis not in self._chosen():
                raise InputError(f"There are {len(names)} {axis}s. Choose one above the picture.")
        settings = self.settings.value().replace(series=self._chosen())
        analysis = self.analysis.value()
        if not beads:
            raise InputError("Click each bead in the picture.")
        refuse_existing(out)
        return lambda done: importing.import_footage(source, out, beads, settings, analysis, done)

    def finished_with(self, result: Imported) -> None:
        told = f"Imported {result.frames} frames, with {result.firings} firings."
        self.show_result(result.path, [told, *result.remarks])
