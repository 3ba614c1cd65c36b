"""The main window's menus."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, QUrl, Signal
from PySide6.QtGui import QAction, QActionGroup, QDesktopServices
from PySide6.QtWidgets import QMainWindow, QMenu

from ...calibration.rig.rig import Rig
from ..config.paths import SESSION_SUFFIX, data_folder, log_file
from ..config.preferences import recall, remember
from ..session.reader import Session
from .dialogs.manual import KEYS_PLACE, show_about, show_manual
from .experiment.banner import resumable
from .experiment.viewer import Viewer
from .project_state import ProjectState
from .widgets.messages import YAML_FILES, allow, ask_to_open, ask_to_save, guarded
from .widgets.theme import apply_theme


class Menus(QObject):
    """`actions` holds each entry by its text. What only the window can do is asked by a signal."""

    session_chosen = Signal(object)
    resume_wanted = Signal(object)
    page_wanted = Signal(str)

    def __init__(self, window: QMainWindow, project: ProjectState, viewer: Viewer) -> None:
        super().__init__(window)
        self._window, self._project, self._viewer = window, project, viewer
        self.actions: dict[str, QAction] = {}
        file = self._menu("&File")
        idle = [self._add(file, "Open session…", self._open, "Ctrl+O")]
        self.recent = file.addMenu("Recent sessions")
        self.recent.aboutToShow.connect(self._list_recent)
        idle += [self.recent.menuAction(), self._add(file, "Import video or images…", self.import_)]
        idle.append(self._add(file, "Recover a damaged session…", self._recover))
        self._add(file, "Resume…", lambda: self.resume_wanted.emit(self._session))
        file.addSeparator()
        self._add(file, "Re-analyse…", self._reanalyse)
        self._add(file, "Export…", self._export, "Ctrl+E")
        self._add(file, "Report…", self._report, "Ctrl+R")
        file.addSeparator()
        self._add(file, "Show the data folder", lambda: _reveal(data_folder()))
        self._add(file, "Show the log folder", lambda: _reveal(log_file().parent))
        self._add(file, "Quit", window.close, "Ctrl+Q")
        rig = self._menu("&Rig")
        self._when_idle = [
            *idle,
            self._add(rig, "Open rig…", self._open_rig),
            self._add(rig, "New rig with real hardware", self._new_rig),
            self._add(rig, "New practice rig", self._new_practice_rig),
            self._add(
                rig, "New practice rig with realistic optics", partial(self._new_practice_rig, True)
            ),
            self._add(rig, "Use the demo's rig", project.use_demo_rig),
        ]
        self._add(rig, "Save rig as…", self._save_rig)
        view, themes = self._menu("&View"), QActionGroup(self)
        for name, text in (("system", "System colours"), ("light", "Light"), ("dark", "Dark")):
            action = themes.addAction(self._add(view, text, _theme_setter(name)))
            action.setCheckable(True)
            action.setChecked(name == recall().theme)
        view.addSeparator()
        self.panels = view.addMenu("Panels")
        self.panels.aboutToShow.connect(self._list_panels)
        self._add(view, "Reset the panels", viewer.board.reset)
        help_ = self._menu("&Help")
        self._add(help_, "Manual", lambda: show_manual(window), "F1")
        self._add(help_, "Keys and mouse", lambda: show_manual(window, KEYS_PLACE))
        self._add(help_, "About bzloop", lambda: show_about(window))

    def update(self, running: bool) -> None:
        session = self._viewer.session
        busy = "Stop the run first." if running else None
        none = None if session else "Open a session first."
        for action in self._when_idle:
            allow(action, busy)
        whole = None if session and resumable(session) else "It is not a run that ended early."
        allow(self.actions["Resume…"], busy or none or whole)
        allow(self.actions["Re-analyse…"], busy or none)
        allow(self.actions["Export…"], none)
        allow(self.actions["Report…"], none)

    def import_(self, path: Path | None = None) -> None:
        from .dialogs.file_menu import import_dialog

        import_dialog(self._window, self._choose, path)

    def _menu(self, title: str) -> QMenu:
        menu = self._window.menuBar().addMenu(title)
        menu.setToolTipsVisible(True)
        return menu

    def _add(self, menu: QMenu, text: str, slot: Callable[[], object], keys: str = "") -> QAction:
        action = self.actions[text] = menu.addAction(text)
        action.setShortcut(keys)
        action.triggered.connect(guarded(self._window, text, slot))
        return action

    @property
    def _session(self) -> Session:
        session = self._viewer.session
        assert session is not None
        return session

    def _list_panels(self) -> None:
        self.panels.clear()
        self.panels.addActions([dock.wanted for dock in self._viewer.board.docks.values()])

    def _list_recent(self) -> None:
        self.recent.clear()
        for path in recall().recent:
            text = str(path).replace("&", "&&")
            self.recent.addAction(text, partial(self._choose, path))
        if self.recent.isEmpty():
            self.recent.addAction("None yet").setEnabled(False)

    def _choose(self, path: Path) -> None:
        self.session_chosen.emit(path)

    def _open(self) -> None:
        if path := ask_to_open(self._window, "Open a session", f"Sessions (*{SESSION_SUFFIX})"):
            self._choose(path)

    def _recover(self) -> None:
        from .dialogs.recovery import start_recovery

        if path := ask_to_open(self._window, "Recover a session", f"Sessions (*{SESSION_SUFFIX})"):
            start_recovery(self._window, path, self._choose)

    def _reanalyse(self) -> None:
        from .dialogs.file_menu import reanalyse_dialog

        reanalyse_dialog(self._window, self._session, self._choose)

    def _export(self) -> None:
        from .dialogs.file_menu import export_dialog

        export_dialog(self._window, self._session, self._viewer.timeline.cycle)

    def _report(self) -> None:
        from .dialogs.file_menu import report_dialog

        report_dialog(self._window, self._session)

    def _open_rig(self) -> None:
        if path := ask_to_open(self._window, "Open a rig", YAML_FILES):
            self._project.open_rig(path)

    def _new_rig(self) -> None:
        self._project.new_rig(Rig())
        self.page_wanted.emit("Devices")

    def _new_practice_rig(self, realistic: bool = False) -> None:
        from ..calibrate.common import practice_rig

        project = self._project
        project.new_rig(practice_rig(project.protocol, project.protocol.seed, realistic))
        self.page_wanted.emit("Calibrate")

    def _save_rig(self) -> None:
        project = self._project
        if path := ask_to_save(
            self._window, "Save the rig", YAML_FILES, project.rig().name, ".yaml"
        ):
            project.save_rig_as(path)


def _theme_setter(name: str) -> Callable[[], None]:
    def choose() -> None:
        remember(theme=name)
        apply_theme(name)

    return choose


def _reveal(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    QDesktopServices.openUrl(QUrl.fromLocalFile(folder.resolve()))
