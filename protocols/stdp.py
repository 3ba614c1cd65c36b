"""Spike-timing-dependent plasticity of the excitatory links."""

import numpy as np
from pydantic import Field

from .arrays import Bools, Floats, Ints
from .network import Network
from .section import Section


class StdpSettings(Section):
    enabled: bool = Field(False, description="Let the excitatory weights change.")
    potentiation: float = Field(0.01, ge=0, description="c_p: gain when the source fires first.")
    depression: float = Field(
        0.15, ge=0, le=1, description="c_d: share lost when the target fires first."
    )
    tau_s: float = Field(120.0, gt=0, description="τ0: how fast both fade with the delay.")


def apply_stdp(
    settings: StdpSettings, network: Network, weights: Floats, fired: Bools, last_firing_s: Floats
) -> Ints:
    """Change `weights` in place and return the links that changed.

    A firing pairs with its partner's latest one. `last_firing_s` already holds this cycle's
    firings, and -inf for a bead that has not fired. Two firings in one cycle change nothing.
    """
    links = np.flatnonzero((fired[network.source] != fired[network.target]) & network.excitatory)
    delay_s = last_firing_s[network.target[links]] - last_firing_s[network.source[links]]
    paired = np.isfinite(delay_s)
    links, delay_s = links[paired], delay_s[paired]
    gain = np.where(delay_s > 0, settings.potentiation, -settings.depression * weights[links])
    weights[links] += gain * np.exp(-np.abs(delay_s) / settings.tau_s)
    return links
