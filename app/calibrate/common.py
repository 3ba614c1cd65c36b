"""What the window and the command both need to calibrate a rig."""

from typing import TYPE_CHECKING

from ...calibration.rig.rig import Bead, Rig
from ...calibration.rig.virtual import VirtualSettings
from ...calibration.steps.devices import CalibrationDevices
from ...calibration.steps.flat_field import meter_places
from ...calibration.steps.optics.stray import dark_spot_picture
from ...calibration.steps.readings import SUGGESTED_LEVELS, MeterReading
from ...protocols.errors import InputError
from ...protocols.network.network import build_network
from ...protocols.schema import Protocol
from .. import palette
from ..loop.devices import make_devices

if TYPE_CHECKING:
    from ...sim_backend.virtual_rig.dish import Dish

SURVEY_COLOURS = {"picked": palette.BEAD, "spare": palette.PURPLE, "faulty": palette.FAULT}


def survey_group(bead: Bead) -> str:
    """A key of SURVEY_COLOURS."""
    if bead.status and bead.status != "good":
        return "faulty"
    return "spare" if bead.cell is None else "picked"


def bead_label(bead: Bead) -> str:
    """Its fault, or else its cell."""
    if bead.status and bead.status != "good":
        return bead.status
    return "" if bead.cell is None else str(bead.cell)


def open_calibration_devices(rig: Rig, protocol: Protocol) -> CalibrationDevices:
    devices = make_devices(rig)
    return CalibrationDevices(devices.camera, devices.projector, devices.clock, rig, protocol.light)


def cell_count(protocol: Protocol) -> int:
    return build_network(protocol.network, protocol.seed).size


def practice_rig(protocol: Protocol, seed: int, realistic: bool = False) -> Rig:
    """An uncalibrated virtual rig, with beads to spare and a few faulty ones.

    A `realistic` one has stray light, blur, distortion and the other effects of real optics.
    """
    from ...sim_backend.virtual_rig.devices import empty_rig

    needed = cell_count(protocol)
    count = min(needed + max(6, needed // 4), VirtualSettings.MAX_BEADS)
    settings = VirtualSettings(seed=seed, bead_count=count, faulty_beads=4, realistic=realistic)
    return empty_rig(settings.with_beads_of(protocol.simulation)).replace(name="practice rig")


def virtual_readings(rig: Rig) -> list[MeterReading]:
    """What a user would read off a meter in a virtual rig, at the suggested levels and places."""
    from ...sim_backend.virtual_rig.devices import meter_reading

    dish = _metered_dish(rig)
    wanted = [(level, None) for level in SUGGESTED_LEVELS] + [(255, p) for p in meter_places(rig)]
    return [MeterReading(level, meter_reading(dish, level, at), at) for level, at in wanted]


def virtual_dark_spot(rig: Rig) -> float:
    """What a user would read off that meter, in mW/cm², under `dark_spot_picture`."""
    from ...sim_backend.virtual_rig.devices import meter_under

    dish = _metered_dish(rig)
    return meter_under(dish, dark_spot_picture(dish.optics.projector_size))


def _metered_dish(rig: Rig) -> "Dish":
    if not rig.is_virtual:
        raise InputError("Only a virtual rig has a virtual power meter. Give real readings.")
    from ...sim_backend.virtual_rig.dish import Dish

    return Dish(rig.virtual or VirtualSettings())


def move_virtual_filter(devices: CalibrationDevices, out: bool) -> bool:
    """Take a virtual camera's filter out, or put it back. False if the user must do it by hand."""
    move = getattr(devices.camera, "take_filter_out", None)
    if move is not None:
        move(out)
    return move is not None
