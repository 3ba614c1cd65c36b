"""The protocol's settings for simulating its network directly, without a camera."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Literal, NamedTuple

from pydantic import Field, field_validator

from .errors import InputError
from .section import Section
from .units import MODEL_TIME_UNIT_S


class ModelEntry(NamedTuple):
    """The module of sim_backend that defines a model as `MODEL`, and how to label its results."""

    module: str
    # What a session stores in place of a gray level.
    signal: str
    time_label: str = "time units"
    # The model's unit of time, in a protocol's seconds.
    time_unit_s: float = MODEL_TIME_UNIT_S
    # The bin for counting firings, in that unit. For neurons it is two links' travel: in finer
    # bins the spectrum shows the time from node to node, not the rhythm.
    activity_bin: float = 0.2
    # What `module` is counted from. For a model of another package it is empty.
    package: str = "bzloop.sim_backend"

    @property
    def full_module(self) -> str:
        return f"{self.package}.{self.module}" if self.package else self.module


BEAD_MODELS = ("oregonator", "zbke")
# ZBKE beads keep their phases for a long time, so equal ones would be in step without coupling.
ZBKE_PERIOD_SPREAD = 0.02
ENTRY_POINT_GROUP = "bzloop.models"
MODELS = {
    "oregonator": ModelEntry("models.oregonator_network", "v"),
    "zbke": ModelEntry("models.zbke_network", "v", time_unit_s=2.0, activity_bin=1.5),
    "fitzhugh-nagumo": ModelEntry("models.fitzhugh_nagumo", "u", activity_bin=1.8),
    "hodgkin-huxley": ModelEntry("models.hodgkin_huxley", "V (mV)", "ms", 1e-3, 4.4),
}


@cache
def _installed() -> dict[str, dict[str, EntryPoint]]:
    """For each name, what packages offer under it."""
    offers: dict[str, dict[str, EntryPoint]] = {}
    for point in entry_points(group=ENTRY_POINT_GROUP):
        offers.setdefault(point.name.lower(), {})[point.value] = point
    return offers


def model_names() -> list[str]:
    """Ours, and those of installed packages, whose code is not loaded for this."""
    return list({**MODELS, **_installed()})


def model_entry(name: str) -> ModelEntry:
    """Another package's entry point names a `ModelEntry`, with its module's full name."""
    if name in MODELS:
        return MODELS[name]
    point, *rivals = _installed()[name].values()
    place = f"simulation.model: '{name}' comes from {point.value}"
    if rivals:
        raise InputError(f"{place}, and also from {rivals[0].value}. Uninstall all but one.")
    try:
        entry = point.load()
    except Exception as error:
        raise InputError(
            f"{place}, which cannot be loaded ({error!r}). Repair or reinstall that package."
        ) from None
    if not isinstance(entry, ModelEntry):
        raise InputError(f"{place}, which is not a ModelEntry. Correct that package's entry point.")
    return entry._replace(package="")


class SimulationSettings(Section):
    model: str = Field(
        "oregonator",
        description="The model of one node. It also tells a real rig what light does to the beads: "
        "light holds 'oregonator' beads back, and fires 'zbke' beads.",
        json_schema_extra={"choices": [*model_names()]},
    )
    step: float | None = Field(
        None,
        ge=1e-6,
        le=1,
        description="The time step of the calculation, in the model's time units. Empty: the "
        "model's own.",
    )
    firing_variable: str | None = Field(
        None,
        description="A node fires when this variable rises through the firing threshold. Empty: "
        "the model's own, v in the Oregonator.",
    )
    firing_threshold: float | None = Field(
        None,
        description="The value that the firing variable must pass, in the model's units. Empty: "
        "the model's own for that variable.",
    )
    precision: Literal["double", "single"] = Field(
        "double",
        description="The precision with which the Oregonator is calculated. 'single' is faster.",
    )
    stepping: Literal["adaptive", "plain"] = Field(
        "adaptive",
        description="'adaptive' saves time by giving longer steps to nodes that are far from "
        "firing. 'plain' gives every node every step. This applies to ZBKE beads, and to the "
        "Oregonator under the link rule.",
    )
    coupling: float | None = Field(
        None,
        ge=0,
        le=100,
        description="In the neuron models, the coupling D of the nodes that are not inhibited. "
        "Empty: 0.4 for FitzHugh–Nagumo, 0.1 mS/cm² for Hodgkin–Huxley.",
    )
    initial_state: Literal["rest", "random"] = Field(
        "rest",
        description="How the neuron models start. With 'random', the seed chooses the starting "
        "state.",
    )
    period_spread: float | None = Field(
        None,
        ge=0,
        le=0.5,
        description="The beads' periods differ from the model's by up to this share. It cannot be "
        "used with the Oregonator under the link rule. Empty: 0.02 for ZBKE beads, else 0.",
    )

    @property
    def light_fires(self) -> bool:
        """Whether the beads oscillate in any light, and more light fires them."""
        return self.model == "zbke"

    @property
    def bead_period_spread(self) -> float:
        usual = ZBKE_PERIOD_SPREAD if self.light_fires else 0.0
        return usual if self.period_spread is None else self.period_spread

    @property
    def entry(self) -> ModelEntry:
        return model_entry(self.model)

    @property
    def unfit_for_beads(self) -> str | None:
        """Why the protocol can be neither run nor rehearsed on a rig, if so."""
        if self.model in BEAD_MODELS:
            return None
        return (
            f"simulation.model: '{self.model}' is not a model of beads, so this protocol is not "
            "for a rig. Use 'bzloop simulate' or 'bzloop sweep'."
        )

    def require_beads(self) -> None:
        if problem := self.unfit_for_beads:
            raise InputError(problem)

    @field_validator("model")
    @classmethod
    def _known(cls, model: str) -> str:
        if model.lower() not in model_names():
            raise ValueError(f"must be one of: {', '.join(model_names())}")
        return model.lower()
