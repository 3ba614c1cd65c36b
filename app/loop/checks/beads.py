"""The checks that there is a bead at every mark, and that its firings stand out from the noise."""

import numpy as np

from ....calibration.imaging import marks
from ....calibration.imaging.photometer import gray_levels
from ....calibration.imaging.spots import match_spots
from ....calibration.rig.rig import Bead
from ....calibration.steps.find_beads import find_beads
from ....drivers.interfaces import DeviceError, Pixels
from ....protocols.arrays import Bools, Floats, Ints
from ....protocols.detection.limits import least_amplitude
from .alignment import MIRRORED
from .outcome import Doubt, NotMeasured, name_beads

# With fewer beads, a few frames say too little about their noise, and one bubble hides too many.
MANY_BEADS = 8
_USUAL_PERIOD_S = 120.0
# Amplitudes are judged over this many of the beads' periods, within these numbers of cycles.
_PERIODS, _LEAST_CYCLES, _MOST_CYCLES = 2.0, 50, 1500
# A bead that has rested for a period must fire in this share of a period of the low light.
_DIM_SHARE = 0.2
_FAINT_SHARE = 0.1
_BRIGHTER = "Lengthen the exposure, choose the camera's channel with the most contrast"


def check_marks(frame: Pixels, positions: Floats, sizes: Floats, shows: Bools) -> str:
    """`shows` says which of the beads at `positions` can be seen in the frame."""
    if shows.all():
        return f"There is a bead at each of the {len(shows)} marks."
    if shows.mean() <= 0.5:
        if way := marks.mirroring(frame, positions, sizes):
            raise DeviceError(MIRRORED.format(way=way))
        found = find_beads(frame)[:, :2]
        matches = match_spots(positions, found, float(np.median(sizes)) / 2)
        moves = found[matches[matches >= 0]] - positions[matches >= 0]
        advice = "Put the dish back, or mark the beads again in the Calibrate tab."
        if len(moves) > max(2, len(sizes) / 2):
            if (moved_px := np.hypot(*np.median(moves, axis=0))) > np.median(sizes) / 4:
                raise DeviceError(
                    f"The dish or the camera has moved by {moved_px:.0f} camera pixels since the "
                    f"beads were marked. {advice}"
                )
        elif len(found) >= len(sizes) / 2 and len(sizes) >= MANY_BEADS:
            raise DeviceError(
                f"Only {shows.sum()} of {len(shows)} marks are on beads, although the picture has "
                f"{len(found)} beads. The dish has been moved or changed. {advice}"
            )
    raise Doubt(
        f"No bead can be seen at the mark of {name_beads(~shows)}. It has moved, or is covered or "
        "too faint to follow. Look at the marks in the Calibrate tab."
    )


def gray_noise(frames: list[Pixels], positions: Floats, sizes: Floats) -> Floats:
    """The standard deviation of each bead's gray level, from a few frames in the same light."""
    gray = np.array([gray_levels(frame, positions, sizes) for frame in frames])
    lamps = np.nanmean(gray, axis=1) / max(np.nanmean(gray), 1e-9)
    lamps = np.maximum(lamps, 1e-9)
    pixels = np.maximum(np.pi * (0.7 * sizes) ** 2, 1)
    change = np.abs(frames[-1] / np.float32(lamps[-1]) - frames[0] / np.float32(lamps[0]))
    # Sixteenths of a gray level; the mean size of a difference is 2σ/√π.
    mean_change = gray_levels(np.minimum(16 * change, 65535).astype(np.uint16), positions, sizes)
    noise = mean_change / 16 * np.sqrt(np.pi) / 2 / np.sqrt(pixels)
    if len(sizes) >= MANY_BEADS:
        # Neighbouring pixels of a compressed or a colour picture share their noise.
        variance = (gray / lamps[:, None]).var(axis=0, ddof=1) * pixels
        noise = np.maximum(noise, np.sqrt(np.nanmedian(variance) / pixels))
    return np.asarray(noise)


