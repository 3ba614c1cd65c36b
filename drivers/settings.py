"""The camera's and the projector's sections of a rig file."""

from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field

_STRICT = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
MIRROR_NODES = ("ReverseX", "ReverseY")


class CameraSettings(BaseModel):
    model_config = _STRICT

    driver: str = Field(
        "genicam", description="'genicam', 'micromanager', 'webcam', 'virtual' or an added one."
    )
    producer: str | None = Field(
        None, description="The GenTL producer (.cti file), or Micro-Manager's configuration (.cfg)."
    )
    device: str | None = Field(None, description="Serial number, index or label. Empty: the first.")
    exposure_ms: float | None = Field(None, gt=0, description="Empty: as the camera has it.")
    gain_db: float | None = Field(None, description="Empty: as the camera has it.")
    pixel_format: str | None = Field(None, description="Such as Mono12. Empty: chosen for you.")
    region_px: tuple[int, int, int, int] | None = Field(
        None, description="[x, y, width, height] on the sensor. Empty: all of it."
    )
    channel: Literal["gray", "red", "green", "blue"] = Field(
        "gray", description="What to measure with a colour camera."
    )
    nodes: dict[str, str] = Field(
        {},
        description="Any other nodes or properties, set in this order, such as BlackLevel: 4.",
    )

    def with_mirroring(self, mirrored: tuple[bool, bool] | None) -> Self:
        """These settings, restoring ReverseX and ReverseY unless `nodes` sets them itself."""
        if mirrored is None or self.driver.lower() != "genicam":
            return self
        restored = dict(zip(MIRROR_NODES, map(str, mirrored), strict=True))
        return self.model_copy(update={"nodes": {**restored, **self.nodes}})


class ProjectorSettings(BaseModel):
    model_config = _STRICT

    screen: str | None = Field(None, description="The screen's name. Empty: the second screen.")
    channel: Literal["white", "red", "green", "blue"] = Field(
        "white", description="The colour that the mask is drawn in."
    )
    settle_s: float = Field(
        0.06, ge=0, le=2, description="From painting the imaging light until it is steady."
    )
    own_lamp: bool = Field(
        False, description="The rig has its own imaging lamp, so no imaging light is projected."
    )
    allow_main_screen: bool = Field(False, description="The mask may cover the operator's screen.")
    hold_s: float = Field(
        10.0, ge=0, description="How long the safe light stays after bzloop has exited or died."
    )
