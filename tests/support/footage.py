"""Small recordings whose beads and firings are known."""

import contextlib

import cv2
import numpy as np

from bzloop.calibration.rig.rig import Bead
from bzloop.drivers.camera.video import EndOfVideo, VideoCamera
from bzloop.drivers.footage.images import DamagedImage, write_image
from bzloop.drivers.footage.planes import Selection

BEADS = tuple(Bead(x=x, y=y, radius=9) for x, y in [(24, 22), (70, 30), (104, 66), (40, 70)])
# The frames at which each bead jumps. The last bead rests.
JUMPS = ((15, 45, 75), (22, 52, 82), (30, 68), ())
COUNT = 90


def frames(sign=1, depth=np.uint8):
    """Dark discs on a bright ground, which jump by `sign` × 40 levels and slowly come back."""
    rng = np.random.default_rng(0)
    rows, columns = np.indices((96, 128))
    discs = [np.clip(9.5 - np.hypot(columns - b.x, rows - b.y), 0, 1) for b in BEADS]
    for number in range(COUNT):
        picture = 190 + rng.normal(0, 1.5, rows.shape)
        for disc, jumps in zip(discs, JUMPS, strict=True):
            lift = sum(40 * np.exp((jump - number) / 6) for jump in jumps if jump <= number)
            picture += disc * (sign * lift - 100)
        yield (picture * (200 if depth == np.uint16 else 1)).round().astype(depth)


def write_folder(folder, pictures, name="frame{}.png"):
    for number, picture in enumerate(pictures):
        write_image(folder / name.format(number), picture)
    return folder


def write_video(path, pictures, codec="MJPG", rate=0.5):
    pictures = list(pictures)
    options = [cv2.VIDEOWRITER_PROP_IS_COLOR, int(pictures[0].ndim == 3)]
    if pictures[0].dtype == np.uint16:
        options += [cv2.VIDEOWRITER_PROP_DEPTH, cv2.CV_16U]
    size, code = pictures[0].shape[1::-1], cv2.VideoWriter.fourcc(*codec)
    writer = cv2.VideoWriter(str(path), cv2.CAP_FFMPEG, code, rate, size, options)
    for picture in pictures:
        writer.write(picture)
    writer.release()
    return path


def play(path, colour="gray", **series):
    """The frames, the complaints, and the footage."""
    pictures, complaints = [], []
    with contextlib.closing(VideoCamera(path, colour, Selection(series))) as camera:
        camera.open()
        while True:
            try:
                pictures.append(camera.grab(1.0))
            except DamagedImage as error:
                complaints.append(str(error))
            except EndOfVideo:
                return pictures, complaints, camera.footage


def assert_known_firings(session, period_s=2.0):
    """Each jump is one firing, at most two frames late, whatever the beads' order."""
    assert len(session.beads) == len(BEADS)
    for number, bead in enumerate(session.beads):
        own = int(np.argmin([np.hypot(bead.x - b.x, bead.y - b.y) for b in BEADS]))
        found = session.firings["time_s"][session.firings["bead"] == number] / period_s
        assert len(found) == len(JUMPS[own])
        assert all(-1e-6 <= late <= 2 + 1e-6 for late in found - JUMPS[own])
