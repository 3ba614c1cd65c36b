"""The checks before a run, for `bzloop doctor` and for every start. Each says what to do."""

import math
import os
import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from ...calibration.imaging.photometer import gray_levels
from ...calibration.projection.mask import MaskPainter
from ...calibration.rig.beads import spills
from ...calibration.rig.rig import centres, polarity_signs, radii
from ...calibration.rig.status import outdated_note
from ...drivers.camera.producers import is_test_pattern
from ...drivers.interfaces import DeviceError
from ...protocols.control.link_rule import light_range
from ...protocols.errors import InputError
from ...protocols.network.network import Network
from ...protocols.schema import Protocol
from .devices import Devices
from .trial import Costs, Pictures, take_pictures, try_cycle

# A 12-bit sensor that is read as 16 bits stops just short of full scale.
SATURATED = 0.995
# Measured on the model: 0.3 s in 2 s lengthens the beads' period by a tenth, and 0.5 s stops them.
_LONG_IMAGING_SHARE = 0.125
_REACH_TOLERANCE = 0.011
_SPARE_BYTES = 32 * 2**20
# The projector's fall-back time while the checks, which may be slow, are going on.
_PATIENCE_S = 10.0


@dataclass(frozen=True)
class Check:
    name: str
    status: Literal["ok", "warning", "failed", "skipped"]
    text: str
    error: Exception | None = None


class _Doubt(Exception):
    """The run may go ahead, but the operator should know."""


