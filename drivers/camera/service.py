"""The camera's process."""

import signal
import sys

from ..interfaces import Camera, CameraInfo, CameraSource
from ..ipc.service import Service, deadline
from ..settings import CameraSettings
from .loading import load_driver, sources_of

_CLOSE_S = 4.0


class CameraHost:
    def __init__(self, service: Service) -> None:
        self._service = service
        self.camera: Camera | None = None

    def sources(self, target: str, producers: tuple[str, ...]) -> list[CameraSource] | None:
        return sources_of(target, producers)

    def list_cameras(self, target: str, producer: str | None) -> dict[str, str]:
        return dict(load_driver(target).list_cameras(producer))

    def open(self, target: str, settings: CameraSettings) -> CameraInfo:
        camera: Camera = load_driver(target)(settings)
        self.camera = camera
        return camera.open()

    def describe(self, target: str, settings: CameraSettings) -> dict[str, str]:
        self.camera = self.camera or load_driver(target)(settings)
        return dict(getattr(self.camera, "describe", dict)())

    def grab(self, timeout_s: float) -> tuple[tuple[int, ...], str]:
        assert self.camera is not None
        frame = self.camera.grab(timeout_s)
        self._service.pixels.view(frame.shape, frame.dtype)[:] = frame
        return frame.shape, frame.dtype.str


def main() -> None:
    service = Service()
    host = CameraHost(service)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    try:
        for call in service.calls():
            service.answer(host, call)
    finally:
        # A camera that is not closed stays locked, also when the loop was killed.
        with deadline(_CLOSE_S):
            if host.camera is not None:
                host.camera.close()


if __name__ == "__main__":
    main()
