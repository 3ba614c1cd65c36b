"""Starting a run from the weights that an earlier one learned."""

from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from .network import Network


def same_links(one: Network, other: Network) -> bool:
    """Whether each link joins the same beads, with the same sign, in both."""
    return one.size == other.size and all(
        np.array_equal(getattr(one, name), getattr(other, name))
        for name in ("source", "target", "excitatory")
    )


def with_learned_weights(network: Network, earlier: Network, weights: Floats) -> Network:
    """`network`, starting from the `weights` that the links of `earlier` came to have."""
    if not same_links(network, earlier):
        raise InputError(
            "The earlier run has another network, so its weights cannot be carried on. Use the "
            "same network and seed."
        )
    return replace(network, weights=weights)
