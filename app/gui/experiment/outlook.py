"""What the panels show before the first run: the rig's picture, the network and the values."""

from concurrent.futures import Future, ThreadPoolExecutor

from PySide6.QtCore import QObject, QTimer

from ....calibration.rig.rig import Rig
from ....drivers.interfaces import DeviceError, Pixels
from ....protocols.errors import InputError
from ....protocols.network.network import Network, build_network
from ....protocols.schema import Protocol
from ...loop.launch import demo_rig
from ..project_state import ProjectState
from ..widgets.tasks import run_task
from .viewer import Viewer

_POLL_MS = 200


class Outlook(QObject):
    """A virtual rig's picture is taken at once. A real rig's light waits for the user's word."""

    def __init__(self, project: ProjectState, viewer: Viewer) -> None:
        super().__init__(viewer)
        self._project, self._viewer, self._board = project, viewer, viewer.board
        self._shown: object = None
        self._work: Future[tuple[Network, Rig, Pixels | None]] | None = None
        self._timer = QTimer(self, interval=_POLL_MS)
        self._timer.timeout.connect(self._poll)
        self._board.camera.tools.take.clicked.connect(self._take)

    def begin(self) -> None:
        """Follow the protocol and the rig, until a session is opened."""
        self._timer.start()

    def _poll(self) -> None:
        board = self._board
        if self._viewer.session is not None:
            self._timer.stop()
            board.camera.tools.take.hide()
        elif self._work is not None:
            if self._work.done():
                work, self._work = self._work, None
                self._show(work)
        elif self._viewer.isVisible() and self._shown != (set_up := self._project.set_up()):
            self._shown = set_up
            board.camera.set_labels(title="Camera: preparing the rig's picture…")
            board.settings.show_protocol(set_up[0])
            # A virtual rig's first picture waits for its code to be compiled.
            pool = ThreadPoolExecutor(1)
            self._work = pool.submit(_prepare, *set_up)
            pool.shutdown(wait=False)

    def _show(self, work: Future[tuple[Network, Rig, Pixels | None]]) -> None:
        board = self._board
        try:
            network, rig, frame = work.result()
            board.show_plan(self._project.protocol, network, rig)
        except (InputError, DeviceError):
            # Start gives the reason.
            board.camera.show_rig(Rig(), None, "Camera: this protocol and rig give no picture")
            return
        board.camera.tools.take.setVisible(not rig.is_virtual)
        title = "before the start" if rig.is_virtual else "the marked beads; no picture yet"
        board.camera.show_rig(rig, frame, f"Camera: {title}")

    def _take(self) -> None:
        protocol, rig = self._project.protocol, self._project.rig()

        def show(frame: Pixels) -> None:
            self._board.camera.show_rig(rig, frame, "Camera: before the start")

        run_task(self._viewer, "Taking a picture", lambda _: _picture(protocol, rig), show)


def _prepare(protocol: Protocol, rig: Rig | None) -> tuple[Network, Rig, Pixels | None]:
    rig = rig or demo_rig(protocol)
    frame = _picture(protocol, rig) if rig.is_virtual else None
    return build_network(protocol.network, protocol.seed), rig, frame


def _picture(protocol: Protocol, rig: Rig) -> Pixels:
    from ..devices.preview import Preview

    return Preview(rig, protocol.light).one_frame()
