"""A real X server with the operator's screen, MAIN, and a projector's, SLM, to its right."""

import ctypes
import os
import struct
import subprocess
from pathlib import Path

import numpy as np

from support.tools import require


def framebuffer(path):
    """The server's live pixels, as rows × columns × (blue, green, red), from its XWD file."""
    with Path(path).open("rb") as file:
        header = struct.unpack(">25I", file.read(100))
    offset, width, height, row_bytes = header[0] + 12 * header[19], header[4], header[5], header[12]
    return np.memmap(path, np.uint8, "r", offset, (height, row_bytes // 4, 4))[:, :width, :3]


class XServer:
    """Use it in a `with`. `projector=None` gives one screen only."""

    def __init__(self, folder, projector=(640, 480), main=(1366, 768), dpi=96):
        require("Xvfb", "xrandr")
        self.projector_size, self.main_size = projector, main
        width, height = projector or (0, 0)
        size = f"{main[0] + width}x{max(main[1], height)}x24"
        Path(folder).mkdir(parents=True, exist_ok=True)
        read, write = os.pipe()
        options = ["-screen", "0", size, "-fbdir", folder, "-noreset", "-nolisten", "tcp"]
        self._process = subprocess.Popen(
            ["Xvfb", "-displayfd", str(write), *options],
            pass_fds=[write],
            stderr=subprocess.DEVNULL,
        )
        os.close(write)
        with os.fdopen(read) as pipe:
            number = pipe.readline().strip()
        assert number, "Xvfb did not start"
        self.display = f":{number}"
        self.file = Path(folder) / "Xvfb_screen0"
        self._pixels = framebuffer(self.file)
        self.run("xrandr", "--setmonitor", "*MAIN", f"{main[0]}/361x{main[1]}/203+0+0", "screen")
        if projector:
            self.plug()
        if dpi != 96:
            require("xrdb")
            self.run("xrdb", "-nocpp", "-merge", input=f"Xft.dpi: {dpi}\n")

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._process.terminate()
        self._process.wait()

    def environment(self, **more):
        """For a process whose windows should really appear here."""
        inherited = {k: v for k, v in os.environ.items() if k != "WAYLAND_DISPLAY"}
        return {**inherited, "DISPLAY": self.display, "QT_QPA_PLATFORM": "xcb", **more}

    def run(self, *command, **options):
        return subprocess.run(
            command, env=self.environment(), check=True, capture_output=True, text=True, **options
        ).stdout

    def plug(self, size=None):
        width, height = size or self.projector_size
        place = f"{width}/169x{height}/127+{self.main_size[0]}+0"
        self.run("xrandr", "--setmonitor", "SLM", place, "none")

    def unplug(self):
        self.run("xrandr", "--delmonitor", "SLM")

    def projector(self):
        """What the projector shows now: rows × columns × (red, green, blue)."""
        (width, height), left = self.projector_size, self.main_size[0]
        return np.array(self._pixels[:height, left : left + width, ::-1])

    def main(self):
        return np.array(self._pixels[: self.main_size[1], : self.main_size[0], ::-1])

    def idle_s(self):
        """How long the screen saver's timer has been running."""
        xlib, saver = ctypes.CDLL("libX11.so.6"), ctypes.CDLL("libXss.so.1")
        xlib.XOpenDisplay.restype, xlib.XDefaultRootWindow.restype = (ctypes.c_void_p,) * 2
        display = ctypes.c_void_p(xlib.XOpenDisplay(self.display.encode()))
        root, info = ctypes.c_void_p(xlib.XDefaultRootWindow(display)), (ctypes.c_ulong * 5)()
        saver.XScreenSaverQueryInfo(display, root, info)
        xlib.XCloseDisplay(display)
        return info[3] / 1000

    def shows(self, mask):
        return bool((self.projector() == mask[..., None]).all())
