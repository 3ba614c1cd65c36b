"""The checks, before a run, that the spots land on the beads with the light that is asked for."""

import numpy as np

from ....calibration.imaging.photometer import gray_levels
from ....calibration.imaging.spots import separate_groups
from ....calibration.projection.mask import MaskPainter
from ....calibration.rig.light import LightScale
from ....calibration.rig.rig import Bead, radii
from ....drivers.interfaces import DeviceError, Mask, Pixels
from ....protocols.arrays import Floats
from ....protocols.rules import LightSettings
from ..devices import Devices
from .alignment import Alignment, merged
from .mask_meter import SATURATED, MaskMeter
from .outcome import Doubt, NotMeasured, name_beads
from .trial import LATE_DISPLAY_S, Pictures

# After each dim picture the safe light stays this many times as long, so that no bead fires.
_REST = 2.0
# The beads' light may be off by this share of itself, or this share of φ_high if that is more.
# Rounding to pixel values, the meter, the flat field and the camera add up to about half of it.
_TOLERANCE, _TOLERANCE_OF_HIGH = 0.2, 0.01
# Flicker can spoil a measurement, but not this many in the same way.
TRIES = 3
_UNSEEN = (
    "Where the spots land is not measured, because {why}. A projector that has moved would go "
    "unnoticed."
)
_FILTERED = "the camera sees too little of the projector's light"
_NO_BACKGROUND = (
    "the background between the beads is black, saturated or too narrow, or the light levels look "
    "alike"
)


def light_error(measured: Floats, asked: Floats, light: LightSettings) -> tuple[int, str]:
    """+1 if beads get too much, -1 if too little, and else 0; and what to say. NaN is left out."""
    allowed = np.maximum(_TOLERANCE * asked, _TOLERANCE_OF_HIGH * light.high_mw_cm2)
    excess = (measured - asked) / allowed
    if np.isnan(excess).all():
        return 0, ""
    # One bead is measured less well than the middle one of many.
    common = np.isfinite(excess).sum() >= 3 and abs(np.nanmedian(excess)) > 1
    wrong = np.abs(excess) > (1 if common else 2)
    if not wrong.any():
        return 0, ""
    sign = 1 if np.median(excess[wrong]) > 0 else -1
    cause = (
        "The cause is stray light or room light, blur from a projector that is out of focus, or "
        "glare in the camera's lens. Darken the room, clean and focus the optics or raise "
        "spot_scale"
        if sign > 0
        else "There is less stray light than at calibration, or the projector's curve has changed. "
        "Turn off night light and colour profiles"
    )
    if not common:
        cause = f"Their spots may be off the beads. Otherwise: {cause[0].lower()}{cause[1:]}"
    return sign, (
        f"The camera measures about {np.median(measured[wrong]):.2g} mW/cm² on "
        f"{name_beads(wrong)}, where {np.median(asked[wrong]):.2g} is asked. {cause}, and do the "
        "Light step of the calibration again."
    )


