"""Film the window during a run of the demo, into images/loop.gif: python docs/animation.py

It needs a display, and takes a few minutes.
"""

import os
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication

from bzloop.app.gui.application import show_window
from bzloop.app.gui.main_window import MainWindow
from bzloop.app.loop.launch import Plan, demo_rig
from bzloop.protocols.library import load_protocol

SIZE = (1366, 768)
# Slow enough that a busy computer draws every cycle that is filmed.
SPEED = 3.0
CYCLES, CYCLES_A_FRAME, FRAME_MS = 240, 3, 150
# The camera's noise would change every pixel in every frame, and make the file many times larger.
SMALLEST_CHANGE = 10


def film(folder: Path) -> list[Image.Image]:
    protocol = load_protocol("demo")
    plan = Plan(protocol, demo_rig(protocol), folder / "demo.bzs", speed=SPEED)
    frames: list[Image.Image] = []

    def begin(window: MainWindow) -> None:
        def look() -> None:
            cycle = window.experiment.viewer.timeline.cycle
            if cycle > CYCLES:
                QApplication.exit()
            elif cycle > CYCLES_A_FRAME * len(frames):
                # Without the status bar, which shows this computer's folders.
                area = window.rect().adjusted(0, 0, 0, -window.statusBar().height())
                window.grab(area).save(str(folder / "frame.bmp"))
                frames.append(Image.open(folder / "frame.bmp").convert("RGB"))

        window.resize(*SIZE)
        window.begin(plan)
        timer = QTimer(window, interval=100)
        timer.timeout.connect(look)
        timer.start()

    show_window(then=begin)
    return frames


def save_gif(frames: list[Image.Image], path: Path) -> None:
    samples = Image.fromarray(np.vstack(frames[:: len(frames) // 4]))
    palette = samples.quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=2)
    shown, pictures = np.array(frames[0]), []
    for frame in map(np.array, frames):
        changed = np.abs(frame.astype(int) - shown).max(axis=2) >= SMALLEST_CHANGE
        shown[changed] = frame[changed]
        pictures.append(Image.fromarray(shown).quantize(palette=palette, dither=Image.Dither.NONE))
    pictures[0].save(path, save_all=True, append_images=pictures[1:], duration=FRAME_MS, loop=0)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        # So that the window has its default layout, and the user's own is left alone.
        os.environ["BZLOOP_HOME"] = name
        save_gif(film(Path(name)), Path(__file__).parent / "images" / "loop.gif")