class Preflight:
    """Opens the devices and leaves them open, with the safe light on.

    `folder` is where the session goes, and `duration_s` how much of it is still to come.
    """

    def __init__(
        self,
        protocol: Protocol,
        network: Network,
        devices: Devices,
        folder: Path,
        duration_s: float,
    ) -> None:
        self._protocol, self._network, self._devices = protocol, network, devices
        self._folder, self._duration_s, self._rig = folder, duration_s, devices.rig
        self._period_s = protocol.timing.period_s
        self._test_pattern = is_test_pattern(self._rig.camera.producer)
        self.painter: MaskPainter | None = None
        self._pictures: Pictures
        self._costs: Costs

    def checks(self) -> Iterator[Check]:
        """One at a time, so that a run can stop at the first failure."""
        steps: list[tuple[str, Callable[[], str], set[str]]] = [
            ("calibration", self._calibration, set()),
            ("rule", self._rule, {"calibration"}),
            ("screen", self._screen, set()),
            ("camera", self._camera, set()),
            ("frames", self._frames, {"calibration", "screen", "camera"}),
            ("saturation", self._saturation, {"frames"}),
            ("freshness", self._freshness, {"frames", "saturation"}),
            ("timing", self._timing, {"frames"}),
            ("disk", self._disk, {"frames"}),
        ]
        passed: set[str] = set()
        for name, step, needs in steps:
            if missing := needs - passed:
                yield Check(name, "skipped", f"Needs first: {', '.join(sorted(missing))}.")
                continue
            try:
                check = Check(name, "ok", step())
            except _Doubt as doubt:
                check = Check(name, "warning", str(doubt))
            except (InputError, DeviceError) as error:
                yield Check(name, "failed", str(error), error)
                continue
            passed.add(name)
            yield check

    def _calibration(self) -> str:
        rig = self._rig
        self._beads = rig.beads_for(self._network.size)
        self.painter = MaskPainter(rig, self._beads, self._protocol.light)
        if self._test_pattern:
            raise _Doubt("The camera shows a test pattern: this is a dry run, with no real beads.")
        doubts = [*filter(None, [outdated_note(rig)])]
        if close := len(spills(self._beads, rig.spot_scale)):
            doubts.append(
                f"In {close} pair(s) of beads, the light of one may spill on the other. Lower "
                "spot_scale, or use other beads."
            )
        if not rig.light.readings:
            doubts.append(
                "The light is not measured, so it is set in pixel values, not mW/cm². Give "
                "power-meter readings in the Calibrate tab."
            )
        if rig.geometry is None:
            doubts.append(
                "The rig does not hold the camera's geometry, so a changed region would go "
                "unnoticed. Calibrate the map again."
            )
        if doubts:
            raise _Doubt(" ".join(doubts))
        return f"The projector reaches all {len(self._beads)} beads with the protocol's light."

    def _rule(self) -> str:
        assert self.painter is not None
        for asked, extreme in zip(
            light_range(self._protocol, self._network), (np.min, np.max), strict=True
        ):
            given = self.painter.within_reach(asked)
            if (beyond := ~np.isclose(asked, given, rtol=_REACH_TOLERANCE)).any():
                raise _Doubt(
                    f"The rule can ask for {extreme(asked[beyond]):.3g} mW/cm², but at "
                    f"{beyond.sum()} bead(s) the projector's limit is about "
                    f"{np.median(given[beyond]):.3g}. They then get the limit, and the session "
                    "records that. To avoid it, change the light levels or the weights."
                )
        return "The projector can give all the light that the rule can ask for."

    def _screen(self) -> str:
        if self.painter is None:
            info = self._devices.projector.open()
        else:
            info = self._devices.open_projector(self.painter.safe, _PATIENCE_S)
        return f"{info.name}, {info.width} × {info.height} pixels."

    def _camera(self) -> str:
        info = self._devices.open_camera()
        if info.warnings:
            raise _Doubt(" ".join(info.warnings))
        return f"{info.summary}."

    def _frames(self) -> str:
        assert self.painter is not None
        self._pictures = take_pictures(self._devices, self.painter, self._period_s)
        self._costs = try_cycle(
            self._devices,
            self._protocol,
            self._network,
            self._beads,
            self.painter,
            self._pictures.settled,
        )
        return f"A frame arrives in {self._pictures.grab_s * 1000:.0f} ms."

    def _saturation(self) -> str:
        if self._test_pattern:
            return "Does not apply to a test pattern."
        assert self._devices.camera_info is not None
        frame, full = self._pictures.settled, self._devices.camera_info.max_value
        places = centres(self._beads), radii(self._beads)
        clipped = gray_levels((frame >= SATURATED * full).astype(np.uint8), *places) > 0.02
        level = gray_levels(frame, *places) / full
        advice = "Shorten camera.exposure_ms or lower camera.gain_db, in the Devices tab."
        if clipped.any():
            raise InputError(
                f"{clipped.sum()} bead(s) are saturated (the first is {clipped.argmax()}), so "
                f"their firings would not be seen. {advice}"
            )
        if ((level > 0.85) & (polarity_signs(self._beads) > 0)).any():
            raise _Doubt(f"A resting bead is at {level.max():.0%} of full scale. {advice}")
        if np.median(level) < 0.02:
            raise _Doubt("The beads are almost black. Lengthen camera.exposure_ms.")
        return f"The beads are at {level.min():.0%} to {level.max():.0%} of full scale."

    def _freshness(self) -> str:
        assert self.painter is not None and self._devices.camera_info is not None
        pictures, full = self._pictures, self._devices.camera_info.max_value
        if self._test_pattern:
            return "Does not apply to a test pattern."
        if self._rig.projector.own_lamp:
            if np.array_equal(pictures.first, pictures.settled):
                raise _Doubt(
                    "Two frames are exactly alike, so the camera may be repeating one. Check "
                    "that the picture is live, in the Devices tab."
                )
            return "Each frame is a new one."
        if abs(pictures.response) < 0.01 * full + 0.03 * pictures.settled.mean():
            raise DeviceError(
                "The camera does not see the projector's light change. Check that the projector "
                "is on, its shutter and the lens are open, and projector.screen is the right one. "
                "If the rig has its own imaging lamp, set projector.own_lamp."
            )
        if pictures.stale and take_pictures(self._devices, self.painter, self._period_s).stale:
            raise DeviceError(
                "A frame taken after the light changed still shows the light before, so a run "
                "would measure its own mask. Measure the settling time in the Calibrate tab, or "
                f"raise projector.settle_s from {self._rig.projector.settle_s:g} s."
            )
        return "Each frame shows the light that was asked for."

    def _timing(self) -> str:
        pictures, costs, period_s = self._pictures, self._costs, self._period_s
        projects = not self._rig.projector.own_lamp
        busy_s = pictures.grab_s + costs.compute_s
        busy_s += projects * (self._rig.projector.settle_s + 2 * pictures.show_s)
        advice = "Shorten the exposure, choose a smaller region, or raise timing.period_s."
        if busy_s > 0.9 * period_s or pictures.grab_s > self._devices.frame_timeout_s(period_s):
            raise InputError(
                f"A cycle takes {busy_s:.3f} s, too long for a period of {period_s:g} s. {advice}"
            )
        if projects and busy_s > _LONG_IMAGING_SHARE * period_s:
            raise _Doubt(
                f"The imaging light is on for {busy_s:.2f} s of every {period_s:g} s, which slows "
                f"or silences the beads. {advice}"
            )
        if costs.encode_s > 0.7 * period_s * max(1, self._protocol.recording.frame_every):
            raise _Doubt(
                f"Storing a frame takes {costs.encode_s:.2f} s, so cycles may be left out. "
                "Raise recording.frame_every."
            )
        return f"A cycle takes {busy_s * 1000:.0f} ms of its {period_s:g} s."

    def _disk(self) -> str:
        protocol, folder = self._protocol, self._folder.absolute()
        while not folder.exists() and folder != folder.parent:
            folder = folder.parent
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise InputError(f"Cannot record to {self._folder}. Choose a folder you can write to.")
        # A busy network changes about a tenth of its weights in a cycle.
        cycle_bytes = 1000 + 40 * self._network.size
        cycle_bytes += protocol.stdp.enabled * 2 * len(self._network.weights)
        cycle_bytes += self._costs.frame_bytes // max(1, protocol.recording.frame_every)
        needed = 1.1 * cycle_bytes * math.ceil(self._duration_s / self._period_s) + _SPARE_BYTES
        free = shutil.disk_usage(folder).free
        text = f"The run needs about {_size(needed)}, and {folder} has {_size(free)} free."
        if needed > free:
            # A simulated run that fills the disk costs no chemistry.
            raise (_Doubt if self._rig.is_virtual else InputError)(
                f"{text} Free some space, record to another disk, shorten the run, or keep fewer "
                "frames with recording.frame_every."
            )
        return text


def _size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"
