"""The rig file's description of a virtual rig. The simulator builds the rest from the seed."""

from typing import ClassVar, Literal

from pydantic import Field

from ...protocols.section import Section


class VirtualSettings(Section):
    MAX_BEADS: ClassVar[int] = 5000

    seed: int = Field(1, ge=0, description="Chooses the beads and the optics.")
    bead_count: int = Field(49, ge=1, le=MAX_BEADS, description="Beads in the dish.")
    faulty_beads: int = Field(0, ge=0, description="How many of them are dead or self-firing.")
    period_spread: float = Field(
        0.1, ge=0, le=0.5, description="Bead periods lie within this share of 120 s."
    )
    polarity: Literal["bright", "dark"] = Field("bright", description="How a firing looks.")
    noise: float = Field(2.0, ge=0, description="Camera noise, in gray levels.")
    drift_px_per_hour: float = Field(1.0, ge=0, description="How fast the dish slides.")
    wander_px_per_hour: float = Field(0.0, ge=0, description="How fast single beads creep.")
    flicker: float = Field(0.0, ge=0, le=0.5, description="Lamp flicker, as a share of its light.")
    bubbles_per_hour: float = Field(0.0, ge=0, description="Bubbles that settle or grow on a bead.")
    lost_beads_per_hour: float = Field(0.0, ge=0, description="Beads that float out of view.")
    covered_after_s: float | None = Field(
        None, ge=0, description="From then on no mask reaches the beads: they lie in bright light."
    )
    projector_size_px: tuple[int, int] | None = Field(
        None, description="[width, height]. Empty: a little finer than the camera."
    )
