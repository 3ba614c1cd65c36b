"""Spike-timing-dependent plasticity of the excitatory links."""

from typing import Literal

import numpy as np
from pydantic import Field

from ..arrays import Bools, Floats, Ints
from ..network.network import Network
from ..section import Section


class StdpSettings(Section):
    enabled: bool = Field(
        False,
        description="If this is on, the excitatory links learn: their weights change with the "
        "order of the firings.",
    )
    potentiation: float = Field(
        0.01,
        ge=0,
        description="The most that a weight grows when the link's source fires before its target. "
        "This is c_p.",
    )
    depression: float = Field(
        0.15,
        ge=0,
        le=1,
        description="The largest share of its weight that a link loses when its target fires "
        "before its source. This is c_d.",
    )
    tau_s: float = Field(
        120.0,
        gt=0,
        description="Both changes fall by the factor e when the two firings are this far apart. "
        "This is τ0.",
    )
    pairing: Literal["latest", "first", "all"] = Field(
        "latest",
        description="Which earlier firings of the other bead count. 'latest' counts its latest "
        "firing. 'first' counts that one too, but only once. 'all' counts every earlier firing.",
    )


class Plasticity:
    """Remembers the firings, and changes the weights by them."""

    def __init__(self, settings: StdpSettings, network: Network) -> None:
        self.settings, self._network = settings, network
        self._last_firing_s = np.full(network.size, -np.inf)
        # How many firings a pairing with the latest stands for, the earlier ones faded.
        self._tally = np.ones(network.size)

    def update(self, time_s: float, fired: Bools, weights: Floats, learn: bool = True) -> Ints:
        """Take in one cycle's firings. Change `weights` in place, and return the links changed."""
        settings, last_s = self.settings, self._last_firing_s
        learns = learn and settings.enabled
        changed = self._learn(time_s, fired, weights) if learns else np.empty(0, np.int64)
        if settings.pairing == "all":
            faded = np.exp((last_s[fired] - time_s) / settings.tau_s)
            self._tally[fired] = 1 + self._tally[fired] * faded
        else:
            self._tally[fired] = 1
        last_s[fired] = time_s
        return changed

    def _learn(self, time_s: float, fired: Bools, weights: Floats) -> Ints:
        """Two firings in one cycle change nothing."""
        settings, network, last_s = self.settings, self._network, self._last_firing_s
        links = np.flatnonzero(
            (fired[network.source] != fired[network.target]) & network.excitatory
        )
        source, target = network.source[links], network.target[links]
        causal = fired[target]
        bead, partner = np.where(causal, target, source), np.where(causal, source, target)
        paired = last_s[partner] > (last_s[bead] if settings.pairing == "first" else -np.inf)
        links, causal, partner = links[paired], causal[paired], partner[paired]
        strength = self._tally[partner] * np.exp((last_s[partner] - time_s) / settings.tau_s)
        loss = weights[links] * np.minimum(1.0, settings.depression * strength)
        weights[links] += np.where(causal, settings.potentiation * strength, -loss)
        return links
