"""The paper's networks, each with its feedback vertex set, and what every run on them shares."""

import zlib
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np

from ....protocols.arrays import Ints
from ....protocols.network import graphs
from ....protocols.steering.fvs import find_set
from ....protocols.steering.loops import Forest
from ....sim_backend.models import fitzhugh_nagumo, hodgkin_huxley
from ....sim_backend.models.circuit import Circuit

FHN, HH = "FitzHugh–Nagumo", "Hodgkin–Huxley"
NEURONS = {FHN: fitzhugh_nagumo.NEURON, HH: hodgkin_huxley.NEURON}
# The coupling of an inhibited node. The paper gives none for Hodgkin–Huxley.
INHIBITED = {FHN: 0.08, HH: 0.0}
TIME_LABELS = {FHN: "Time (time units)", HH: "Time (ms)"}
SIGNAL_LABELS = {FHN: "⟨u⟩", HH: "⟨V⟩ (mV)"}


@dataclass(frozen=True)
class Family:
    kind: Literal["regular", "scale-free", "small-world"]
    size: int
    degree: int

    def __str__(self) -> str:
        shape = f"{self.degree}-regular" if self.kind == "regular" else self.kind
        return f"{shape}, N = {self.size:,}"

    def graph(self, seed: int) -> graphs.Graph:
        if self.kind == "regular":
            return graphs.random_regular(self.size, self.degree, seed)
        if self.kind == "scale-free":
            return graphs.scale_free(self.size, self.degree, seed)
        return graphs.honeycomb(self.size, 0.02, seed)


MAIN = Family("regular", 200, 3)


class Specimen:
    def __init__(self, family: Family, seed: int) -> None:
        self.graph = family.graph(seed)
        self.nodes = find_set(self.graph).nodes

    @cached_property
    def forest(self) -> Forest:
        return Forest(self.graph, self.nodes)

    def others(self, released: int) -> Ints:
        return np.asarray(self.nodes[self.nodes != released])

    def usable(self, shortest: int) -> list[int]:
        """The nodes of the set that restore a loop, and none of fewer than `shortest` nodes."""
        return [n for n in self.nodes.tolist() if len(self.forest.shortest_loop(n)) >= shortest]

    def circuit(self, model: str, released: int | None = None) -> Circuit:
        """At rest. With a node released, the others of the set are inhibited."""
        circuit = Circuit(NEURONS[model], self.graph)
        if released is not None:
            circuit.inhibit(self.others(released), INHIBITED[model])
        return circuit


@lru_cache(maxsize=16)
def specimen(family: Family = MAIN, seed: int = 1) -> Specimen:
    return Specimen(family, seed)


def seeds(count: int) -> range:
    return range(1, count + 1)


def generator(job: object) -> np.random.Generator:
    """Random numbers that depend on the job alone, whichever worker runs it."""
    return np.random.default_rng(zlib.crc32(repr(job).encode()))
