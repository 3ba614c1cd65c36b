"""A process that stands in for the optics and the chemistry.

It reads the projector's pixels from the X server, advances the virtual dish under them, and puts
what a camera would see on the test producer's sensor. It knows nothing of the loop.
"""

import json
import os
import sys
import time
from pathlib import Path

import numpy as np

from bzloop.calibration.rig.rig import load_rig
from bzloop.sim_backend.virtual_rig.dish import Dish
from bzloop.sim_backend.virtual_rig.render import Renderer
from support.producer.camera import Registers
from support.x_server import framebuffer

# The chemistry does not make up for a longer stall of this process.
_LONGEST_STEP_S = 0.25


class LiveDish:
    """Masks act `speedup` times as long as they are shown, so that the cycle can be shortened.

    The imaging light acts for its real time, as it would in a cycle of full length.
    """

    def __init__(self, folder, left, imaging_level, speedup):
        self.dish = Dish(load_rig(folder / "virtual.yaml").virtual)
        self.dish.optics.latency_s = 0.0
        self.renderer, self.camera = Renderer(self.dish), Registers(folder / "camera")
        width, height = self.dish.optics.projector_size
        self.screen = framebuffer(folder / "Xvfb_screen0")[:height, left : left + width, 1]
        self.imaging_level, self.speedup = imaging_level, speedup
        self.log = (folder / "dish.jsonl").open("a", buffering=1)
        self.serial = self.firings = 0
        self.imaging, self.looked_s = False, time.monotonic()

    def look(self):
        """Returns whether a mask has just replaced the imaging light."""
        dish, was_imaging, now_s = self.dish, self.imaging, time.monotonic()
        span_s, self.looked_s = min(now_s - self.looked_s, _LONGEST_STEP_S), now_s
        # The dish goes in at the first picture: the black desktop before it would fire every bead.
        if self.camera.served:
            dish.advance_to(dish.time_s + span_s * (1 if was_imaging else self.speedup))
        shown = np.array(self.screen)
        if not np.array_equal(shown, dish.mask):
            dish.project(shown)
            dish.advance_to(dish.time_s)
            self.imaging = bool((shown == self.imaging_level).all())
        return was_imaging and not self.imaging

    def expose(self):
        """Each frame carries its serial number in its first four pixels."""
        self.serial += 1
        frame = self.renderer.expose(self.camera.exposure_us / 1e6)
        frame[0, :4] = np.frombuffer(self.serial.to_bytes(4, "little"), np.uint8)
        self.camera.put(frame)
        entry = {
            "serial": self.serial,
            "under_imaging_light": self.imaging and bool((self.screen == self.imaging_level).all()),
            "time_s": self.dish.time_s,
            "firings": self.dish.firings[self.firings :],
        }
        self.firings = len(self.dish.firings)
        print(json.dumps(entry), file=self.log)

    def serve(self):
        camera, parent = self.camera, os.getppid()
        self.expose()
        camera.live = 1
        while os.getppid() == parent:
            asked = camera.asked
            if asked != camera.served:
                self.look()
                self.expose()
                camera.served = asked
            elif time.monotonic() - self.looked_s > 0.02 and self.look():
                # A frame exposed under the mask now waits in the queue for an unwary consumer.
                self.expose()
                camera.stale = 1
            time.sleep(0.002)


if __name__ == "__main__":
    LiveDish(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]), float(sys.argv[4])).serve()
