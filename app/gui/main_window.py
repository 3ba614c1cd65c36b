"""The operator's window: its pages, and the life of a run from start-up to closing."""

from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

from PySide6.QtCore import QByteArray, QSize, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import (
    QApplication,
    QCheckBox,
    QMainWindow,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from ...calibration.rig.rig import Rig
from ...protocols.errors import InputError
from ..config.paths import SESSION_SUFFIX, data_folder, log_file
from ..config.preferences import recall, remember
from ..loop.devices import ProjectorOwner
from ..loop.launch import Plan
from ..session.database import DamagedSessionError
from ..session.format import Ending
from ..session.reader import Session
from .browser.page import PastRunsPage
from .experiment.banner import resumable
from .experiment.page import ExperimentPage
from .experiment.runner import Runner
from .menus import Menus
from .project_state import ProjectState
from .protocol.page import ProtocolPage
from .series.page import SeriesPage
from .widgets.accounts import showing_accounts
from .widgets.messages import ElidedLabel, confirm, guarded, text_label, tip, working

# Pages that use the devices, built when first visited: title -> (module, class).
_RIG_PAGES = {
    "Devices": (".devices.page", "DevicesPage"),
    "Calibrate": (".calibrate.page", "CalibratePage"),
}


class MainWindow(QMainWindow):
    def __init__(self) -> None:
        super().__init__()
        self.project, self.runner = ProjectState(self), Runner(self)
        self.projector = ProjectorOwner(lambda: self.project.protocol.light)
        self.experiment = ExperimentPage(self.project, self.runner)
        self.protocol_page = ProtocolPage(self.project)
        self.rig_pages: dict[str, Any] = {}
        self.tabs = QTabWidget()
        self.tabs.setDocumentMode(True)
        self._tabs: dict[str, QWidget] = {}
        self.add_tab("Experiment", self.experiment)
        self.add_tab("Protocol", self.protocol_page)
        for title in _RIG_PAGES:
            self.add_tab(title, QWidget())
        self.series = SeriesPage(self.project, self.runner, self.experiment)
        self.past_runs = PastRunsPage(self.runner)
        self.add_tab("Series", self.series)
        self.add_tab("Past runs", self.past_runs)
        self.past_runs.session_chosen.connect(self.open_session)
        self.series.began.connect(lambda: self.go_to("Experiment"))
        self.setCentralWidget(self.tabs)
        # One path to a label: shortening two in the middle would join them into a false one.
        self.timing, self.places, self.log = text_label(wrap=False), ElidedLabel(), ElidedLabel()
        self.statusBar().addWidget(self.timing, stretch=3)
        self.statusBar().addWidget(self.places, stretch=2)
        self.statusBar().addWidget(self.log, stretch=1)
        # On every tab, so that a death or a fault is seen at once.
        self.statusBar().addPermanentWidget(self.experiment.announcer.brief)
        self.statusBar().addPermanentWidget(self.series.status)
        self.menus = Menus(self, self.project, self.experiment.viewer)
        self.menus.session_chosen.connect(self.open_session)
        self.menus.page_wanted.connect(self.go_to)
        self.menus.resume_wanted.connect(self._resume)
        self.experiment.resume_wanted.connect(self._resume)
        self.setAcceptDrops(True)
        room = self.screen().availableSize() - QSize(0, 30)
        self.resize(QSize(1600, 950).boundedTo(room))
        remembered = recall()
        self.restoreGeometry(QByteArray.fromBase64(remembered.geometry.encode()))
        self.experiment.viewer.board.restore(remembered.panels, remembered.closed_panels)
        self._interrupted = False
        self.tabs.currentChanged.connect(guarded(self, "bzloop", self._visit))
        self.project.rig_changed.connect(self._follow_rig)
        self.project.rig_replaced.connect(guarded(self, "bzloop", self._visit))
        self.tabs.currentChanged.connect(lambda index: self.timing.setVisible(index == 0))
        self.experiment.may_start = lambda: (
            self.series.may_break_off() and self._despite_readings("Start without them")
        )
        self.experiment.starting.connect(self._release_pages)
        self.experiment.wants_picture.connect(lambda: self.go_to("Calibrate"))
        for signal in (
            self.runner.changed,
            self.series.changed,
            self.project.rig_changed,
            self.experiment.viewer.changed,
        ):
            signal.connect(self._update)
        self._update()

    def add_tab(self, title: str, page: QWidget) -> None:
        """Add a page after the others. `go_to(title)` shows it."""
        self._tabs[title] = page
        self.tabs.addTab(page, title)

    def begin(
        self, plan: Plan | None = None, session: Path | None = None, rig_file: Path | None = None
    ) -> None:
        """What happens once the window is up."""
        project = self.project
        if plan:
            project.adopt(plan.protocol, plan.rig, rig_file)
            self.experiment.run(plan)
            return
        guarded(self, "The last rig or protocol cannot be opened", project.restore)()
        self.experiment.outlook.begin()
        if session:
            self.open_session(session)
        elif last := _interrupted_run():
            self.open_session(last.path)
            self._resume(last)

    def offer_resume(self, session: Session) -> None:
        stimulate = QCheckBox("Repeat the opening stimulus")
        stimulate.setChecked(True)
        planned_s = session.protocol_at().timing.duration_s
        text = (
            f"The run '{session.protocol.name}' ended early ({session.ended}), after "
            f"{session.summary()['duration_s']:g} of {planned_s:g} s. "
            "Carry it on with its learned weights, in the same session?"
        )
        remember(last_run=None)
        if confirm(self, "Resume the run?", text, "Resume", "Not now", stimulate):
            self.go_to("Experiment")
            self.experiment.resume(session.path, stimulate.isChecked())

    def open_session(self, path: Path) -> None:
        self.go_to("Experiment")
        guarded(self, "Open a session", lambda: self._open_or_recover(path))()

    def _open_or_recover(self, path: Path) -> None:
        try:
            self.experiment.open(path)
        except DamagedSessionError:
            from .dialogs.recovery import offer_recovery

            offer_recovery(self, path, self.open_session)

    def _resume(self, session: Session) -> None:
        guarded(self, "Resume", lambda: self.offer_resume(session))()

    def go_to(self, title: str) -> None:
        if self.tabs.isTabEnabled(self.tabs.indexOf(self._tabs[title])):
            self.tabs.setCurrentWidget(self._tabs[title])

    def interrupt(self, signal_name: str) -> None:
        """Close without asking. Safe to call from a signal handler."""
        self._interrupted = True
        text = f"Interrupted by {signal_name}."
        QTimer.singleShot(0, self.series.halt)
        QTimer.singleShot(0, lambda: self.runner.stop(Ending.INTERRUPTED, text))
        QTimer.singleShot(0, QApplication.exit)

    @property
    def busy(self) -> bool:
        """Whether a run has the devices, or a series that is resting between two."""
        return self.runner.busy or self.series.active

    def release_devices(self) -> None:
        self.series.halt()
        self._release_pages()
        self.runner.release()
        self.projector.close()

    def closeEvent(self, event: QCloseEvent) -> None:
        if not (self._interrupted or self._despite_readings("Close and lose them")):
            event.ignore()
            return
        if self.busy and not self._interrupted:
            text = "A run is going on. Closing stops it; all that was recorded is kept."
            if not confirm(self, "Stop the run?", text, "Stop and close", "Keep running"):
                event.ignore()
                return
            self.series.halt()
            self.runner.stop(Ending.STOPPED, "The operator closed the window.")
        panels, closed = self.experiment.viewer.board.state()
        geometry = bytes(self.saveGeometry().toBase64().data()).decode()
        remember(geometry=geometry, panels=panels, closed_panels=closed)
        self.release_devices()
        super().closeEvent(event)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        urls = event.mimeData().urls()
        if len(urls) == 1 and urls[0].isLocalFile() and not self.busy:
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        path = Path(event.mimeData().urls()[0].toLocalFile())
        openers: dict[str, Callable[[Path], object]] = {
            SESSION_SUFFIX: self.open_session,
            **dict.fromkeys((".yaml", ".yml"), self._open_protocol_or_rig),
        }
        opener = openers.get(path.suffix.lower(), self.menus.import_)
        # Later, so that the program that the file came from is not kept waiting by a dialog.
        QTimer.singleShot(0, guarded(self, "Open", lambda: opener(path)))

    def _open_protocol_or_rig(self, path: Path) -> None:
        with showing_accounts(self):
            self.project.open_protocol_or_rig(path)

    def _visit(self) -> None:
        title = self.tabs.tabText(self.tabs.currentIndex())
        with working(self, f"Opening the {title} tab…"):
            self._release_pages()
            if title in _RIG_PAGES:
                self._open_rig_page(title)

    def _open_rig_page(self, title: str) -> None:
        self.runner.release()
        if title not in self.rig_pages:
            module, name = _RIG_PAGES[title]
            page = self.rig_pages[title] = getattr(import_module(module, __package__), name)()
            page.rig_changed.connect(self._rig_edited)
            if title == "Calibrate":
                page.run_requested.connect(lambda: self.go_to("Experiment"))
            layout = QVBoxLayout(self._tabs[title])
            layout.setContentsMargins(0, 0, 0, 0)
            layout.addWidget(page)
        self.rig_pages[title].set_protocol(self.project.protocol)
        self.rig_pages[title].set_rig(self.project.rig())

    def _despite_readings(self, action: str) -> bool:
        """Whether to go on, asked only if the Light step has readings that are not saved."""
        page = self.rig_pages.get("Calibrate")
        if page is None or not page.light.unsaved:
            return True
        text = (
            "The power-meter readings in the Calibrate tab are not saved in the rig. To save them, "
            "finish the Light step there."
        )
        return confirm(self, "The readings are not saved", text, action)

    def _follow_rig(self) -> None:
        """Another screen, or a virtual rig, ends the safe light on the screen in use."""
        if self.busy or not self.projector.holds_screen:
            return
        self.runner.release()
        self.projector.follow(None if self.project.is_virtual else self.project.rig().projector)

    def _rig_edited(self, rig: Rig) -> None:
        guarded(self, "The rig was not saved", lambda: self.project.edit_rig(rig))()

    def _release_pages(self) -> None:
        for page in self.rig_pages.values():
            page.release()

    def _update(self) -> None:
        viewer, project = self.experiment.viewer, self.project
        for title in _RIG_PAGES:
            index = self.tabs.indexOf(self._tabs[title])
            self.tabs.setTabEnabled(index, not self.busy)
            self.tabs.setTabToolTip(index, "The run has the devices." * self.busy)
        data = viewer.session.path.resolve() if viewer.session else data_folder()
        rig = project.rig_file.name if project.rig_file else "demo rig"
        name = f"{viewer.session.path.name} – " if viewer.session else ""
        self.setWindowTitle(f"{name}{rig} – bzloop")
        self.timing.setText(viewer.timing_line())
        self.places.set_full_text(f"Data: {data}")
        self.log.set_full_text(f"Log: {log_file()}")
        self.log.setToolTip(tip(f"Log: {log_file()}"))
        self.places.setToolTip(
            tip(f"Data: {data}\nRig: {project.rig_file or rig}\nLog: {log_file()}")
        )
        self.menus.update(self.busy)


def _interrupted_run() -> Session | None:
    path = recall().last_run
    try:
        session = Session(path) if path else None
    except InputError:
        return None
    return session if session and resumable(session) and session.ended != Ending.STOPPED else None
