"""Starting a run from the weights that an earlier one learned."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...protocols.errors import InputError
from ...protocols.network.network import Network
from .reader import Session


def same_links(one: Network, other: Network) -> bool:
    """Whether each link joins the same beads, with the same sign, in both."""
    return one.size == other.size and all(
        np.array_equal(getattr(one, name), getattr(other, name))
        for name in ("source", "target", "excitatory")
    )


def with_learned_weights(network: Network, earlier: Path) -> Network:
    """`network`, starting from the last weights of the session `earlier`."""
    session = Session(earlier)
    if not same_links(network, session.network):
        raise InputError(
            f"{earlier} has another network, so its weights cannot be carried on. Use the same "
            "network and seed."
        )
    return replace(network, weights=session.weights())
