"""Trying out the whole path with the test-pattern camera, which cannot be calibrated."""

import math

from ...calibration.rig.geometry import ProjectorMap
from ...calibration.rig.rig import Bead, Rig
from ...drivers.camera.producers import is_test_pattern
from .devices import Devices


def with_stand_ins(devices: Devices, bead_count: int) -> Rig:
    """The rig, with a grid of beads and a stretched map where it has none.

    Any other camera's rig is left as it is: a made-up map would light the wrong beads.
    """
    rig = devices.rig
    if not is_test_pattern(rig.camera.producer) or (rig.map and rig.beads):
        return rig
    screen, camera = devices.projector.open(), devices.camera.open()
    across, down = (screen.width - 1) / camera.width, (screen.height - 1) / camera.height
    stretch = ProjectorMap(
        projector_size_px=(screen.width, screen.height),
        homography=((across, 0, 0), (0, down, 0), (0, 0, 1)),
    )
    side = math.ceil(math.sqrt(bead_count))
    width, height = camera.width / (side + 1), camera.height / (side + 1)
    grid = [
        Bead(x=width * (1 + n % side), y=height * (1 + n // side), radius=min(width, height) / 4)
        for n in range(bead_count)
    ]
    return rig.replace(map=rig.map or stretch, beads=rig.beads or grid)
