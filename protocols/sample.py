"""What was in the dish: the part of a protocol that describes the chemistry and who ran it."""

from pydantic import ConfigDict, Field

from .section import Section


class SampleSettings(Section):
    """None of it changes the run. It is kept in the session, the report and the exports."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    batch: str | None = Field(None, max_length=200, description="Your name for this mixture.")
    recipe: str | None = Field(
        None, description="The reagents and their concentrations, in your own words."
    )
    temperature_c: float | None = Field(
        None, ge=-50, le=150, description="The temperature of the mixture, in °C."
    )
    mixed_at: str | None = Field(
        None, max_length=200, description="The time of mixing, as in 2026-03-09 14:05."
    )
    operator: str | None = Field(
        None, max_length=200, description="The person who runs the experiment."
    )
    fields: dict[str, str] = Field(
        {}, description="Any other values that you want to keep, as in {beads: lot 7}."
    )

    def entries(self) -> list[tuple[str, str]]:
        """A label and a text for each value that is given."""
        temperature = None if self.temperature_c is None else f"{self.temperature_c:g} °C"
        named = {
            "Batch": self.batch,
            "Recipe": self.recipe,
            "Temperature": temperature,
            "Mixed at": self.mixed_at,
            "Operator": self.operator,
        }
        return [(label, text) for label, text in (*named.items(), *self.fields.items()) if text]
