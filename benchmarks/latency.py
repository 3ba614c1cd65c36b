"""Time from frame in hand to mask handed to the screen, beside a plain way of doing the same.

Both get the frames of one closed-loop run on the virtual dish, turn and turn about. The plain way
is `scipy.ndimage.mean` and a full redraw, with the same controller. It follows no drift and
flags no bubble, so bzloop is timed both with its tracking, as it runs by default, and without.
The rig has moderate real optics, so bzloop also makes up for stray light and uneven distortion.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import cv2
import numpy as np
from scipy import ndimage

from bzloop.app.loop.checks.mask_meter import MaskMeter
from bzloop.app.loop.recorder import Recorder
from bzloop.app.session.format import Cycle, Ending, Kind, Sample
from bzloop.app.session.writer import SessionWriter
from bzloop.calibration.imaging.photometer import BeadPhotometer, TrackingSettings
from bzloop.calibration.projection.mask import MaskPainter
from bzloop.calibration.rig.rig import Rig, centres, radii
from bzloop.calibration.rig.virtual import VirtualSettings
from bzloop.drivers.interfaces import Mask, Pixels
from bzloop.drivers.ipc.shared_pixels import SharedPixels
from bzloop.protocols.control.controller import Controller
from bzloop.protocols.library import load_protocol
from bzloop.protocols.network.network import Network, build_network
from bzloop.protocols.schema import Protocol
from bzloop.sim_backend.virtual_rig.devices import VirtualRig, ready_rig

# The grid's side, the links, the camera's size and the projector's.
CASES = [(7, 980, (1632, 1224), (1920, 1080)), (50, 62_500, (2592, 1944), (1920, 1200))]
WARM_UP = 3


def magnified(rig: Rig, factor: float) -> Rig:
    """The same beads before a camera with this many times the pixels across."""
    assert rig.map is not None
    shift = (factor - 1) / 2
    back = np.linalg.inv([[factor, 0, shift], [0, factor, shift], [0, 0, 1]])
    if (correction := rig.map.correction) is not None:
        correction = correction.replace(
            step_px=factor * correction.step_px,
            origin_px=tuple(factor * c + shift for c in correction.origin_px),
            x_px=np.multiply(factor, correction.x_px).tolist(),
            y_px=np.multiply(factor, correction.y_px).tolist(),
        )
    mapping = rig.map.replace(
        correction=correction,
        homography=(rig.map.homography @ back).tolist(),
        distortion=rig.map.distortion / factor**2,
        centre_px=tuple(factor * c + shift for c in rig.map.centre_px),
    )
    beads = [
        bead.replace(
            x=factor * bead.x + shift, y=factor * bead.y + shift, radius=factor * bead.radius
        )
        for bead in rig.beads
    ]
    return rig.replace(map=mapping, beads=beads, geometry=None)


class Ours:
    def __init__(self, protocol: Protocol, network: Network, rig: Rig) -> None:
        self.painter = MaskPainter(rig, rig.beads, protocol.light)
        self.meter = BeadPhotometer(rig.tracking, centres(rig.beads), radii(rig.beads))
        self.controller, self.firings = Controller(protocol, network), 0
        self.correction_px = np.zeros(2)

    def mask(self, time_s: float, frame: Pixels) -> Mask:
        reading = self.meter.read(frame)
        decision = self.controller.step(time_s, reading.gray)
        self.firings += len(decision.fired)
        levels = self.painter.levels(self.painter.within_reach(decision.light_mw_cm2))
        return self.painter.paint(levels, reading.positions, self.correction_px)


class Plain:
    def __init__(
        self, protocol: Protocol, network: Network, rig: Rig, size: tuple[int, int]
    ) -> None:
        assert rig.map is not None
        self.painter = MaskPainter(rig, rig.beads, protocol.light)
        self.controller, self.firings = Controller(protocol, network), 0
        self.numbers = np.arange(1, network.size + 1)
        self.beads = np.zeros(size[::-1], np.int32)
        self.spots = np.zeros(self.painter.safe.shape, np.int32)
        for number, bead in enumerate(rig.beads, 1):
            middle, edge = rig.map.to_projector(
                np.array([[bead.x, bead.y], [bead.x + bead.radius, bead.y]])
            )
            spot = round(rig.spot_scale * np.hypot(*(edge - middle)))
            cv2.circle(
                self.beads, (round(bead.x), round(bead.y)), round(0.7 * bead.radius), number, -1
            )
            cv2.circle(self.spots, (round(middle[0]), round(middle[1])), spot, number, -1)

    def mask(self, time_s: float, frame: Pixels) -> Mask:
        decision = self.controller.step(time_s, ndimage.mean(frame, self.beads, self.numbers))
        self.firings += len(decision.fired)
        levels = np.append(self.painter.safe[0, 0], self.painter.levels(decision.light_mw_cm2))
        return levels[self.spots]


def recording_ms(protocol: Protocol, network: Network, frame: Pixels, apart: bool) -> float:
    """The median time for which storing a cycle holds up the loop."""
    sample = Sample(np.zeros(network.size), np.zeros(network.size))
    with tempfile.TemporaryDirectory() as folder:
        writer = SessionWriter.create(Path(folder, "run.bzs"), Kind.LIVE, protocol, None, network)
        recorder, times_s = Recorder(writer, lambda report: None, apart), []
        for cycle in range(9):
            started = time.perf_counter()
            none = np.empty(0, np.int64)
            recorder.add(Cycle(2.0 * cycle, sample, none, network.weights.copy(), frame=frame), [])
            times_s.append(time.perf_counter() - started)
            recorder.check(backlog=0)
        recorder.finish(Ending.COMPLETED, "Completed.", [])
    return 1000 * float(np.median(times_s))


def checking_ms(
    ours: Ours, rig: Rig, virtual: VirtualRig, frame: Pixels, clock: Callable[[], float]
) -> float:
    """The median time of computing for one check of the light, with every second bead dim."""
    places, light = centres(rig.beads), ours.painter.light
    meter, times_s = MaskMeter(rig, rig.beads, places, frame, 255), []
    asked = np.where(np.arange(len(places)) % 2, light.low_mw_cm2, light.high_mw_cm2)
    virtual.projector.show(meter.pattern(ours.painter, asked, places, ours.correction_px).mask)
    virtual.clock.sleep_until(virtual.clock.now() + 0.1)
    picture = cv2.resize(virtual.camera.grab(1), frame.shape[::-1])
    for _ in range(5):
        started = clock()
        reading = meter.read(
            meter.pattern(ours.painter, asked, places, ours.correction_px), picture, frame
        )
        times_s.append(clock() - started)
    assert reading.found.sum() > 0.9 * reading.sought.sum() > 0
    return 1000 * float(np.median(times_s))


def measure(
    side: int,
    links: int,
    camera: tuple[int, int],
    projector: tuple[int, int],
    cycles: int,
    clock: Callable[[], float],
) -> list[str]:
    sets = [f"network.rows={side}", f"network.columns={side}", f"network.link_count={links}"]
    protocol = load_protocol("demo", sets)
    network = build_network(protocol.network, protocol.seed)
    settings = VirtualSettings(bead_count=side * side, projector_size_px=projector, realistic=True)
    small = ready_rig(settings)
    assert small.geometry is not None
    virtual, rig = VirtualRig(small), magnified(small, camera[0] / small.geometry.width)
    still = rig.replace(tracking=TrackingSettings(follow_drift=False, flag_covered=False))
    ours = Ours(protocol, network, rig)
    ways: dict[str, Ours | Plain] = {
        "plain": Plain(protocol, network, rig, camera),
        "bzloop, tracking off": Ours(protocol, network, still),
        "bzloop": ours,
    }
    screen = SharedPixels().view(projector[::-1], np.uint8)
    times_s = np.empty((cycles + WARM_UP, len(ways)))
    for cycle in range(len(times_s)):
        virtual.clock.sleep_until(2.0 * cycle)
        virtual.projector.show(ours.painter.imaging)
        virtual.clock.sleep_until(2.0 * cycle + rig.projector.settle_s)
        seen = virtual.camera.grab(1)
        for column, way in enumerate(ways.values()):
            frame = cv2.resize(seen, camera)
            started = clock()
            screen[:] = way.mask(2.0 * cycle, frame)
            times_s[cycle, column] = clock() - started
        virtual.projector.show(screen)
    median, p99 = np.percentile(1000 * times_s[WARM_UP:], [50, 99], axis=0)
    case = f"{network.size:,} beads, {links:,} links, {camera[0] * camera[1] / 1e6:.0f} MP"
    check_ms = checking_ms(ours, rig, virtual, frame, clock)
    print(f"{case}: a check of the light computes for {check_ms:.0f} ms.", file=sys.stderr)
    return [
        f"| {case} | {name} | {median[n]:.1f} | {p99[n]:.1f} "
        f"| {median[0] / median[n]:.1f} / {p99[0] / p99[n]:.1f} | {way.firings} "
        f"| {recording_ms(protocol, network, frame, apart=name != 'plain'):.1f} |"
        for n, (name, way) in enumerate(ways.items())
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cycles", type=int, default=200)
    parser.add_argument("--cpu", action="store_true", help="count CPU time, on a busy computer")
    options = parser.parse_args()
    timer = time.process_time if options.cpu else time.perf_counter
    print(
        "| Case | Way | Median (ms) | p99 (ms) | Times faster, median / p99 | Firings "
        "| Recording holds up the loop (ms) |\n|---|---|---|---|---|---|---|"
    )
    for each in CASES:
        print("\n".join(measure(*each, options.cycles, timer)), flush=True)
