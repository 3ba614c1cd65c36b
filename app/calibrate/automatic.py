"""Calibration without the window: step after step, each saved as soon as it is done."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from ...calibration.rig.bead_files import require_in_picture
from ...calibration.rig.beads import assign_cells, in_use
from ...calibration.rig.rig import Bead, Rig, Step, save_rig
from ...calibration.rig.status import STEPS, bead_warnings, for_camera, outdated_note, state
from ...calibration.steps.lighting import LightResult, light_warnings, measure_light, with_dark_spot
from ...calibration.steps.mapping import MapResult, measure_map
from ...calibration.steps.marking import BeadsResult, bead_picture, mark_beads
from ...calibration.steps.optics.camera_filter import (
    PUT_BACK,
    TAKE_OUT,
    map_with_filter_back,
    map_without_filter,
)
from ...calibration.steps.readings import MeterReading, with_readings
from ...calibration.steps.survey import (
    DEFAULT_LOW_S,
    SurveyResult,
    require_duration,
    survey_beads,
    survey_warnings,
)
from ...protocols.errors import InputError
from ...protocols.schema import Protocol
from ..config.paths import unused_path
from ..config.storage import require_writable
from ..progress import Progress
from .common import (
    cell_count,
    move_virtual_filter,
    open_calibration_devices,
    virtual_dark_spot,
    virtual_readings,
)

Result = BeadsResult | MapResult | LightResult | SurveyResult


@dataclass(frozen=True)
class Options:
    """`filter_out` gives the user an instruction, and returns once it has been followed."""

    beads: tuple[Bead, ...] | None = None
    readings: Sequence[MeterReading] | None = None
    virtual_meter: bool = False
    low_s: float | None = None
    keep_cells: bool = False
    pictures: Path | None = None
    dark_spot_mw_cm2: float | None = None
    background: float | None = None
    filter_out: Callable[[str], None] | None = None


class AutoCalibration:
    """The devices are open inside its `with`. What can be refused at once is refused before."""

    def __init__(
        self,
        rig: Rig,
        path: Path,
        protocol: Protocol,
        steps: Sequence[Step],
        options: Options,
        tell: Callable[[str], None],
    ) -> None:
        self.rig, self._path, self._protocol = rig, path, protocol
        self._options, self._tell = options, tell
        self._count = cell_count(protocol)
        self._low_s = DEFAULT_LOW_S if options.low_s is None else options.low_s
        self._light: LightResult | None = None
        self._beads_warning = ""
        self._written: bytes | None = None
        self._backups: list[Path] = []
        self._pictures: dict[Step, Path] = {}
        self._with_readings(rig)
        if options.filter_out and not rig.projector.own_lamp:
            raise InputError(
                "--filter-out is for a rig with its own lamp. Set projector.own_lamp in the rig "
                "file, or leave the option out."
            )
        if "survey" in steps:
            require_duration(self._low_s, protocol)
        for folder in (path.parent, options.pictures):
            if folder:
                _require_folder(folder)

    def __enter__(self) -> Self:
        self._devices = open_calibration_devices(self.rig, self._protocol)
        return self

    def __exit__(self, *error: object) -> None:
        self._devices.close()

    def do(self, step: Step, progress: Progress) -> None:
        devices, rig, protocol = self._devices, self.rig, self._protocol
        result: Result
        if step == "beads":
            result = self._beads(progress)
            self._beads_warning = result.warning or ""
        elif step == "map":
            result = self._map(progress)
        elif step == "light":
            rig = self._with_readings(rig)
            result = self._light = measure_light(devices, rig, protocol.light, progress)
        else:
            count = None if self._options.keep_cells else self._count
            result = survey_beads(devices, rig, protocol, count, progress, self._low_s)
        self._save(result.rig)
        if self._options.pictures:
            from ..analysis.figures import save_figure
            from .figures import step_figure

            self._pictures[step] = unused_path(self._options.pictures, step, ".png")
            save_figure(step_figure(result, protocol.light), self._pictures[step])

    def summary(self) -> dict[str, Any]:
        rig, light = self.rig, self.rig.light
        statuses = [bead.status for bead in rig.beads]
        warnings = bead_warnings(rig, self._count) if rig.beads else []
        if state(rig, "light") != "to do" or rig.survey:
            warnings += light_warnings(rig, self._light)
        warnings += [self._beads_warning, *survey_warnings(rig, self._protocol), outdated_note(rig)]
        return {
            "rig": self._path,
            "steps": {step: state(rig, step) for step in STEPS},
            "beads": len(rig.beads),
            "beads_in_use": int(in_use(rig.beads).sum()),
            "map_error_px": rig.map.error_px if rig.map else None,
            "light_unit": "mW/cm²" if light.readings else "pixel value",
            "curve_error": light.curve_error,
            "flat_field_error": light.flat_field_error,
            "stray_light": light.stray,
            "camera_black": round(rig.response.black, 2) if rig.response.measured else None,
            "camera_gamma": rig.response.gamma and round(rig.response.gamma, 3),
            "settling_s": light.settling_s,
            "period_spread": rig.survey.period_spread if rig.survey else None,
            "dead": statuses.count("dead"),
            "self_firing": statuses.count("self-firing"),
            "faint": statuses.count("faint"),
            "warnings": [warning for warning in warnings if warning],
            "pictures": self._pictures,
            "backups": self._backups,
        }

    def _beads(self, progress: Progress) -> BeadsResult:
        devices, beads = self._devices, self._options.beads
        if beads is None:
            return mark_beads(devices, self.rig, self._count, progress)
        require_in_picture(beads, (devices.geometry.height, devices.geometry.width), "--beads")
        rig = for_camera(self.rig, devices.geometry)
        if all(bead.cell is None for bead in beads):
            beads = assign_cells(beads, self._count, rig.spot_scale, rig.map)
        return BeadsResult(rig.replace(beads=beads), bead_picture(devices, rig, progress))

    def _with_readings(self, rig: Rig) -> Rig:
        """The rig with all that the options give for the light step."""
        options = self._options
        readings = virtual_readings(rig) if options.virtual_meter else options.readings
        dark_spot = options.dark_spot_mw_cm2
        if options.virtual_meter and rig.projector.own_lamp and dark_spot is None:
            dark_spot = virtual_dark_spot(rig)
        if readings is not None:
            # A dark-spot reading holds only beside the readings that it was taken with.
            rig = with_dark_spot(with_readings(rig, readings), None)
        if dark_spot is not None:
            if not rig.light.readings:
                raise InputError("--dark-spot needs the meter's other readings. Give --readings.")
            rig = with_dark_spot(rig, dark_spot)
        return rig if options.background is None else rig.replace(background=options.background)

    def _map(self, progress: Progress) -> MapResult:
        devices, instruct = self._devices, self._options.filter_out
        if instruct is None:
            return measure_map(devices, self.rig, progress)
        if not move_virtual_filter(devices, True):
            instruct(TAKE_OUT)
        try:
            unfiltered = map_without_filter(devices, self.rig, progress)
        except BaseException:
            self._tell(PUT_BACK)
            raise
        if not move_virtual_filter(devices, False):
            instruct(PUT_BACK)
        return map_with_filter_back(devices, unfiltered, progress)

    def _save(self, rig: Rig) -> None:
        """Whatever the file holds that this calibration did not write is first copied aside."""
        path = self._path
        if path.exists() and (held := path.read_bytes()) != self._written:
            backup = unused_path(path.parent, f"{path.stem}-before", path.suffix)
            backup.write_bytes(held)
            self._backups.append(backup)
            self._tell(f"The rig as it was is kept in {backup}")
        save_rig(rig, path)
        self.rig, self._written = rig, path.read_bytes()


def _require_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from None
    require_writable(folder)
