"""The checks that the rig can give the light that a protocol asks for, now and later."""

import numpy as np

from ....calibration.projection.mask import MaskPainter
from ....protocols.control.actions import Action
from ....protocols.control.controller import Controller
from ....protocols.control.link_rule import light_range
from ....protocols.errors import InputError
from ....protocols.network.network import Network
from ....protocols.rules import LightSettings
from ....protocols.schema import Protocol
from .light import LightTrial

_REACH_TOLERANCE = 0.011


def beyond_reach(painter: MaskPainter, protocols: list[Protocol], network: Network) -> str | None:
    """A warning if a rule can ask for more or less light than the projector gives.

    Raises InputError if one of the protocols' own light levels is out of reach.
    """
    painters = [painter.for_light(protocol.light) for protocol in protocols]
    for protocol, each in zip(protocols, painters, strict=True):
        for asked, extreme in zip(light_range(protocol, network), (np.min, np.max), strict=True):
            given = each.within_reach(asked)
            if (beyond := ~np.isclose(asked, given, rtol=_REACH_TOLERANCE)).any():
                return (
                    f"The rule can ask for {extreme(asked[beyond]):.3g} mW/cm², but at "
                    f"{beyond.sum()} bead(s) the projector's limit is about "
                    f"{np.median(given[beyond]):.3g}. They then get the limit, and the session "
                    "records that. To avoid it, change the light levels or the weights."
                )
    return None


def require_unsaturated(trial: LightTrial, light: LightSettings) -> None:
    """Refuse a brighter imaging light than the trial's if it would saturate a resting bead."""
    if trial.would_saturate(light):
        raise InputError(
            f"An imaging light of {light.imaging_mw_cm2:g} mW/cm² would saturate the beads, so "
            "their firings would not be seen. Choose a lower light.imaging_mw_cm2."
        )


def check_change(
    controller: Controller, painter: MaskPainter, trial: LightTrial, time_s: float, change: Action
) -> str | None:
    """Any new warning that an operator's change brings. InputError if the rig cannot follow it."""
    timeline, network = controller.timeline, controller.network
    later = timeline.after_change(time_s, change.values).turning_points(time_s)
    doubt = beyond_reach(painter, later, network)
    for protocol in later:
        require_unsaturated(trial, protocol.light)
    if doubt and doubt == beyond_reach(painter, [timeline.at(time_s)], network):
        return None
    return doubt
