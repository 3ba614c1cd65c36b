"""Readings of what the paper leaves open, and its protocols under each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

from ....protocols.files.validation import validate
from ....protocols.library import load_protocol
from ....protocols.schema import Protocol
from ....protocols.units import MODEL_TIME_UNIT_S as TU
from ....protocols.units import PHI_HIGH
from ....sim_backend.models import oregonator
from ..reproduce import Study
from ..sweep import Point, sweep

CRITICAL_WEIGHT, FINAL_WEIGHT = 0.047, 0.11
STARTING_WEIGHTS = (0.045, 0.12)


@dataclass(frozen=True, order=True)
class Interpretation:
    """Times are in time units. The defaults are the printed parameters, read plainly."""

    variable: str = "v"
    threshold: float = 0.1
    delay: float = 0.0
    # Added to t_l, to stand for links that stay on while their source is excited.
    excited: float = 0.0
    placement: str = "distance"
    pairing: str = "latest"
    tau: float = 0.2

    @property
    def firing(self) -> str:
        return f"{self.variable} ≥ {self.threshold:g}"

    def departures(self) -> list[str]:
        """How it differs from the plain reading, in words."""
        plain, found = Interpretation(), []
        if self.firing != plain.firing:
            found.append(f"firing at {self.firing}")
        if self.delay:
            found.append(f"delay {self.delay:g}")
        if self.excited:
            found.append(f"links on while excited (t_l + {self.excited:g})")
        if self.placement != plain.placement:
            found.append(f"placement '{self.placement}'")
        if self.pairing != plain.pairing:
            found.append(f"pairing '{self.pairing}'")
        if self.tau != plain.tau:
            found.append(f"τ0 = {self.tau:g}")
        return found

    def protocol(
        self,
        preset: str,
        duration: float,
        weight: float | None = None,
        rule: str = "continuous",
        learns: bool | None = None,
    ) -> Protocol:
        data = _preset(preset).model_dump()
        data["rule"] |= {"kind": rule, "link_delay_s": self.delay * TU}
        data["rule"]["link_time_s"] += self.excited * TU
        data["network"]["placement"] = self.placement
        data["network"]["excitatory_weight"] = weight or data["network"]["excitatory_weight"]
        data["simulation"] |= {"firing_variable": self.variable, "firing_threshold": self.threshold}
        data["timing"]["duration_s"] = duration * TU
        if data["stdp"]["enabled"] if learns is None else learns:
            data["stdp"] |= {"enabled": True, "pairing": self.pairing, "tau_s": self.tau * TU}
        return validate(data, Protocol)

    def but(self, pairing: str, tau: float) -> "Interpretation":
        return replace(self, pairing=pairing, tau=tau)


PRINTED = Interpretation()
_preset = cache(load_protocol)


@cache
def excited_times(variable: str, threshold: float) -> tuple[float, float]:
    """How long a node that fires from rest stays above the threshold: if the high light returns
    at once, and if it stays dark.
    """
    times = []
    for later_phi in (PHI_HIGH, 0.0):
        u = v = oregonator.REST
        steps = 0
        while (above := {"u": u, "v": v}[variable] >= threshold) or not steps:
            steps += above
            u, v = oregonator.step.py_func(u, v, later_phi if steps else 0.0, oregonator.STEP)
        times.append(round(steps * oregonator.STEP, 2))
    return times[0], times[1]


def swept(study: Study, title: str, protocols: Sequence[Protocol], seeds: range) -> list[Point]:
    with study.stage(title) as progress:
        return sweep(protocols, seeds, study.mapper, progress)
