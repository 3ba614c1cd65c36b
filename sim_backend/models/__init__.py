"""What a model of the nodes provides, so that `simulate` and `sweep` can run it.

A model is one module of this package that defines `MODEL`, and one line in
`protocols.simulation.MODELS`. Times here are a protocol's seconds: that line says how many of them
make the model's own unit.
"""

import typing
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module

from ...protocols.arrays import Floats, Ints
from ...protocols.errors import InputError
from ...protocols.network.network import Network
from ...protocols.schema import Protocol
from ...protocols.simulation import MODELS


class Simulation(typing.Protocol):
    """One run, from time 0. Its course must not depend on where `advance` pauses it."""

    def advance(self, until_s: float) -> tuple[Floats, Ints]:
        """Step on to the step nearest this time. Returns the firings' times, rising, and nodes."""

    def signal(self) -> Floats:
        """Each node's present value, which a session stores as its gray level."""

    def phi(self) -> Floats:
        """Each node's light: 0 lets it fire and PHI_HIGH holds it at rest."""

    def weights(self) -> Floats:
        """Each link's present weight, in the network's order."""

    def is_dead(self) -> bool:
        """True only if nothing can fire any more, so that a sweep may stop early."""


@dataclass(frozen=True)
class Numerics:
    """The protocol's `simulation` section, with the model's defaults filled in."""

    step: float
    firing_variable: str
    firing_threshold: float


@dataclass(frozen=True)
class Model:
    """Times are in the model's units."""

    start: Callable[[Protocol, Network, Numerics], Simulation]
    step: float
    # A longer step is refused, because the result would be wrong.
    largest_step: float
    # The variables that can mark a firing, the default first, each with its default threshold.
    firing_thresholds: Mapping[str, float]
    # A run with no firing for this long before its end is not sustained.
    quiet_time: float


def load_model(name: str) -> Model:
    model: Model = import_module(f"..{MODELS[name].module}", __package__).MODEL
    return model


def numerics(protocol: Protocol) -> Numerics:
    settings = protocol.simulation
    model = load_model(settings.model)
    variables = {name.lower(): name for name in model.firing_thresholds}
    variable = variables.get((settings.firing_variable or next(iter(variables))).lower())
    if variable is None:
        raise InputError(
            f"simulation.firing_variable: the model '{settings.model}' has no "
            f"'{settings.firing_variable}'. Use one of: {', '.join(variables.values())}."
        )
    step = settings.step or model.step
    if step > model.largest_step:
        raise InputError(
            f"simulation.step: {step:g} is too long for the model '{settings.model}' to be "
            f"accurate. Use {model.largest_step:g} or less."
        )
    threshold = settings.firing_threshold
    return Numerics(
        step, variable, model.firing_thresholds[variable] if threshold is None else threshold
    )


def start_simulation(protocol: Protocol, network: Network) -> Simulation:
    return load_model(protocol.simulation.model).start(protocol, network, numerics(protocol))
