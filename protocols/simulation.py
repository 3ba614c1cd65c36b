"""The protocol's settings for simulating its network directly, without a camera."""

from pydantic import Field, field_validator

from .section import Section

# Each model's name, and the module of sim_backend that defines it as `MODEL`.
MODELS = {
    "oregonator": "oregonator_network",
}


class SimulationSettings(Section):
    model: str = Field(
        "oregonator",
        description="The model of one node.",
        json_schema_extra={"choices": list(MODELS)},
    )
    step: float | None = Field(
        None, ge=1e-6, le=1, description="Time step, in the model's time units. Empty: its own."
    )
    firing_variable: str | None = Field(
        None,
        description="A firing is this variable rising through the threshold. Empty: the model's "
        "own, v in the Oregonator.",
    )
    firing_threshold: float | None = Field(
        None, description="In the model's units. Empty: the model's own for that variable."
    )

    @field_validator("model")
    @classmethod
    def _known(cls, model: str) -> str:
        if model.lower() not in MODELS:
            raise ValueError(f"must be one of: {', '.join(MODELS)}")
        return model.lower()
