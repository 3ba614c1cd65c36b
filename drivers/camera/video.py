"""A video, a TIFF stack or a folder of pictures as a camera."""

import contextlib
from pathlib import Path

import numpy as np

from ..footage import images
from ..footage.folder import open_folder
from ..footage.images import Channel, DamagedImage
from ..footage.movie import open_movie
from ..footage.planes import Plane, Selection, choose
from ..footage.source import Footage, Shot
from ..footage.tiff import open_stack
from ..interfaces import CameraInfo, DeviceError, Pixels

VIDEO_SUFFIXES = (".avi", ".mp4", ".m4v", ".mov", ".mkv")


class EndOfVideo(DeviceError):
    """Every frame has been given."""


class VideoCamera:
    """Each `grab` gives the next frame, or raises DamagedImage in its stead.

    `place` is where that frame stands, in frames from the first: its number, unless the video's
    own time stamps say otherwise. `footage` and `first_frame` exist once the camera is open.
    """

    footage: Footage
    first_frame: Pixels

    def __init__(
        self, path: Path, channel: Channel = "gray", selection: Selection | None = None
    ) -> None:
        self.path, self._channel, self._selection = path, channel, selection or Selection()
        self.place = -1.0
        self._open_files = contextlib.ExitStack()
        self._ahead: list[Shot] = []

    def open(self) -> CameraInfo:
        self.close()
        try:
            self.footage = self._open_footage()
            self._open_files.callback(self.footage.shots.close)
            self.first_frame = self._find_first_frame()
        except BaseException:
            self.close()
            raise
        height, width = self.first_frame.shape
        return CameraInfo(self.path.name, width, height, int(np.iinfo(self.first_frame.dtype).max))

    def grab(self, timeout_s: float = 0.0) -> Pixels:
        shot = self._ahead.pop(0) if self._ahead else next(self.footage.shots, None)
        if shot is None:
            raise EndOfVideo(f"{self.path} has no more frames.")
        self.place, frame = shot
        if isinstance(frame, DamagedImage):
            raise frame
        if (frame.shape, frame.dtype) != (self.first_frame.shape, self.first_frame.dtype):
            files, number = self.footage.files, round(self.place)
            name = files[number] if files else f"Frame {number + 1} of {self.path}"
            raise DamagedImage(
                f"{name} has {_format(frame)}, but the first frame has "
                f"{_format(self.first_frame)}. Take out what is not of the series."
            )
        return frame

    def close(self) -> None:
        self._ahead, self.place = [], -1.0
        self._open_files.close()

    def _open_footage(self) -> Footage:
        if self.path.is_dir():
            return open_folder(self.path, self._channel, self._selection)
        if images.is_tiff(self.path):
            return open_stack(self.path, self._channel, self._selection)
        if self.path.suffix.lower() in images.IMAGE_SUFFIXES:
            images.read_image(self.path)
            raise DeviceError(f"{self.path} is one picture. Give the folder with all the frames.")
        # A video has one position and channel, so any other choice is a mistake.
        choose(self.path, [Plane(self.path)], self._selection, self._channel, [])
        return open_movie(self.path, self._channel, self._open_files)

    def _find_first_frame(self) -> Pixels:
        for shot in self.footage.shots:
            self._ahead.append(shot)
            if not isinstance(shot[1], DamagedImage):
                return shot[1]
        cause = self._ahead[0][1] if self._ahead else "Check that it is the right file."
        raise DeviceError(f"No frame of {self.path} can be read. {cause}")


def _format(frame: Pixels) -> str:
    return f"{frame.shape[1]} × {frame.shape[0]} pixels of {8 * frame.itemsize} bits"
