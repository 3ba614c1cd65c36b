"""Calibration step 4: how each bead behaves in the low light, and whether it rests in the high."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.stats import median_abs_deviation

from ...drivers.interfaces import Pixels
from ...protocols.arrays import Bools, Floats
from ...protocols.detection.detector import detect, guess_signs
from ...protocols.detection.limits import least_amplitude
from ...protocols.errors import InputError
from ...protocols.schema import Protocol
from ..imaging.photometer import BeadPhotometer
from ..projection.mask import MaskPainter
from ..rig.beads import assign_cells, in_use, within_reach
from ..rig.light import LightScale
from ..rig.rig import Bead, Rig, SurveyRecord, centres, radii
from ..rig.status import redone, require_camera, require_map
from .devices import CalibrationDevices
from .optics.blur import BLUR_ADVICE, HARMFUL_SPILL, measure_spill
from .optics.stray import require_dark_spots

# Time for three firings of a bead whose period is the usual two minutes.
DEFAULT_LOW_S = 300.0
MAX_LOW_S = 7200.0

# A firing this soon after the high light came on, as a share of the period, was under way.
_GRACE = 0.15
# The high light lasts this many of the longer periods, so that a bead that ignores it shows.
_HIGH_PERIODS = 1.3
_LEAST_CYCLES = 20
# The detector must see a bead at rest before it can see it fire.
_RESTING_CYCLES = 6
_DEAD_ADVICE = (
    "they were too faint to be seen. Lower φ_low, darken the room, focus the projector, and check "
    "the solution and that the camera's channel shows the catalyst's colour change."
)
_FAINT_ADVICE = (
    "Choose the camera channel or filter that shows the catalyst's colour change best, use a "
    "longer exposure with less gain, or use fresh beads."
)


@dataclass(frozen=True, eq=False)
class SurveyResult:
    """`gray` and `fired` have a row for each time, and a column for each of `indices`."""

    rig: Rig
    frame: Pixels
    indices: list[int]
    times_s: Floats
    gray: Floats
    fired: Bools
    high_from_s: float


def survey_beads(
    devices: CalibrationDevices,
    rig: Rig,
    protocol: Protocol,
    cell_count: int | None,
    progress: Callable[[float], None],
    low_s: float = DEFAULT_LOW_S,
) -> SurveyResult:
    """Survey every bead in the projector's reach, in the cycle of a run.

    The best-matched `cell_count` get the cells; with None, every bead keeps its own.
    """
    require_camera(rig, devices.geometry)
    indices = np.flatnonzero(within_reach(rig.beads, require_map(rig, devices.size))).tolist()
    if not indices:
        raise InputError("No marked bead lies in the projector's picture. Mark the beads first.")
    require_duration(low_s, protocol)
    light = protocol.light
    beads = tuple(rig.beads[index] for index in indices)
    watch = _Watch(devices, rig, beads, protocol)
    with devices.step(progress):
        watch.hold(light.high_mw_cm2, _RESTING_CYCLES * protocol.timing.period_s, (0.0, 0.02))
        watch.hold(light.low_mw_cm2, low_s, (0.02, 0.55))
        signs, fired, periods_s = watch.rhythms()
        # A slow bead that earlier steps set off may need longer to show its second firing.
        if (fired.sum(axis=0) == 1).any():
            watch.hold(light.low_mw_cm2, low_s / 2, (0.55, 0.7))
            low_s *= 1.5
            signs, fired, periods_s = watch.rhythms()
        low = len(watch.times_s)
        if np.isnan(periods_s).mean() > 0.5:
            require_dark_spots(devices, rig, light, watch.painter.background)
            if (measure_spill(devices, rig, beads, light) or 0) > HARMFUL_SPILL:
                raise InputError(
                    f"Few beads or none fire, because blur fills their dark spots. {BLUR_ADVICE}"
                )
        _require_oscillation(rig, periods_s, fired, low_s)
        high_s = _HIGH_PERIODS * float(np.nanquantile(periods_s, 0.95))
        watch.hold(light.high_mw_cm2, high_s, (0.7, 1.0))
    times_s, gray = np.array(watch.times_s), np.array(watch.gray)
    fired = detect(gray, signs, protocol.detection, times_s)
    restless = fired[times_s > times_s[low] + _GRACE * np.nanmedian(periods_s)].any(axis=0)
    least = [least_amplitude(_noise(trace)) for trace in gray[low:].T]
    surveyed = list(rig.beads)
    for column, index in enumerate(indices):
        period_s, seen = periods_s[column], gray[:low, column][~np.isnan(gray[:low, column])]
        alive = not np.isnan(period_s)
        amplitude = round(np.ptp(np.quantile(seen, [0.02, 0.98])), 1) if len(seen) else None
        status = "dead" if not alive else "faint" if (amplitude or 0) < least[column] else "good"
        surveyed[index] = surveyed[index].replace(
            period_s=round(period_s, 1) if alive else None,
            amplitude=amplitude,
            polarity=("bright" if signs[column] > 0 else "dark") if alive else None,
            status="self-firing" if restless[column] else status,
        )
    picked = tuple(surveyed)
    if cell_count is not None:
        picked = assign_cells(picked, cell_count, rig.spot_scale, rig.map)
    _require_good(picked, float(np.median(least)))
    used = [b.period_s for b, use in zip(picked, in_use(picked), strict=True) if use and b.period_s]
    spread = float(np.std(used) / np.mean(used)) if used else 0.0
    record = SurveyRecord(low_s=low_s, high_s=round(high_s), period_spread=round(spread, 4))
    rig = redone(rig.replace(beads=picked, survey=record), "survey")
    return SurveyResult(rig, watch.frame, indices, times_s, gray, fired, float(times_s[low]))


def require_duration(low_s: float, protocol: Protocol) -> None:
    least_s = _LEAST_CYCLES * protocol.timing.period_s
    if not least_s <= low_s <= MAX_LOW_S:
        raise InputError(
            f"A survey of {low_s:g} s at φ_low will not do: give {least_s:g} to {MAX_LOW_S:g} s, "
            "enough for three firings."
        )


def survey_warnings(rig: Rig) -> list[str]:
    statuses: list[str] = [bead.status for bead in rig.beads if bead.status]
    advice = {
        "dead": "fired less than twice. Survey for longer, or lower φ_low.",
        "self-firing": "fired in the high light. Raise φ_high.",
        "faint": f"are too faint for every firing to be found. {_FAINT_ADVICE}",
    }
    warnings = [
        f"{statuses.count(status)} of {len(statuses)} beads {text}"
        for status, text in advice.items()
        if statuses.count(status) > len(statuses) / 4
    ]
    faulty = np.array([bead.status in advice for bead in rig.beads], bool) & in_use(rig.beads)
    if faulty.any():
        warnings.append(f"{faulty.sum()} faulty bead(s) are in use. Assign the cells again.")
    return warnings


class _Watch:
    """Takes a picture each cycle, as a run does, with every bead in the same light."""

    frame: Pixels

    def __init__(
        self, devices: CalibrationDevices, rig: Rig, beads: tuple[Bead, ...], protocol: Protocol
    ) -> None:
        self._devices, self._settings = devices, rig.projector
        self._cycle_s, self._detection = protocol.timing.period_s, protocol.detection
        self.painter = MaskPainter(rig, beads, protocol.light)
        # A mask that leaks past the filter of a rig with its own lamp would look like a firing.
        scale = LightScale(rig.light, protocol.light, devices.size)
        own_lamp, low_mw_cm2 = rig.projector.own_lamp, protocol.light.low_mw_cm2
        self._imaging = scale.even(low_mw_cm2) if own_lamp else self.painter.imaging
        self._photometer = BeadPhotometer(rig.tracking, centres(beads), radii(beads))
        self._count = len(beads)
        self._origin_s = devices.clock.now()
        self.times_s: list[float] = []
        self.gray: list[Floats] = []

    def hold(self, light_mw_cm2: float, duration_s: float, shares: tuple[float, float]) -> None:
        devices, painter, clock = self._devices, self.painter, self._devices.clock
        levels = painter.levels(np.full(self._count, light_mw_cm2))
        start_s = due_s = clock.now()
        while due_s < start_s + duration_s:
            devices.reached(float(np.interp(due_s - start_s, (0, duration_s), shares)))
            self.times_s.append(clock.now() - self._origin_s)
            self.frame = devices.picture(self._imaging, self._settings.settle_s)
            reading = self._photometer.read(self.frame)
            if not self.gray:
                self._require_unsaturated(reading.gray)
            self.gray.append(reading.gray.copy())
            devices.hold(painter.paint(levels, reading.positions), 2 * self._cycle_s)
            due_s = max(due_s + self._cycle_s, clock.now())
            devices.wait_until(due_s)

    def rhythms(self) -> tuple[Floats, Bools, Floats]:
        """Each bead's polarity, firings and period so far. Without a period it is NaN."""
        times_s, gray = np.array(self.times_s), np.array(self.gray)
        signs = guess_signs(gray, times_s)
        fired = detect(gray, signs, self._detection, times_s)
        periods_s = [_period_s(times_s, *pair) for pair in zip(gray.T, fired.T, strict=True)]
        return signs, fired, np.array(periods_s)

    def _require_unsaturated(self, gray: Floats) -> None:
        """A saturated bead cannot be seen to fire, and would pass for dead."""
        count = (gray >= 0.97 * self._devices.white).sum()
        if count > len(gray) / 10:
            raise InputError(
                f"{count} of {len(gray)} beads saturate the camera in the imaging light. Shorten "
                "the exposure, and do the light step before the survey."
            )


