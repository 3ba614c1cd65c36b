"""The set-up page: find the camera and the projector, set them, and see the picture."""

import contextlib
import time

from PySide6.QtCore import QRectF, QTimer, Signal
from PySide6.QtWidgets import QFrame, QGridLayout, QHBoxLayout, QPushButton, QScrollArea, QWidget

from ....calibration.rig.rig import Rig
from ....drivers.cameras import find_cameras
from ....drivers.interfaces import CameraSource, DeviceError, MainScreenError, ProjectorInfo
from ....drivers.projector.screen import find_screens
from ....drivers.settings import CameraSettings
from ....protocols.errors import InputError
from ....protocols.schema import Protocol
from ...config.paths import data_folder
from ...loop.devices import make_projector
from ...loop.launch import examine
from ...loop.preflight import Check
from ...progress import Progress
from ..widgets.messages import allow, ask_to_open, confirm, message_box, text_label
from ..widgets.tasks import run_task
from .form import DevicesForm
from .picture import LivePicture
from .preview import Preview, View
from .region import region_on_sensor

IDENTIFY_S = 5.0
# A setting is applied once the typing has paused for this long.
_TYPING_MS = 700
_IDLE = "Look for devices, choose the camera and the screen, then start the preview."
_Found = tuple[list[CameraSource], list[ProjectorInfo], str | None]


