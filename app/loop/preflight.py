"""The checks before a run, for `bzloop doctor` and for every start. Each says what to do."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from ...calibration.imaging.marks import locate
from ...calibration.projection.mask import MaskPainter
from ...calibration.rig.beads import spills
from ...calibration.rig.rig import centres, radii
from ...calibration.rig.status import judge, other_kind_of_bead
from ...drivers.camera.producers import is_test_pattern
from ...drivers.interfaces import DeviceError
from ...protocols.arrays import Floats
from ...protocols.control.controller import Controller
from ...protocols.control.stimuli import missed_stimuli
from ...protocols.control.timeline import ProtocolTimeline
from ...protocols.errors import InputError
from ...protocols.network.network import Network
from ...protocols.schema import Protocol
from .checks.beads import check_amplitudes, check_marks, gray_noise
from .checks.levels import beyond_reach, require_unsaturated
from .checks.light import LightTrial
from .checks.mask_meter import SATURATED
from .checks.outcome import Check, Doubt, NotMeasured
from .checks.pictures import check_freshness, check_saturation
from .checks.resources import check_disk, check_timing
from .checks.trial import TRIAL_CYCLES, Costs, Pictures, take_pictures, try_cycle
from .devices import Devices
from .rule_trial import try_rule

__all__ = ["SATURATED", "Check", "Preflight"]

# The projector's fall-back time while the checks, which may be slow, are going on.
_PATIENCE_S = 10.0
_NEED_BEADS = {"saturation", "freshness", "marks", "amplitude", "spots", "irradiance"}


class Preflight:
    """Opens the devices and leaves them open, with the safe light on.

    `folder` is where the session goes, and `duration_s` how much of it is still to come.
    `positions` is where a run that is resumed last saw its beads, and its `timeline` holds the
    operator's changes. Once every check has passed, a run takes over `painter`, `pictures`, `light`
    and `in_view`, the share of marks with a bead.
    """

    def __init__(
        self,
        protocol: Protocol,
        network: Network,
        devices: Devices,
        folder: Path,
        duration_s: float,
        positions: Floats | None = None,
        timeline: ProtocolTimeline | None = None,
    ) -> None:
        self._timeline = timeline or ProtocolTimeline(protocol)
        self._protocol, self._network, self._devices = protocol, network, devices
        self._folder, self._duration_s, self._rig = folder, duration_s, devices.rig
        self._period_s, self._last_seen = protocol.timing.period_s, positions
        self._test_pattern = is_test_pattern(self._rig.camera.producer)
        self.painter: MaskPainter | None = None
        self.pictures: Pictures
        self.light: LightTrial
        self.in_view = 0.0
        self._costs: Costs

    def checks(self) -> Iterator[Check]:
        """One at a time, so that a run can stop at the first failure."""
        steps: list[tuple[str, Callable[[], str], set[str]]] = [
            ("calibration", self._calibration, set()),
            ("rule", self._rule, {"calibration"}),
            ("screen", self._screen, set()),
            ("camera", self._camera, set()),
            ("frames", self._frames, {"calibration", "rule", "screen", "camera"}),
            ("saturation", self._saturation, {"frames"}),
            ("freshness", self._freshness, {"frames", "saturation"}),
            ("marks", self._marks, {"freshness"}),
            ("amplitude", self._amplitude, {"marks"}),
            ("spots", lambda: self.light.spots(), {"marks"}),
            ("irradiance", lambda: self.light.irradiance(), {"spots"}),
            ("timing", self._timing, {"frames"}),
            ("disk", self._disk, {"frames"}),
        ]
        passed: set[str] = set()
        for name, step, needs in steps:
            if missing := needs - passed:
                yield Check(name, "skipped", f"Needs first: {', '.join(sorted(missing))}.")
                continue
            try:
                if self._test_pattern and name in _NEED_BEADS:
                    raise NotMeasured("Does not apply to a test pattern.")
                check = Check(name, "ok", step())
            except Doubt as doubt:
                check = Check(name, "warning", str(doubt))
            except NotMeasured as reason:
                check = Check(name, "skipped", str(reason))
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
            raise Doubt("The camera shows a test pattern: this is a dry run, with no real beads.")
        doubts = judge(rig, self._beads) + other_kind_of_bead(rig, self._protocol)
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
            raise Doubt(" ".join(doubts))
        return f"The projector reaches all {len(self._beads)} beads with the protocol's light."

    def _rule(self) -> str:
        assert self.painter is not None
        protocol = self._protocol
        try:
            doubt = beyond_reach(self.painter, self._protocols(), self._network)
        except InputError as error:
            raise InputError(f"In the protocol's changes: {error}") from None
        missed = missed_stimuli(protocol.stimuli, self._period_s, protocol.timing.duration_s)
        text = "The projector can give all the light that the rule can ask for."
        if protocol.rule.kind == "python":
            text = self._try_own_rule()
        if doubts := [*filter(None, [doubt]), *missed]:
            raise Doubt(" ".join(doubts))
        return text

    def _try_own_rule(self) -> str:
        if not self._rig.is_virtual:
            return try_rule(self._protocol, self._network, self._rig)
        controller = Controller(self._protocol, self._network)
        for cycle in range(TRIAL_CYCLES):
            controller.step(cycle * self._period_s, np.zeros(self._network.size))
        return "Your rule starts. On a virtual rig, the run itself is its trial."

    def _protocols(self) -> list[Protocol]:
        done_s = max(0.0, self._protocol.timing.duration_s - self._duration_s)
        return self._timeline.turning_points(done_s)

    def _screen(self) -> str:
        if self.painter is None:
            info = self._devices.projector.open()
        else:
            info = self._devices.open_projector(self.painter.safe, _PATIENCE_S)
        if info.warnings:
            raise Doubt(" ".join(info.warnings))
        return f"{info.name}, {info.width} × {info.height} pixels."

    def _camera(self) -> str:
        info = self._devices.open_camera()
        if info.warnings:
            raise Doubt(" ".join(info.warnings))
        return f"{info.summary}."

    def _take_pictures(self) -> Pictures:
        assert self.painter is not None
        return take_pictures(self._devices, self.painter, self._period_s)

    def _frames(self) -> str:
        assert self.painter is not None
        devices, beads, painter = self._devices, self._beads, self.painter
        self.pictures = self._take_pictures()
        frame = self.pictures.settled
        self._costs = try_cycle(devices, self._protocol, self._network, beads, painter, frame)
        marked = centres(beads) if self._last_seen is None else self._last_seen
        self._positions, self._shows = locate(
            frame, marked, radii(beads), self._rig.tracking.follow_drift
        )
        self.light = LightTrial(devices, painter, beads, self._positions, self.pictures)
        return f"A frame arrives in {self.pictures.grab_s * 1000:.0f} ms."

    def _saturation(self) -> str:
        for protocol in self._protocols():
            require_unsaturated(self.light, protocol.light)
        return check_saturation(self.pictures, self._beads, self._positions)

    def _freshness(self) -> str:
        return check_freshness(self.pictures, self._rig.projector, self._take_pictures)

    def _marks(self) -> str:
        self.in_view = float(self._shows.mean())
        return check_marks(self.pictures.settled, self._positions, radii(self._beads), self._shows)

    def _amplitude(self) -> str:
        noise = gray_noise(self.pictures.steady, self._positions, radii(self._beads))
        return check_amplitudes(self._beads, noise)

    def _timing(self) -> str:
        facts = self.pictures, self._costs, self.light.cost_s
        return check_timing(self._protocol, self._devices, *facts)

    def _disk(self) -> str:
        session = self._folder, self._duration_s, self._rig.is_virtual
        return check_disk(self._protocol, self._network, self._costs, *session)
