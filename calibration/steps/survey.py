"""Calibration step 4: each bead's period and amplitude, and what the high light does to it."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.stats import median_abs_deviation

from ...drivers.interfaces import Pixels
from ...protocols.arrays import Bools, Floats
from ...protocols.detection.detector import detect
from ...protocols.detection.limits import least_amplitude
from ...protocols.errors import InputError
from ...protocols.schema import Protocol
from ..rig.beads import assign_cells, in_use, within_reach
from ..rig.rig import Bead, Rig, SurveyRecord
from ..rig.status import other_kind_of_bead, redone, require_camera, require_map
from .devices import CalibrationDevices
from .optics.blur import BLUR_ADVICE, HARMFUL_SPILL, measure_spill
from .optics.stray import require_dark_spots
from .watching import Watch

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
# A test pulse begins this share of a period before a firing is due. A bead that light fires then
# gains most of that, and one that gains less than the second share has not felt it.
_PULSE_BEFORE, _LEAST_ADVANCE = 0.3, 0.08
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


@dataclass(frozen=True, eq=False)
class _Findings:
    """For the first `free_cycles` the beads ran freely. The `heedless` ignored the high light."""

    watch: Watch
    record: SurveyRecord
    free_cycles: int
    signs: Floats
    periods_s: Floats
    heedless: Bools
    noise: list[float]

    @property
    def fits(self) -> bool:
        """Whether most of the beads that oscillate are of the kind that was looked for."""
        alive = np.isfinite(self.periods_s)
        return bool(alive.any() and self.heedless[alive].mean() <= 0.5)


def survey_beads(
    devices: CalibrationDevices,
    rig: Rig,
    protocol: Protocol,
    cell_count: int | None,
    progress: Callable[[float], None],
    low_s: float = DEFAULT_LOW_S,
) -> SurveyResult:
    """Survey every bead in the projector's reach, in the cycle of a run.

    The best-matched `cell_count` get the cells; with None, every bead keeps its own. If light
    does not do to the beads what the protocol expects, they are surveyed again as the other kind.
    """
    require_camera(rig, devices.geometry)
    indices = np.flatnonzero(within_reach(rig.beads, require_map(rig, devices.size))).tolist()
    if not indices:
        raise InputError("No marked bead lies in the projector's picture. Mark the beads first.")
    require_duration(low_s, protocol)
    beads = tuple(rig.beads[index] for index in indices)
    expected, other = (_pulsed, _held) if protocol.simulation.light_fires else (_held, _pulsed)
    with devices.step(progress):
        found = expected(Watch(devices, rig, beads, protocol), low_s)
        if not found.fits:
            with contextlib.suppress(InputError):
                second = other(Watch(devices, rig, beads, protocol), low_s)
                found = second if second.fits else found
    watch, signs, periods_s, low = found.watch, found.signs, found.periods_s, found.free_cycles
    times_s, gray = np.array(watch.times_s), np.array(watch.gray)
    fired = detect(gray, signs, protocol.detection, times_s)
    _require_oscillation(rig, periods_s, fired, found.record.low_s)
    least = [least_amplitude(noise) for noise in found.noise]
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
            status="self-firing" if found.heedless[column] else status,
        )
    picked = tuple(surveyed)
    if cell_count is not None:
        picked = assign_cells(picked, cell_count, rig.spot_scale, rig.map)
    _require_good(picked, float(np.median(least)), found.record.light_fires)
    used = [b.period_s for b, use in zip(picked, in_use(picked), strict=True) if use and b.period_s]
    spread = float(np.std(used) / np.mean(used)) if used else 0.0
    record = found.record.replace(period_spread=round(spread, 4))
    rig = redone(rig.replace(beads=picked, survey=record), "survey")
    return SurveyResult(rig, watch.frame, indices, times_s, gray, fired, float(times_s[low]))


def require_duration(low_s: float, protocol: Protocol) -> None:
    least_s = _LEAST_CYCLES * protocol.timing.period_s
    if not least_s <= low_s <= MAX_LOW_S:
        raise InputError(
            f"A survey of {low_s:g} s at φ_low will not do: give {least_s:g} to {MAX_LOW_S:g} s, "
            "enough for three firings."
        )


def survey_warnings(rig: Rig, protocol: Protocol | None = None) -> list[str]:
    heedless = "were not fired by" if rig.light_fires else "fired in"
    statuses: list[str] = [bead.status for bead in rig.beads if bead.status]
    advice = {
        "dead": "fired less than twice. Survey for longer, or lower φ_low.",
        "self-firing": f"{heedless} the high light. Raise φ_high.",
        "faint": f"are too faint for every firing to be found. {_FAINT_ADVICE}",
    }
    warnings = [
        f"{statuses.count(status)} of {len(statuses)} beads {text}"
        for status, text in advice.items()
        if statuses.count(status) > len(statuses) / 4
    ]
    faulty = np.array([bead.status in advice for bead in rig.beads], bool) & in_use(rig.beads)
    if faulty.any():
        warnings.append(f"{faulty.sum()} faulty bead(s) are in use. Assign the numbers again.")
    return warnings + (other_kind_of_bead(rig, protocol) if protocol and rig.survey else [])


def _held(watch: Watch, low_s: float) -> _Findings:
    """For beads that oscillate in the low light, and should rest in the high."""
    light, rig = watch.protocol.light, watch.rig
    watch.hold(light.high_mw_cm2, _RESTING_CYCLES * watch.protocol.timing.period_s, (0.0, 0.02))
    signs, fired, periods_s, low_s = _run_freely(watch, light.low_mw_cm2, low_s)
    if np.isnan(periods_s).mean() > 0.5:
        require_dark_spots(watch.devices, rig, light, watch.painter.background)
        if (measure_spill(watch.devices, rig, watch.beads, light) or 0) > HARMFUL_SPILL:
            raise InputError(
                f"Few beads or none fire, because blur fills their dark spots. {BLUR_ADVICE}"
            )
    _require_oscillation(rig, periods_s, fired, low_s)
    low, high_s = len(fired), _HIGH_PERIODS * float(np.nanquantile(periods_s, 0.95))
    watch.hold(light.high_mw_cm2, high_s, (0.7, 1.0))
    times_s, gray = np.array(watch.times_s), np.array(watch.gray)
    fired = detect(gray, signs, watch.protocol.detection, times_s)
    restless = fired[times_s > times_s[low] + _GRACE * np.nanmedian(periods_s)].any(axis=0)
    record = SurveyRecord(low_s=low_s, high_s=round(high_s), period_spread=0)
    noise = [_noise(trace) for trace in gray[low:].T]
    return _Findings(watch, record, low, signs, periods_s, restless, noise)


def _pulsed(watch: Watch, low_s: float) -> _Findings:
    """For beads that oscillate in the base light, and should fire early in a pulse of the high."""
    light = watch.protocol.light
    base_mw_cm2 = light.at_share(watch.protocol.rule.base)
    signs, fired, periods_s, low_s = _run_freely(watch, base_mw_cm2, low_s)
    free, now_s = len(fired), watch.times_s[-1] + watch.protocol.timing.period_s
    # Coupling asks for periods that agree within a few percent, which is less than a cycle.
    last_s = np.full(len(signs), np.nan)
    for bead, rises_s in enumerate(watch.rises_s(signs)):
        last_s[bead] = np.fmax.reduce(rises_s, initial=np.nan)
        if np.isfinite(intervals_s := np.diff(rises_s)).any():
            near = np.abs(intervals_s / periods_s[bead] - 1) < _GRACE
            periods_s[bead] = intervals_s[near].mean() if near.any() else periods_s[bead]
    due_s = last_s + periods_s * np.ceil((now_s - last_s) / periods_s + _PULSE_BEFORE)
    from_s = due_s - _PULSE_BEFORE * periods_s

    def pulses(time_s: float) -> Floats:
        return np.where((from_s <= time_s) & (time_s < due_s), light.high_mw_cm2, base_mw_cm2)

    test_s = np.fmax.reduce(due_s + _PULSE_BEFORE * periods_s, initial=now_s + 1) - now_s
    watch.hold(pulses, test_s, (0.7, 1.0))
    early = [
        ((start_s <= rises_s) & (rises_s < end_s)).any()
        for rises_s, start_s, end_s in zip(
            watch.rises_s(signs), from_s, due_s - _LEAST_ADVANCE * periods_s, strict=True
        )
    ]
    judged = np.isfinite(due_s) & np.isfinite(watch.gray[free:]).all(axis=0)
    unmoved = judged & ~np.array(early)
    record = SurveyRecord(low_s=low_s, high_s=math.ceil(test_s), period_spread=0, light_fires=True)
    # These beads never rest. Third differences pass over their smooth recovery.
    noise = [_noise(np.diff(trace, 2)) / np.sqrt(10) for trace in np.array(watch.gray).T]
    return _Findings(watch, record, free, signs, periods_s, unmoved, noise)


def _run_freely(
    watch: Watch, light_mw_cm2: float, duration_s: float
) -> tuple[Floats, Bools, Floats, float]:
    """What `Watch.rhythms` gives, and how long it took."""
    watch.hold(light_mw_cm2, duration_s, (0.02, 0.55))
    signs, fired, periods_s = watch.rhythms()
    # A slow bead that earlier steps set off may need longer to show its second firing.
    if (fired.sum(axis=0) == 1).any():
        watch.hold(light_mw_cm2, duration_s / 2, (0.55, 0.7))
        return *watch.rhythms(), 1.5 * duration_s
    return signs, fired, periods_s, duration_s


def _noise(resting: Floats) -> float:
    """The standard deviation of a resting bead's gray level. A firing or a drift adds nothing."""
    steps = np.diff(resting[~np.isnan(resting)])
    return float(median_abs_deviation(steps, scale="normal") / np.sqrt(2)) if len(steps) else 0.0


def _require_good(beads: tuple[Bead, ...], least: float, light_fires: bool) -> None:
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
    missing = "fired early in a pulse of" if light_fires else "came to rest in"
    raise InputError(
        f"No bead {missing} the high light. Raise φ_high, or redo the map and the light steps."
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