class LightTrial:
    """`positions` is where the beads are now. A run takes over `meter` and `alignment`."""

    def __init__(
        self,
        devices: Devices,
        painter: MaskPainter,
        beads: tuple[Bead, ...],
        positions: Floats,
        pictures: Pictures,
    ) -> None:
        self._devices, self._painter, self._positions = devices, painter, positions
        self._pictures, self._reference = pictures, pictures.settled
        rig, full = devices.rig, pictures.full
        self.meter = MaskMeter(rig, beads, positions, self._reference, full)
        self._gray = gray_levels(self._reference, positions, radii(beads))
        self.alignment = Alignment(rig, self.meter)
        # How long one picture under the mask takes, with its reading.
        self.cost_s = 0.0
        self.sees_mask, self.light_is_wrong, self.moved_px = False, False, 0.0

    def brightening(self, light: LightSettings) -> float:
        """The beads' gray levels in this imaging light, over those in the trial's."""
        gray = float(np.nanmedian(self._gray))
        return (
            self.meter.gray_in(gray, factor) / gray if (factor := self._factor(light)) != 1 else 1
        )

    def would_saturate(self, light: LightSettings) -> bool:
        factor, limit = self._factor(light), SATURATED * self._pictures.full
        return factor > 1 and self.meter.gray_in(float(np.nanmax(self._gray)), factor) >= limit

    def _factor(self, light: LightSettings) -> float:
        rig, first = self._devices.rig, self._painter.light
        if rig.projector.own_lamp or light.imaging_mw_cm2 == first.imaging_mw_cm2:
            return 1.0
        scale = LightScale(rig.light, first, self._painter.safe.shape[::-1])
        levels = scale.levels(np.array([light.imaging_mw_cm2, first.imaging_mw_cm2]), 1.0)
        now, before = scale.irradiance(levels.astype(float))
        return float(now / max(before, 1e-9))

    def spots(self) -> str:
        painter, meter, count = self._painter, self.meter, len(self._positions)
        light = painter.light
        if self._devices.rig.projector.own_lamp and not self._pictures.follows_projector:
            raise NotMeasured(_UNSEEN.format(why=_FILTERED))
        if not meter.measures_irradiance or meter.spot_light(painter) > light.low_mw_cm2:
            self._learn_ends()
        spot = meter.spot_light(painter)
        rest = light.low_mw_cm2 + light.high_mw_cm2 - spot
        groups = separate_groups(self._positions, meter.spot_radii_px[:count])
        patterns, readings, costs_s = [], [], []
        clock = self._devices.clock
        for group in range(groups.max() + 1):
            started_s = clock.now()
            asked = np.where(groups == group, spot, rest)
            patterns.append(meter.pattern(painter, asked, self._positions, np.zeros(2)))
            picture, rested_s = self._under(patterns[-1].mask)
            readings.append(meter.read(patterns[-1], picture, self._reference))
            costs_s.append(clock.now() - started_s - rested_s)
        self.cost_s = min(costs_s)
        aims, reading = merged(patterns, readings)
        if not reading.sought.any():
            own_lamp = self._devices.rig.projector.own_lamp
            raise NotMeasured(_UNSEEN.format(why=_FILTERED if own_lamp else _NO_BACKGROUND))
        finding = self.alignment.judge(aims, reading)
        if finding.problem:
            raise DeviceError(finding.problem)
        self.sees_mask, self.moved_px = True, finding.moved_px
        self.alignment.correction_px = finding.correction_px
        self.alignment.usual_px = np.nan_to_num(finding.residuals_px)
        doubts = []
        if finding.moved_px:
            doubts.append(
                f"The projector's picture has moved by {finding.moved_px:.1f} camera pixels since "
                "it was calibrated. A run corrects that; calibrate the map again when you can."
            )
        if (astray := (finding.astray | (reading.sought & ~reading.found))[:count]).any():
            doubts.append(
                f"The spot is off its bead, or not seen, at {name_beads(astray)}. Look for a "
                "bubble, blur or lens distortion there. Calibrate the map again, or raise "
                "spot_scale."
            )
        if doubts:
            raise Doubt(" ".join(doubts))
        seen = reading.found[:count]
        largest_px = np.nanmax(np.hypot(*finding.residuals_px.T)[: count if seen.any() else None])
        text = (
            f"{seen.sum()} spots land on their beads, at most {largest_px:.1f} camera pixels off."
        )
        return text if seen.all() else f"{text} Not measured: {name_beads(~seen)}."

    def irradiance(self) -> str:
        rig, painter, meter = self._devices.rig, self._painter, self.meter
        if not meter.measures_irradiance:
            why = "its own lamp" if rig.projector.own_lamp else "no power-meter readings"
            raise NotMeasured(f"The light on the beads is not measured, as the rig has {why}.")
        self._require_linear()
        asked = painter.within_reach(np.full(len(self._positions), painter.light.low_mw_cm2))
        pattern = meter.pattern(painter, asked, self._positions, self.alignment.correction_px)
        signs = set()
        for _ in range(TRIES):
            picture = self._under(pattern.mask)[0]
            measured = meter.irradiance(pattern, picture, self._reference)
            if np.isnan(measured).all():
                raise NotMeasured(
                    "The light on the beads is not measured: under the mask they are saturated or "
                    "black. If they are saturated, look for stray light."
                )
            sign, text = light_error(measured, asked, painter.light)
            signs.add(sign)
            if signs != {1} and signs != {-1}:
                break
            self._reference = self._under(painter.imaging)[0]
        else:
            self.light_is_wrong = True
            raise Doubt(text)
        unseen = np.isnan(measured)
        return (
            f"The beads get {np.nanmin(measured):.3f} to {np.nanmax(measured):.3f} mW/cm² for "
            f"φ_low, {painter.light.low_mw_cm2:g}, taking the imaging light to be as calibrated."
            + (f" Not measured: {name_beads(unseen)}." if unseen.any() else "")
        )

    def _learn_ends(self) -> None:
        light = self._painter.light
        low, high = (self._even(each)[0] for each in (light.low_mw_cm2, light.high_mw_cm2))
        self.meter.learn_ends(self._reference, low, high)

    def _require_linear(self) -> None:
        """In even light, stray light and glare change no ratio, so only the two curves can."""
        darkest, least = self._even(0.0)
        if least > 0.5:
            return
        self.meter.learn_black(self._reference, darkest, least)
        errors = []
        for _ in range(TRIES):
            picture, share = self._even((0.3 + 0.7 * least) * self._painter.light.imaging_mw_cm2)
            errors.append(self.meter.even_ratio(picture, self._reference) / share - 1)
            if not (min(errors) > _TOLERANCE or max(errors) < -_TOLERANCE):
                return
            self._reference = self._under(self._painter.imaging)[0]
        # The run must not record figures that are known to be wrong.
        self._learn_ends()
        self.meter.measures_irradiance = False
        raise Doubt(
            f"An even, dim light looks {np.median(errors):+.0%} off, so the light on the beads "
            "cannot be checked. The camera is nonlinear, or the projector's curve has changed. "
            "Turn off the camera's gamma, night light and colour profiles, and do the Light step "
            "of the calibration again."
        )

    def _even(self, irradiance_mw_cm2: float) -> tuple[Pixels, float]:
        """A picture in the nearest even light, and that light as a share of the imaging light."""
        painter = self._painter
        scale = LightScale(self._devices.rig.light, painter.light, painter.safe.shape[::-1])
        level = scale.levels(irradiance_mw_cm2, 1.0)
        given, imaging = scale.irradiance(np.array([level, scale.imaging_level], float))
        return self._under(np.full_like(painter.safe, level))[0], given / max(imaging, 1e-9)

    def _under(self, mask: Mask) -> tuple[Pixels, float]:
        """A picture, and the seconds of safe light that followed it."""
        devices, clock = self._devices, self._devices.clock
        started_s = clock.now()
        try:
            devices.projector.show(mask)
            clock.sleep_until(clock.now() + devices.rig.projector.settle_s + LATE_DISPLAY_S)
            picture = devices.grab(self._pictures.timeout_s)
        finally:
            devices.projector.show(self._painter.safe)
        rest_s = _REST * (clock.now() - started_s)
        clock.sleep_until(clock.now() + rest_s)
        return picture, rest_s
