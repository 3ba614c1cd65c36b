"""A rig: the camera, the screen, their calibration and the beads."""

from collections import Counter
from itertools import pairwise
from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ...drivers.interfaces import CameraInfo
from ...drivers.settings import CameraSettings, ProjectorSettings
from ...protocols.arrays import Floats
from ...protocols.errors import InputError
from ...protocols.files.textfiles import write_text
from ...protocols.files.yamlfiles import dump_yaml, load_yaml
from ...protocols.section import Section
from ..imaging.photometer import TrackingSettings
from .geometry import ProjectorMap
from .light import LightCalibration
from .response import CameraResponse
from .virtual import VirtualSettings

MAX_BEADS = 20_000
# The checks of the light need dark spots that stand out from what is around them.
MIN_BACKGROUND = 0.2

Step = Literal["beads", "map", "light", "survey"]


class Bead(Section):
    x: float = Field(
        description="The bead's distance to the right of the centre of the top left pixel, in "
        "camera pixels."
    )
    y: float = Field(
        description="The bead's distance below the centre of the top left pixel, in camera pixels."
    )
    radius: float = Field(gt=0, le=2000, description="The bead's radius, in camera pixels.")
    cell: int | None = Field(
        None, ge=0, description="The bead's number in the network. Empty: not in use."
    )
    period_s: float | None = Field(
        None, gt=0, description="The bead's period, as the survey measured it."
    )
    amplitude: float | None = Field(
        None,
        ge=0,
        description="The height of the bead's firings in gray levels, as the survey measured it.",
    )
    polarity: Literal["bright", "dark"] | None = Field(
        None, description="Whether a firing makes the bead look brighter or darker."
    )
    status: Literal["good", "dead", "self-firing", "faint"] | None = Field(
        None, description="How the survey judged the bead."
    )


class CameraGeometry(Section):
    """Cropping or binning moves every pixel, so a calibration holds for one geometry only."""

    width: int = Field(ge=1, description="The width of the picture, in pixels.")
    height: int = Field(ge=1, description="The height of the picture, in pixels.")
    offset: tuple[int, int] = Field(
        (0, 0), description="Where the picture's region begins on the sensor, as [x, y]."
    )
    binning: tuple[int, int] = Field(
        (1, 1), description="How many of the sensor's pixels are joined into one, across and down."
    )
    mirrored: tuple[bool, bool] | None = Field(
        None,
        description="The camera's settings ReverseX and ReverseY, which bzloop restores. Empty: "
        "not known.",
    )

    @classmethod
    def of(cls, info: CameraInfo) -> Self:
        return cls(
            width=info.width,
            height=info.height,
            offset=info.offset,
            binning=info.binning,
            mirrored=info.mirrored,
        )

    def fits(self, found: "CameraGeometry") -> bool:
        """Whether a calibration for this geometry holds for `found`. Unknown mirroring fits any."""
        mirrored = self.mirrored and (found.mirrored or (False, False))
        return self == found.model_copy(update={"mirrored": mirrored})


class SurveyRecord(Section):
    low_s: float = Field(gt=0, description="How long the beads were watched in the low light.")
    high_s: float = Field(gt=0, description="How long they were then watched in the high light.")
    period_spread: float = Field(
        ge=0,
        description="The standard deviation of the periods of the beads in use, divided by their "
        "mean.",
    )
    light_fires: bool = Field(
        False,
        description="Whether the high light fired the beads, and did not hold them at rest. Such "
        "beads were watched in the base light, and given pulses.",
    )


