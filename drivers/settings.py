"""The camera's and the projector's sections of a rig file."""

from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field

_STRICT = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
MIRROR_NODES = ("ReverseX", "ReverseY")


class CameraSettings(BaseModel):
    model_config = _STRICT

    driver: str = Field(
        "genicam",
        description="The kind of camera: 'genicam', 'micromanager', 'webcam', 'virtual', or one "
        "that you have added.",
    )
    producer: str | None = Field(
        None,
        description="The maker's GenTL producer (a .cti file), or Micro-Manager's configuration (a "
        ".cfg file).",
    )
    device: str | None = Field(
        None, description="The camera's serial number, index or label. Empty: the first."
    )
    exposure_ms: float | None = Field(
        None, gt=0, description="The exposure time of each picture. Empty: as the camera has it."
    )
    gain_db: float | None = Field(
        None, description="The camera's gain. Empty: as the camera has it."
    )
    pixel_format: str | None = Field(
        None,
        description="The format of the camera's pixels, such as Mono12. Empty: chosen for you.",
    )
    region_px: tuple[int, int, int, int] | None = Field(
        None,
        description="The part of the sensor that is used, as [x, y, width, height]. Empty: all of "
        "it.",
    )
    channel: Literal["gray", "red", "green", "blue"] = Field(
        "gray", description="The colour that is measured, if the camera has colours."
    )
    nodes: dict[str, str] = Field(
        {},
        description="Any other settings of the camera, such as BlackLevel: 4. They are set in this "
        "order.",
    )

    def with_mirroring(self, mirrored: tuple[bool, bool] | None) -> Self:
        """These settings, restoring ReverseX and ReverseY unless `nodes` sets them itself."""
        if mirrored is None or self.driver.lower() != "genicam":
            return self
        restored = dict(zip(MIRROR_NODES, map(str, mirrored), strict=True))
        return self.model_copy(update={"nodes": {**restored, **self.nodes}})


class ProjectorSettings(BaseModel):
    model_config = _STRICT

    screen: str | None = Field(
        None, description="The name of the screen that is the projector. Empty: the second screen."
    )
    channel: Literal["white", "red", "green", "blue"] = Field(
        "white", description="The colour that the mask is drawn in."
    )
    settle_s: float = Field(
        0.06,
        ge=0,
        le=2,
        description="How long bzloop waits for the imaging light to become steady before each "
        "picture. The Light step of the calibration sets it.",
    )
    own_lamp: bool = Field(
        False,
        description="Turn this on if a lamp of your own lights the dish for the camera. No imaging "
        "light is then projected.",
    )
    allow_main_screen: bool = Field(
        False, description="If this is on, the mask may cover your own screen."
    )
    hold_s: float = Field(
        10.0,
        ge=0,
        description="How long the safe light stays on after bzloop has exited or crashed.",
    )
