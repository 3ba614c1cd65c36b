"""A few trial pictures and one trial cycle, for the checks before a run."""

from dataclasses import dataclass

import numpy as np

from ....calibration.imaging.photometer import BeadPhotometer
from ....calibration.projection.mask import MaskPainter
from ....calibration.rig.light import LightScale
from ....calibration.rig.rig import Bead, centres, radii
from ....drivers.interfaces import Mask, Pixels
from ....protocols.control.controller import Controller
from ....protocols.network.network import Network
from ....protocols.schema import Protocol
from ...session.format import encode_frame
from ..devices import Devices

# As many old frames as drivers commonly queue.
_QUEUED_FRAMES = 3
TRIAL_CYCLES = 3
_SLOWEST_PROJECTOR_S = 0.3
# What a picture that need not hurry waits beyond projector.settle_s: two frames of a late display.
LATE_DISPLAY_S = 0.035
# With its own lamp, a rig counts as leaking if the high light adds this share to the picture.
_LEAST_LEAK = 0.002


@dataclass(frozen=True, eq=False)
class Pictures:
    """`first` is taken as a run takes it; `steady` once the imaging light has long been on;
    `other` just before, in a very different light.

    `light` is what the projector must show for a picture, or None if it may keep the mask.
    `full` is the saturated gray level.
    """

    other: Pixels
    first: Pixels
    steady: list[Pixels]
    light: Mask | None
    full: int
    grab_s: float
    show_s: float
    timeout_s: float

    @property
    def settled(self) -> Pixels:
        return self.steady[-1]

    @property
    def follows_projector(self) -> bool:
        """Whether the two lights differ by more than flicker could make them."""
        flicker = float(np.ptp([_mean(frame) for frame in self.steady]))
        return abs(self.response) > 0.02 * _mean(self.settled) + 3 * flicker

    @property
    def response(self) -> float:
        """Gray levels between the two lights."""
        return _mean(self.other) - _mean(self.settled)

    @property
    def stale(self) -> bool:
        """Whether `first` is more like the light before it than the light that it was meant for."""
        first = _mean(self.first)
        return abs(first - _mean(self.other)) < abs(first - _mean(self.settled))


def _mean(frame: Pixels) -> float:
    return float(frame[::4, ::4].mean())


def take_pictures(devices: Devices, painter: MaskPainter, period_s: float) -> Pictures:
    """Leaves the safe light on."""
    clock, settings = devices.clock, devices.rig.projector
    timeout_s = devices.frame_timeout_s(period_s) + 2
    grabs_s: list[float] = []
    shows_s: list[float] = []

    def show(mask: Mask, wait_s: float) -> None:
        started_s = clock.now()
        devices.projector.show(mask)
        shows_s.append(clock.now() - started_s)
        clock.sleep_until(clock.now() + wait_s)

    def grab() -> Pixels:
        started_s = clock.now()
        frame = devices.grab(timeout_s)
        grabs_s.append(clock.now() - started_s)
        return frame

    light, contrasting = painter.imaging, _other_light(painter)
    if settings.own_lamp:
        # If the mask leaks into the camera, it gives way to the light that disturbs least.
        scale = LightScale(devices.rig.light, painter.light, painter.safe.shape[::-1])
        light, contrasting = map(scale.even, (painter.light.low_mw_cm2, painter.light.high_mw_cm2))
    try:
        show(contrasting, settings.settle_s + _SLOWEST_PROJECTOR_S)
        for _ in range(_QUEUED_FRAMES + 1):
            other = grab()
        show(light, settings.settle_s)
        first = grab()
        clock.sleep_until(clock.now() + _SLOWEST_PROJECTOR_S)
        steady = [grab() for _ in range(_QUEUED_FRAMES + 1)]
    finally:
        show(painter.safe, 0)
    unseen = settings.own_lamp and abs(_mean(other) / max(_mean(steady[-1]), 1) - 1) < _LEAST_LEAK
    assert devices.camera_info is not None
    full = min(map(devices.camera_info.full_scale, (other, steady[-1])))
    # The best of several times, so that a passing hiccup does not refuse a good rig.
    times_s = min(grabs_s), min(shows_s), timeout_s
    return Pictures(other, first, steady, None if unseen else light, full, *times_s)


def _other_light(painter: MaskPainter) -> Mask:
    imaging = int(painter.imaging[0, 0])
    if abs(_mean(painter.safe) - imaging) >= 40:
        return painter.safe
    return np.full_like(painter.safe, 255 if imaging < 200 else 0)


@dataclass(frozen=True)
class Costs:
    compute_s: float
    encode_s: float
    frame_bytes: int


def try_cycle(
    devices: Devices,
    protocol: Protocol,
    network: Network,
    beads: tuple[Bead, ...],
    painter: MaskPainter,
    frame: Pixels,
) -> Costs:
    """Shows nothing. It also loads the compiled code, which would delay the run's first cycle."""
    clock = devices.clock
    photometer = BeadPhotometer(devices.rig.tracking, centres(beads), radii(beads))
    controller, times_s = Controller(protocol, network), []
    for cycle in range(TRIAL_CYCLES):
        started_s = clock.now()
        reading = photometer.read(frame)
        decision = controller.step(cycle * protocol.timing.period_s, reading.gray)
        painter.paint(painter.levels(decision.light_mw_cm2), reading.positions)
        times_s.append(clock.now() - started_s)
    started_s = clock.now()
    size = len(encode_frame(frame)) if protocol.recording.frame_every else 0
    return Costs(min(times_s), clock.now() - started_s, size)
