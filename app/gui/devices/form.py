"""Choosing the camera and the screen, and their settings."""

from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QFormLayout, QGroupBox, QPushButton, QVBoxLayout, QWidget

from ....calibration.rig.rig import Rig
from ....drivers.interfaces import CameraSource, ProjectorInfo
from ....drivers.settings import CameraSettings, ProjectorSettings
from ..widgets.forms import SectionForm
from ..widgets.messages import allow, text_label, tip

_SIMULATED = "The virtual rig has no such setting."
_REAL_ONLY = ("region_px", "channel", "nodes", "allow_main_screen", "hold_s")


def _title(driver: str, producer: str | None) -> str:
    return Path(producer).name if producer else driver


class _Choices(QComboBox):
    """Always offers the rig's own value, whether or not it was found."""

    def __init__(self) -> None:
        super().__init__()
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self._values: list[Any] = []

    def offer(self, names: dict[Any, str], value: Any, name: str) -> None:
        names = names if value in names else {value: name, **names}
        self._values = list(names)
        self.clear()
        self.addItems(list(names.values()))
        self.setCurrentIndex(self._values.index(value))

    def value(self) -> Any:
        return self._values[self.currentIndex()]


class DevicesForm(QWidget):
    edited = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._cameras: dict[tuple[str, str | None, str | None], str] = {}
        self._screens: dict[str | None, str] = {None: "The second screen"}
        self.camera, self.pixel_format, self.screen_choice = _Choices(), _Choices(), _Choices()
        self.camera_form = SectionForm(
            CameraSettings, CameraSettings(), ("driver", "producer", "device", "pixel_format")
        )
        self.projector_form = SectionForm(ProjectorSettings, ProjectorSettings(), ("screen",))
        self.found, self.identify = text_label(), QPushButton("Identify")
        self.found.hide()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 4, 0)
        for title, form, rows in (
            (
                "Camera",
                self.camera_form,
                {"Camera": self.camera, "Pixel format": self.pixel_format},
            ),
            ("Projector", self.projector_form, {"Screen": self.screen_choice}),
        ):
            box, lines = QGroupBox(title), form.layout()
            assert isinstance(lines, QFormLayout)
            for row, (label, choices) in enumerate(rows.items()):
                lines.insertRow(row, label, choices)
                choices.activated.connect(lambda: self.edited.emit())
            if form is self.projector_form:
                lines.insertRow(1, "", self.identify)
            QVBoxLayout(box).addWidget(form)
            layout.addWidget(box)
            form.edited.connect(self.edited)
        layout.addWidget(self.found)
        layout.addStretch()
        self._purposes = [
            (editor, editor.toolTip())
            for form in (self.camera_form, self.projector_form)
            for key, editor in form.editors.items()
            if key in _REAL_ONLY
        ]

    def show_rig(self, rig: Rig) -> None:
        camera, screen = rig.camera, rig.projector.screen
        self.camera_form.set_value(camera)
        self.projector_form.set_value(rig.projector)
        name = f"{camera.driver} camera {camera.device}" if camera.device else "The first camera"
        if camera.producer:
            name = (
                f"{camera.device or 'The first camera'} – {_title(camera.driver, camera.producer)}"
            )
        self.camera.offer(
            self._cameras,
            (camera.driver, camera.producer, camera.device),
            "Virtual camera" if rig.is_virtual else name,
        )
        self.camera.setToolTip(tip(camera.producer or ""))
        screens = {None: "Virtual projector"} if rig.is_virtual else self._screens
        self.screen_choice.offer(screens, screen, screen or "")
        self._offer_formats((), camera.pixel_format)
        obstacle = _SIMULATED if rig.is_virtual else None
        allow(self.pixel_format, obstacle, "Start the preview to list this camera's formats.")
        allow(self.screen_choice, obstacle, "Look for devices to list the screens.")
        allow(
            self.identify,
            "The virtual projector has no screen." if rig.is_virtual else None,
            "Show this screen's name and size on it for a few seconds.",
        )
        for editor, purpose in self._purposes:
            allow(editor, obstacle)
            editor.setToolTip(editor.toolTip() or purpose)

    def show_formats(self, formats: tuple[str, ...]) -> None:
        self._offer_formats(formats, self.pixel_format.value())

    def show_found(
        self, sources: list[CameraSource], screens: list[ProjectorInfo], problem: str | None
    ) -> None:
        """Call `show_rig` next."""
        self._cameras, lines = {}, []
        for source in sources:
            title = _title(source.driver, source.producer)
            title += " (simulated)" * source.simulated
            lines.append(f"{title}: {source.problem or f'{len(source.cameras)} camera(s).'}")
            for device, name in source.cameras.items():
                self._cameras[source.driver, source.producer, device] = f"{name} – {title}"
        if not any(source.producer and not source.simulated for source in sources):
            lines.append(
                "No maker's producer was found. Install the camera's software, or add its .cti "
                "file. For a camera that works in Micro-Manager, add your .cfg file."
            )
        self._screens = {None: self._screens[None]} | {
            s.name: f"{s.name}, {s.width} × {s.height}{' (your own)' * s.is_main}" for s in screens
        }
        self.found.setText("\n".join([*lines, problem or f"{len(screens)} screen(s)."]))
        self.found.show()

    def settings(self) -> tuple[CameraSettings, ProjectorSettings]:
        """Raises InputError, naming the field."""
        chosen = dict(zip(("driver", "producer", "device"), self.camera.value(), strict=True))
        chosen["pixel_format"] = self.pixel_format.value()
        return (
            self.camera_form.value().model_copy(update=chosen),
            self.projector_form.value().model_copy(update={"screen": self.screen_choice.value()}),
        )

    def _offer_formats(self, formats: tuple[str, ...], chosen: str | None) -> None:
        names: dict[str | None, str] = {None: "Chosen for you"}
        names.update((name, name) for name in formats)
        self.pixel_format.offer(names, chosen, chosen or "")