class Rig(Section):
    format_version: Literal[1] = Field(
        1, description="The version of the file format. bzloop sets it."
    )
    name: str = Field("my rig", description="Your name for this rig.")
    camera: CameraSettings = CameraSettings()
    projector: ProjectorSettings = ProjectorSettings()
    virtual: VirtualSettings | None = Field(
        None,
        description="These keys describe the simulated dish and optics. They apply if the camera's "
        "driver is 'virtual'.",
    )
    geometry: CameraGeometry | None = Field(
        None, description="These keys say how the camera was set when the rig was calibrated."
    )
    pixel_size_um: float | None = Field(
        None,
        gt=0,
        description="The length in the dish, in µm, that one camera pixel covers. Empty: the scale "
        "bar is in pixels.",
    )
    map: ProjectorMap | None = Field(
        None, description="The map turns camera pixels into projector pixels."
    )
    light: LightCalibration = LightCalibration()
    response: CameraResponse = CameraResponse()
    spot_scale: float = Field(
        1.3,
        ge=0.5,
        le=4,
        description="The radius of a spot of light, divided by the radius of its bead.",
    )
    background: float = Field(
        1.0,
        ge=MIN_BACKGROUND,
        le=1,
        description="The light between marked beads in a run, as a share of the safe light. Less "
        "gives less stray light, but a bead that is not marked may then fire.",
    )
    tracking: TrackingSettings = TrackingSettings()
    survey: SurveyRecord | None = Field(
        None, description="These keys describe the latest survey of the beads."
    )
    outdated: tuple[Step, ...] = Field(
        (),
        description="The calibration steps that must be repeated, because an earlier step has "
        "changed.",
    )
    beads: tuple[Bead, ...] = Field(
        (), max_length=MAX_BEADS, description="Each entry is one bead in the camera's view."
    )

    @model_validator(mode="after")
    def _one_bead_to_a_cell(self) -> Self:
        cells = sorted(bead.cell for bead in self.beads if bead.cell is not None)
        for cell, following in pairwise(cells):
            if cell == following:
                raise ValueError(
                    f"two beads have the number {cell} (the key 'cell'). Give each its own"
                )
        return self

    @property
    def is_virtual(self) -> bool:
        return self.camera.driver.lower() == "virtual"

    @property
    def light_fires(self) -> bool | None:
        """Whether light fires its beads or holds them back; None until that is known."""
        if self.survey:
            return self.survey.light_fires
        return self.virtual.chemistry == "zbke" if self.virtual and self.is_virtual else None

    def beads_for(self, size: int) -> tuple[Bead, ...]:
        """The bead of each cell of a network. Where none has a cell, they are taken in order."""
        by_cell = {bead.cell: bead for bead in self.beads if bead.cell is not None}
        by_cell = by_cell or dict(enumerate(self.beads))
        missing = [cell for cell in range(size) if cell not in by_cell]
        if size and not self.beads:
            raise InputError(
                f"The protocol needs {size} beads, but none is marked on the rig yet. Calibrate "
                "the rig first."
            )
        if missing:
            unused = Counter(bead.status for bead in self.beads if bead.cell is None)
            faults = [f"{n} {kind}" for kind, n in unused.items() if kind not in (None, "good")]
            left_out = f" The survey left out {', '.join(faults)} bead(s)." if faults else ""
            raise InputError(
                f"The protocol needs {size} beads, but the rig has none for {len(missing)} of its "
                f"numbers (the first is {missing[0]}).{left_out} Mark more beads and give them "
                "numbers, or choose a smaller network."
            )
        return tuple(by_cell[cell] for cell in range(size))


def centres(beads: tuple[Bead, ...]) -> Floats:
    return np.array([(bead.x, bead.y) for bead in beads], float).reshape(-1, 2)


def radii(beads: tuple[Bead, ...]) -> Floats:
    return np.array([bead.radius for bead in beads], float)


def polarity_signs(beads: tuple[Bead, ...]) -> Floats:
    return np.array([-1.0 if bead.polarity == "dark" else 1.0 for bead in beads])


def load_rig(path: Path) -> Rig:
    """A producer with a relative path is looked for beside the file first."""
    rig = load_yaml(path, Rig)
    producer = rig.camera.producer
    if producer and not Path(producer).is_absolute() and (path.parent / producer).is_file():
        found = {"producer": str((path.parent / producer).resolve())}
        return rig.replace(camera=rig.camera.model_copy(update=found))
    return rig


def save_rig(rig: Rig, path: Path) -> None:
    write_text(path, dump_yaml(rig))
