"""The rig file's description of a virtual rig. The simulator builds the rest from the seed."""

from typing import Any, ClassVar, Literal, NamedTuple, Self

from pydantic import Field

from ...protocols.section import Section
from ...protocols.simulation import SimulationSettings


class Effects(NamedTuple):
    """The imperfections that every real rig has some of. The defaults are a perfect rig's."""

    flare: float = 0.0
    projector_blur_px: float = 0.0
    lens_distortion_px: float = 0.0
    late_frames: float = 0.0
    camera_gamma: float = 1.0
    camera_black: float = 2.0
    glare: float = 0.0
    contrast: float = 1.0
    ageing_per_hour: float = 0.0


# Guesses at a good real rig; none was measured on hardware.
MODERATE = Effects(
    flare=0.02,
    projector_blur_px=1.0,
    lens_distortion_px=2.0,
    late_frames=0.01,
    camera_gamma=0.85,
    camera_black=8.0,
    glare=0.01,
    contrast=0.7,
    ageing_per_hour=0.3,
)


def _effect(name: str, text: str, least: float, most: float) -> Any:
    perfect, moderate = getattr(Effects(), name), getattr(MODERATE, name)
    description = f"{text} Empty: {perfect:g}, or {moderate:g} if realistic."
    return Field(None, ge=least, le=most, description=description)


class VirtualSettings(Section):
    MAX_BEADS: ClassVar[int] = 5000

    seed: int = Field(1, ge=0, description="This number chooses the beads and the optics.")
    bead_count: int = Field(49, ge=1, le=MAX_BEADS, description="The number of beads in the dish.")
    faulty_beads: int = Field(0, ge=0, description="How many of the beads are dead or self-firing.")
    chemistry: Literal["oregonator", "zbke"] = Field(
        "oregonator",
        description="The kind of bead. Light holds 'oregonator' beads back, and their period is "
        "120 s. Light fires 'zbke' beads, and their period is 69 s.",
    )
    period_spread: float = Field(
        0.1,
        ge=0,
        le=0.5,
        description="The beads' periods differ from that of their kind by up to this share.",
    )
    polarity: Literal["bright", "dark"] = Field(
        "bright", description="Whether a firing makes a bead look brighter or darker."
    )
    noise: float = Field(2.0, ge=0, description="The camera's noise, in gray levels.")
    drift_px_per_hour: float = Field(1.0, ge=0, description="How fast the dish slides.")
    wander_px_per_hour: float = Field(0.0, ge=0, description="How fast single beads creep.")
    flicker: float = Field(
        0.0, ge=0, le=0.5, description="How much the lamp flickers, as a share of its light."
    )
    bubbles_per_hour: float = Field(
        0.0, ge=0, description="How often a bubble settles or grows on a bead."
    )
    lost_beads_per_hour: float = Field(
        0.0, ge=0, description="How often a bead floats out of view."
    )
    covered_after_s: float | None = Field(
        None,
        ge=0,
        description="From this time on, no mask reaches the beads, and they lie in bright light.",
    )
    projector_size_px: tuple[int, int] | None = Field(
        None,
        description="The size of the projector's picture, as [width, height]. Empty: a little "
        "finer than the camera.",
    )
    realistic: bool = Field(
        False,
        description="If this is on, each of the next nine effects gets a moderate amount, unless "
        "you give it a value.",
    )
    flare: float | None = _effect(
        "flare", "Stray light: the share of the mask's mean that reaches every point.", 0, 0.5
    )
    projector_blur_px: float | None = _effect(
        "projector_blur_px", "The projector's blur: a standard deviation in its pixels.", 0, 20
    )
    lens_distortion_px: float | None = _effect(
        "lens_distortion_px", "Uneven distortion, at most this many camera pixels.", 0, 30
    )
    late_frames: float | None = _effect(
        "late_frames", "The share of pictures that the projector shows 1/60 s late.", 0, 1
    )
    camera_gamma: float | None = _effect(
        "camera_gamma", "Gray levels rise as about this power of the light.", 0.3, 3
    )
    camera_black: float | None = _effect("camera_black", "The gray level of darkness.", 0, 100)
    glare: float | None = _effect(
        "glare", "The share of the picture's mean that the camera's lens spreads over it.", 0, 0.5
    )
    contrast: float | None = _effect(
        "contrast", "Scales the amplitude of a firing, which at 1 is about 30 gray levels.", 0, 2
    )
    ageing_per_hour: float | None = _effect(
        "ageing_per_hour", "The share by which periods grow and amplitudes fall each hour.", 0, 0.95
    )
    shift_after_s: float | None = Field(
        None, ge=0, description="At this time the projector is knocked, and moves by shift_px."
    )
    shift_px: tuple[float, float] = Field(
        (6.0, 0.0),
        description="How far the projector's picture moves when it is knocked, as [x, y] in its "
        "own pixels.",
    )
    late_frame_at_s: float | None = Field(
        None, ge=0, description="The first imaging light from this time on comes 1/60 s late."
    )
    mirrored_after_s: float | None = Field(
        None,
        ge=0,
        description="From this time on, the camera's pictures are mirrored left to right.",
    )
    lamp_leak: float | None = Field(
        None,
        ge=0,
        le=1,
        description="The rig has its own lamp, and this share of the projector's light passes the "
        "camera's filter. Set projector.own_lamp too. Empty: no lamp and no filter.",
    )

    def with_beads_of(self, model: SimulationSettings) -> Self:
        """With the chemistry that a protocol is for, and its spread of periods if it has one."""
        if not model.light_fires and model.period_spread is None:
            return self
        chemistry = "zbke" if model.light_fires else "oregonator"
        return self.replace(chemistry=chemistry, period_spread=model.bead_period_spread)

    @property
    def effects(self) -> Effects:
        """The amounts in force: those given, and for the rest a perfect or a realistic rig's."""
        usual = MODERATE if self.realistic else Effects()
        given = {name: getattr(self, name) for name in Effects._fields}
        return usual._replace(**{name: value for name, value in given.items() if value is not None})