def check_amplitudes(beads: tuple[Bead, ...], noise: Floats) -> str:
    amplitudes = np.array([np.nan if b.amplitude is None else b.amplitude for b in beads])
    needed = np.array([least_amplitude(each) for each in noise.tolist()])
    if (faint := amplitudes < needed).any():
        raise Doubt(
            f"The firings of {name_beads(faint)} are too faint for this camera's noise, so some "
            f"will be missed: their amplitude is about {np.median(amplitudes[faint]):.2g} gray "
            f"levels, and {np.median(needed[faint]):.2g} are needed. {_BRIGHTER}, or use other "
            "beads. Then survey them again."
        )
    if (unknown := np.isnan(amplitudes)).any():
        raise NotMeasured(
            f"The amplitude of {'the beads' if unknown.all() else name_beads(unknown)} has not "
            f"been surveyed. At this noise a firing needs {np.nanmedian(needed):.2g} gray levels."
        )
    margin = np.nanmin(amplitudes / np.maximum(needed, 0.1))
    return f"Each surveyed amplitude is at least {margin:.1f} times what this noise calls for."


class FadingWatch:
    """Notices during a run that firings are too faint or go undetected, and says so once."""

    def __init__(self, beads: tuple[Bead, ...], cycle_s: float) -> None:
        periods_s = [bead.period_s for bead in beads if bead.period_s] or [_USUAL_PERIOD_S]
        self._period = float(np.median(periods_s)) / cycle_s
        self._cycles = max(round(_PERIODS * self._period), _LEAST_CYCLES)
        self._gray: list[Floats] = []
        # In cycles: since each bead last fired, and for how long it has been both rested and dim.
        self._rested, self._dim = np.full(len(beads), np.inf), np.zeros(len(beads))
        self._due = np.zeros(len(beads), bool)
        self._done = self._cycles > _MOST_CYCLES

    def add(self, gray: Floats, fired: Ints, dim: Bools) -> str | None:
        """Take one cycle: the beads that `fired`, by number, and those in the low light."""
        if self._done:
            return None
        self._gray.append(gray)
        self._rested += 1
        self._rested[fired] = 0
        self._dim = (self._dim + 1) * (dim & (self._rested > self._period))
        self._due |= (self._rested == 0) | (self._dim > _DIM_SHARE * self._period)
        if len(self._gray) < self._cycles:
            return None
        traces = np.array(self._gray)
        due = self._due & (np.isnan(traces).mean(axis=0) < 0.1)
        self._gray.clear()
        self._due[:] = False
        silent = due & (self._rested >= self._cycles)
        amplitudes, needed = np.full((2, len(due)), np.nan)
        if due.any():
            seen = traces[:, due]
            amplitudes[due] = np.nanmax(seen, axis=0) - np.nanmin(seen, axis=0)
            # Second differences pass over the slow parts of a firing, and their median the fast.
            bends = np.sort(np.abs(np.diff(seen, 2, axis=0)), axis=0)
            noise = 1.48 * bends[len(bends) // 2] / np.sqrt(6)
            needed[due] = [least_amplitude(each) for each in noise.tolist()]
        faint = amplitudes < needed
        many = max(_FAINT_SHARE * due.sum(), min(2, len(due)) - 1)
        self._done = max(faint.sum(), silent.sum()) > many
        if faint.sum() > many:
            return (
                f"The firings of {name_beads(faint)} are faint or absent, so some may be missed: "
                f"about {np.median(amplitudes[faint]):.2g} gray levels, where "
                f"{np.median(needed[faint]):.2g} are needed at this noise. The chemistry may have "
                "aged, or their light may be wrong."
            )
        if silent.sum() > many:
            return (
                f"No firing was detected in {name_beads(silent)}, although they had the low light "
                "after a rest. Look at their traces, and at the protocol's detection settings."
            )
        return None
