"""What a model of the nodes provides, so that `simulate` and `sweep` can run it.

A model is one module of this package that defines `MODEL`, and one line in
`protocols.simulation.MODELS`; or it comes from another package, by an entry point. Times here
are a protocol's seconds: its `ModelEntry` says how many of them make the model's own unit.
"""

import typing
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module

import numpy as np
from numpy.typing import NDArray

from ...protocols.arrays import Floats, Ints
from ...protocols.errors import InputError
from ...protocols.network.network import Network
from ...protocols.schema import Protocol
from ...protocols.simulation import BEAD_MODELS, model_entry

# Loaded by name, as a model is, so that the link rule's results do not depend on its code.
CONTROLLED_MODULE = f"{__name__}.controlled"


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


class Samples(typing.NamedTuple):
    """The state of a run at several times, one row each, and what happened up to each.

    Row k's firings are `firing_ends[k]` to `firing_ends[k + 1]`; its changed links, each once
    and in any order, are `change_ends[k]` to `change_ends[k + 1]`.
    """

    signal: Floats
    light_mw_cm2: Floats
    firing_times_s: Floats
    firing_nodes: Ints
    firing_ends: Ints
    changed_links: NDArray[np.integer]
    changed_weights: Floats
    change_ends: Ints
    # What the rule recorded, for each row; empty if it records nothing.
    measurements: Sequence[Mapping[str, Floats]] = ()


@typing.runtime_checkable
class Measuring(typing.Protocol):
    """A `Simulation` may also have this method, for values that a session is to keep."""

    def measurements(self) -> Mapping[str, Floats]:
        """The present ones by name: each one number, or one for each node."""


@typing.runtime_checkable
class SelfSampling(typing.Protocol):
    """A `Simulation` may also have this method, to sample faster than by pausing each time."""

    def sample(self, times_s: Floats) -> Samples:
        """Step on through these rising times. The next call may overwrite the result."""


@dataclass(frozen=True)
class Numerics:
    """The protocol's `simulation` section, with the model's defaults filled in.

    `step` is in the model's own unit of time, and `firing_threshold` in that of `firing_variable`.
    """

    step: float
    firing_variable: str
    firing_threshold: float


@dataclass(frozen=True)
class Model:
    """`start` makes a run at time 0. `step` is the default step of integration.

    `step`, `largest_step` and `quiet_time` are in the model's own unit of time, not in seconds.
    """

    start: Callable[[Protocol, Network, Numerics], Simulation]
    step: float
    # A longer step is refused, because the result would be wrong.
    largest_step: float
    # The variables that can mark a firing, the default first, each with its default threshold.
    firing_thresholds: Mapping[str, float]
    # A run with no firing for this long before its end is not sustained.
    quiet_time: float
    # The sections, such as "rule", whose scheduled changes it follows. Others are refused.
    follows_changes: tuple[str, ...] = ()


def load_model(name: str) -> Model:
    """The model that a protocol's `simulation.model` calls `name`."""
    model: Model = import_module(model_entry(name).full_module).MODEL
    return model


def numerics(protocol: Protocol) -> Numerics:
    """Raises InputError for a protocol that its model would not simulate as it is written."""
    settings = protocol.simulation
    model = load_model(settings.model)
    _refuse_what_would_be_ignored(protocol, model)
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


def has_cycles(protocol: Protocol) -> bool:
    """Whether the live controller drives the simulation, once in each `timing.period_s`."""
    return protocol.simulation.light_fires or not protocol.rule.uses_links


def _refuse_what_would_be_ignored(protocol: Protocol, model: Model) -> None:
    settings = protocol.simulation
    if has_cycles(protocol) and settings.model not in BEAD_MODELS:
        raise InputError(
            f"rule.kind: the model '{settings.model}' would ignore a '{protocol.rule.kind}' rule. "
            f"Set simulation.model to {' or '.join(BEAD_MODELS)}."
        )
    if settings.period_spread and not has_cycles(protocol):
        raise InputError(
            f"simulation.period_spread: all '{settings.model}' nodes are alike under the link "
            "rule. Remove it, or use 'bzloop rehearse'."
        )
    if protocol.on_death == "stimulate" and not has_cycles(protocol):
        raise InputError(
            "on_death: a simulation cannot repeat the opening stimulus, because it has no cycles "
            "in which to find the network dead. Add --set on_death=wait, or use 'bzloop rehearse'."
        )
    # No simulation has a detector, and the sampling follows the light levels for every model.
    harmless = ("detection", "light", *model.follows_changes)
    for index, change in enumerate(protocol.changes):
        for key in change.set:
            if key.partition(".")[0] not in harmless:
                raise InputError(
                    f"changes.{index}: the model '{protocol.simulation.model}' would ignore a "
                    f"change of {key}. Remove it."
                )


def start_simulation(protocol: Protocol, network: Network) -> Simulation:
    start = load_model(protocol.simulation.model).start
    if has_cycles(protocol):
        start = import_module(CONTROLLED_MODULE).ControlledBeads
    return start(protocol, network, numerics(protocol))