def _period_s(times_s: Floats, gray: Floats, fired: Bools) -> float:
    """The usual time between firings. While a bead was covered, one may have been missed."""
    at = np.flatnonzero(fired)
    intervals_s = np.diff(times_s[at])
    unseen = np.diff(np.cumsum(np.isnan(gray))[at])
    whole = intervals_s[unseen <= 2]
    if len(whole):
        return float(np.median(whole))
    return float(intervals_s.min()) if len(intervals_s) else np.nan


def _noise(resting: Floats) -> float:
    """The standard deviation of a resting bead's gray level. A firing or a drift adds nothing."""
    steps = np.diff(resting[~np.isnan(resting)])
    return float(median_abs_deviation(steps, scale="normal") / np.sqrt(2)) if len(steps) else 0.0


def _require_good(beads: tuple[Bead, ...], least: float) -> None:
    statuses = [str(bead.status) for bead in beads]
    if "good" in statuses:
        return
    commonest = max(("self-firing", "faint", "dead"), key=statuses.count)
    if commonest == "dead":
        raise InputError(f"Most beads did not fire in the low light, or {_DEAD_ADVICE}")
    if commonest == "faint":
        usual = np.median([bead.amplitude or 0 for bead in beads if bead.status == "faint"])
        raise InputError(
            f"The beads are too faint: their amplitude is about {usual:.1f} gray levels, and at "
            f"this camera's noise the detector needs {least:.1f}. {_FAINT_ADVICE}"
        )
    raise InputError(
        "No bead came to rest in the high light. Raise φ_high, or redo the map and the light steps."
    )


def _require_oscillation(rig: Rig, periods_s: Floats, fired: Bools, low_s: float) -> None:
    if not fired.any():
        unknown = rig.projector.own_lamp and rig.light.stray is None
        stray = " The cause may also be stray light: read the meter in the dark spot." * unknown
        raise InputError(f"No bead fired in {low_s:g} s of the low light, or {_DEAD_ADVICE}{stray}")
    if np.isnan(periods_s).all():
        raise InputError(
            f"No bead fired twice in {low_s:g} s, so no period is known. Survey for longer, or "
            "lower φ_low."
        )