class DevicesPage(QWidget):
    rig_changed = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self._rig, self._protocol = Rig(), Protocol()
        self._producers: list[str] = []
        self._preview: Preview | None = None
        self._shown = View()
        self.form, self.picture, self.problem = DevicesForm(), LivePicture(), text_label()
        self.look, self.add = QPushButton("Look for devices"), QPushButton("Add a .cti or .cfg…")
        self.add.setToolTip(
            "Choose a camera maker's producer (.cti), or a Micro-Manager configuration (.cfg)."
        )
        self.preview, self.check = QPushButton(), QPushButton("Check the rig")
        self.check.setToolTip("The checks that the Start button makes, for the present protocol.")
        self.draw_region, self.whole = QPushButton("Draw the region"), QPushButton("Whole sensor")
        self.draw_region.setCheckable(True)
        self._lay_out()
        self.draw_region.toggled.connect(self.picture.region.set_drawing)
        self.picture.region.drawn.connect(self._region_drawn)
        self.whole.clicked.connect(lambda: self._set_region(None))
        self._typing = QTimer(self, singleShot=True, interval=_TYPING_MS)
        self._typing.timeout.connect(self._apply)
        self._refresh = QTimer(self, interval=100)
        self._refresh.timeout.connect(self._draw)
        self.form.edited.connect(self._typing.start)
        self.form.camera.activated.connect(self._apply)
        self.form.identify.clicked.connect(lambda: self._identify(False))
        self.look.clicked.connect(self._look)
        self.add.clicked.connect(self._add_producer)
        self.preview.clicked.connect(lambda: self.release() if self._preview else self._start())
        self.check.clicked.connect(self._check)
        self.set_rig(self._rig)

    def _lay_out(self) -> None:
        scroll = QScrollArea(widgetResizable=True)
        scroll.setWidget(self.form)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        scroll.setFixedWidth(440)
        self.problem.setStyleSheet(self.picture.warning.styleSheet())
        self.problem.setFixedWidth(440)
        left, right, layout = QHBoxLayout(), QHBoxLayout(), QGridLayout(self)
        above_picture = (self.preview, self.check, self.draw_region, self.whole)
        for row, buttons in ((left, (self.look, self.add)), (right, above_picture)):
            for button in buttons:
                row.addWidget(button)
            row.addStretch()
        layout.addLayout(left, 0, 0)
        layout.addLayout(right, 0, 1)
        layout.addWidget(scroll, 1, 0)
        layout.addWidget(self.problem, 2, 0)
        layout.addWidget(self.picture, 1, 1, 2, 1)
        layout.setColumnStretch(1, 1)
        layout.setRowStretch(1, 1)

    def set_protocol(self, protocol: Protocol) -> None:
        """For its imaging light, and for the checks."""
        self._protocol = protocol

    def set_rig(self, rig: Rig) -> None:
        self._typing.stop()
        self.release()
        self._rig = rig
        self.form.show_rig(rig)
        self.picture.set_beads(rig.beads)
        self.picture.set_pixel_size(rig.pixel_size_um)
        self.problem.hide()
        if rig.is_virtual:
            self._start()

    def release(self) -> None:
        preview, self._preview = self._preview, None
        self._refresh.stop()
        if preview is not None:
            preview.stop()
        self.preview.setText("Start the preview")
        self.picture.clear(_IDLE)
        self._shown = View()
        self._offer_region()
        self._finish_typing()

    def _finish_typing(self) -> None:
        if self._typing.isActive():
            self._apply()

    def _start(self) -> None:
        self._finish_typing()
        self._preview = Preview(self._rig, self._protocol.light)
        self.preview.setText("Stop the preview")
        self._refresh.start()

    def _draw(self) -> None:
        if self._preview is None or (view := self._preview.view) is self._shown:
            return
        if view.info is not None and view.info is not self._shown.info:
            self.form.show_formats(view.info.pixel_formats)
        self._shown = view
        self.picture.show_view(view)
        self._offer_region()

    def _offer_region(self) -> None:
        virtual = "The virtual rig has no such setting." if self._rig.is_virtual else None
        blind = virtual or (None if self._shown.info else "Start the preview first.")
        whole = None if self._rig.camera.region_px else "The camera uses its whole sensor."
        allow(self.draw_region, blind, "Then drag over the part of the picture to keep.")
        allow(self.whole, virtual or whole, "Use all of the sensor again.")
        if blind:
            self.draw_region.setChecked(False)

    def _region_drawn(self, drawn: QRectF) -> None:
        self.draw_region.setChecked(False)
        if self._shown.info and (region := region_on_sensor(drawn, self._shown.info)):
            self._set_region(region)

    def _set_region(self, region: tuple[int, int, int, int] | None) -> None:
        text = "The beads and the map were calibrated for another region, and must be redone."
        calibrated = self._rig.geometry and (self._rig.beads or self._rig.map)
        if not calibrated or confirm(self, "Change the region?", text, "Change it"):
            self.form.camera_form.editors["region_px"].set_data(region and list(region))
            self._apply()
            self._offer_region()

    def _apply(self) -> None:
        self._typing.stop()
        try:
            camera, projector = self.form.settings()
        except InputError as error:
            self.problem.setText(str(error))
            self.problem.show()
            return
        self.problem.hide()
        old = self._rig
        rig = old.replace(camera=camera, projector=projector)
        which = camera.model_dump(include={"driver", "producer", "device"})
        if which != old.camera.model_dump(include=set(which)):
            if old.is_virtual:
                self._leave_virtual(CameraSettings(**which))
                return
            # Another camera has other formats and another sensor.
            camera = camera.model_copy(update={"pixel_format": None, "region_px": None})
            if camera.driver != old.camera.driver:
                camera = camera.model_copy(update={"nodes": {}})
            rig = rig.replace(camera=camera)
            self.form.show_rig(rig)
        if rig != old:
            self._rig = rig
            if self._preview is not None:
                self._preview.rig = rig
            self.rig_changed.emit(rig)

    def _leave_virtual(self, camera: CameraSettings) -> None:
        text = "The virtual rig's beads and calibration do not fit a real camera, and are dropped."
        if confirm(self, "Use a real camera?", text, "Use this camera"):
            self.set_rig(Rig(camera=camera))
            self.rig_changed.emit(self._rig)
        else:
            self.form.show_rig(self._rig)

    def _add_producer(self) -> None:
        kinds = "GenTL producers and Micro-Manager configurations (*.cti *.cfg)"
        if path := ask_to_open(self, "Add a .cti or .cfg", kinds):
            self._producers.append(str(path))
            self._look()

    def _look(self) -> None:
        # A camera that is open here would be missing from the list.
        self._free_real_devices()
        producers = [*self._producers, *filter(None, [self._rig.camera.producer])]

        def look(progress: Progress) -> _Found:
            sources = find_cameras(*producers)
            try:
                return sources, find_screens(), None
            except DeviceError as error:
                return sources, [], str(error)

        def show(found: _Found) -> None:
            self.form.show_found(*found)
            self.form.show_rig(self._rig)

        run_task(self, "Looking for devices", look, show)

    def _identify(self, on_main_screen: bool) -> None:
        self._free_real_devices()
        rig = self._rig
        if on_main_screen:
            rig = rig.replace(
                projector=rig.projector.model_copy(update={"allow_main_screen": True})
            )

        def identify(progress: Progress) -> bool:
            with contextlib.closing(make_projector(rig)) as projector:
                try:
                    projector.open()
                except MainScreenError:
                    return False
                projector.identify()
                for step in range(50):
                    progress(step / 50)
                    time.sleep(IDENTIFY_S / 50)
            return True

        def ask_if_refused(shown: bool) -> None:
            text = (
                f"This is your own screen, and the pattern would cover it for {IDENTIFY_S:g} s. If "
                "the projector is connected, extend the desktop to it (on Windows: Win+P, Extend)."
            )
            if not shown and confirm(self, "Cover your own screen?", text, "Cover it"):
                self._identify(True)

        run_task(self, "Showing the pattern", identify, ask_if_refused)

    def _check(self) -> None:
        self._free_real_devices()
        protocol, rig = self._protocol, self._rig

        def show(checks: list[Check]) -> None:
            failed = any(check.status == "failed" for check in checks)
            lines = [f"{c.name.capitalize()} – {c.status}: {c.text}" for c in checks]
            box = message_box(self, "Check the rig", "Not ready." if failed else "Ready to run.")
            box.setText("\n\n".join([box.text(), *lines]))
            box.open()

        run_task(self, "Checking the rig", lambda _: examine(protocol, rig, data_folder()), show)

    def _free_real_devices(self) -> None:
        self._finish_typing()
        if not self._rig.is_virtual:
            self.release()
