"""The protocol's `network` section."""

import itertools
import math
from typing import Literal, Self

from pydantic import ConfigDict, Field, model_validator

from ..section import Section, only_for
from . import graphs

MAX_NODES = 1_000_000
MAX_LINKS = 25_000_000
MAX_GRAPH_NODES = 100_000
MAX_GRAPH_EDGES = 250_000

_FAMILIES = ("regular", "scale_free", "honeycomb", "ring")
WEIGHTED_KINDS = ("all_to_all", "groups", "weighted_ring", "weighted_grid")
_COUNTED = (*_FAMILIES, "all_to_all", "groups", "weighted_ring")
_GRIDS = ("grid", "links", "weighted_grid")


class NetworkSettings(Section):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    kind: Literal[
        "grid",
        "links",
        "regular",
        "scale_free",
        "honeycomb",
        "ring",
        "graph",
        "all_to_all",
        "groups",
        "weighted_ring",
        "weighted_grid",
    ] = Field(
        "grid",
        description="How the beads are linked. 'grid' places links at random, and 'links' takes "
        "your list of them. 'regular', 'scale_free', 'honeycomb', 'ring' and 'graph' (your own) "
        "are graphs, in which each edge is a link in both directions. The other four kinds are for "
        "delayed coupling.",
    )
    seed: int | None = Field(
        None,
        ge=0,
        lt=2**63,
        description="This number chooses the random network. Empty: the protocol's seed.",
        json_schema_extra=only_for("grid", "regular", "scale_free", "honeycomb"),
    )
    rows: int = Field(
        7,
        ge=1,
        description="The number of rows in the grid. The beads are numbered from 0, row by row.",
        json_schema_extra=only_for(*_GRIDS),
    )
    columns: int = Field(
        7,
        ge=1,
        description="The number of columns in the grid.",
        json_schema_extra=only_for(*_GRIDS),
    )
    link_count: int = Field(
        980,
        ge=0,
        le=MAX_LINKS,
        description="The number of links that are placed at random.",
        json_schema_extra=only_for("grid"),
    )
    excitatory_fraction: float = Field(
        0.8,
        ge=0,
        le=1,
        description="The share of the links that are excitatory. The others are inhibitory.",
        json_schema_extra=only_for("grid"),
    )
    excitatory_weight: float = Field(
        0.04,
        gt=0,
        description="The weight of each excitatory link at the start.",
        json_schema_extra=only_for("grid"),
    )
    excitatory_sigma_cells: float = Field(
        2.0,
        ge=0.25,
        le=1000,
        description="The typical length σ of an excitatory link, in steps of the grid.",
        json_schema_extra=only_for("grid"),
    )
    inhibitory_weight: float = Field(
        -0.08,
        lt=0,
        description="The weight of each inhibitory link.",
        json_schema_extra=only_for("grid"),
    )
    inhibitory_sigma_cells: float = Field(
        4.0,
        ge=0.25,
        le=1000,
        description="The typical length σ of an inhibitory link, in steps of the grid.",
        json_schema_extra=only_for("grid"),
    )
    placement: Literal["distance", "plane"] = Field(
        "distance",
        description="How a link's end is chosen. 'distance' draws its length from a Gaussian "
        "distribution. 'plane' draws its offset along the rows and along the columns from one.",
        json_schema_extra=only_for("grid"),
    )
    links: tuple[tuple[int, int, float], ...] = Field(
        (),
        description="Your links, as a list of [source, target, weight].",
        json_schema_extra=only_for("links"),
    )
    places: tuple[tuple[float, float], ...] = Field(
        (),
        description="The place [x, y] of each bead in the drawing. Empty: on the grid.",
        json_schema_extra=only_for("links"),
    )
    nodes: int = Field(
        48,
        ge=3,
        le=MAX_GRAPH_NODES,
        description="The number of nodes in the network. Each node is one bead.",
        json_schema_extra=only_for(*_COUNTED),
    )
    groups: int = Field(
        2,
        ge=2,
        description="The number of groups. They are equal in size, and the first beads form the "
        "first group.",
        json_schema_extra=only_for("groups"),
    )
    between_groups: float = Field(
        0.25,
        description="The weight of a link from another group, divided by the weight of a link "
        "within a group.",
        json_schema_extra=only_for("groups"),
    )
    reach_cells: int = Field(
        4,
        ge=1,
        description="Each bead has links from this many neighbours in each direction.",
        json_schema_extra=only_for("weighted_ring", "weighted_grid"),
    )
    decay_cells: float = Field(
        2.5,
        gt=0,
        description="The length, in steps of the grid, over which a link's weight falls by the "
        "factor e.",
        json_schema_extra=only_for("weighted_ring", "weighted_grid"),
    )
    degree: int = Field(
        3,
        ge=1,
        le=20,
        description="The number of neighbours that each node has.",
        json_schema_extra=only_for("regular"),
    )
    mean_degree: int = Field(
        4,
        ge=2,
        le=20,
        multiple_of=2,
        description="The average number of neighbours of a node. It must be even.",
        json_schema_extra=only_for("scale_free"),
    )
    rewired_fraction: float = Field(
        0.02,
        ge=0,
        le=1,
        description="The share of the edges that exchange their ends at random.",
        json_schema_extra=only_for("honeycomb"),
    )
    edges: tuple[tuple[str, str], ...] = Field(
        (),
        max_length=MAX_GRAPH_EDGES,
        description="The edges of your graph, as a list of [name, name].",
        json_schema_extra=only_for("graph"),
    )
    names: tuple[str, ...] = Field(
        (),
        max_length=MAX_GRAPH_NODES,
        description="The names of the nodes that become beads 0, 1, 2 and so on. Empty: numbers in "
        "rising order, other names as they first appear.",
        json_schema_extra=only_for("graph"),
    )
    file: str | None = Field(
        None,
        description="A file with the links or the graph. It can be a list, a matrix, GraphML, "
        "GEXF, GML, Pajek, Matrix Market or SIF.",
        json_schema_extra=only_for("links", "graph"),
    )
    file_weights: Literal["initial", "final"] = Field(
        "initial",
        description="If the file was exported from a session, this chooses the weights at the "
        "start or at the end of that session.",
        json_schema_extra=only_for("links"),
    )
    edge_weight: float = Field(
        0.2,
        gt=0,
        description="The weight of both links of an edge. If it is above the rule's threshold, one "
        "active link is enough to fire a bead.",
        json_schema_extra=only_for(*_FAMILIES, "graph"),
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key, kinds in (
            ("links", ["links"]),
            ("places", ["links"]),
            ("edges", ["graph"]),
            ("names", ["graph"]),
            ("file", ["links", "graph"]),
            ("nodes", _COUNTED),
            ("groups", ["groups"]),
            ("between_groups", ["groups"]),
            ("reach_cells", ["weighted_ring", "weighted_grid"]),
            ("decay_cells", ["weighted_ring", "weighted_grid"]),
        ):
            given = getattr(self, key) != type(self).model_fields[key].default
            if given and self.kind not in kinds:
                raise ValueError(
                    f"kind '{self.kind}' would ignore the {key} given. "
                    f"Set kind: {' or '.join(kinds)}"
                )
        if self.kind in _GRIDS:
            self._check_grid()
        else:
            self._check_graph()
        if self.kind in WEIGHTED_KINDS:
            self._check_weighted()
        return self

    def _check_weighted(self) -> None:
        if self.kind == "groups" and self.nodes % self.groups:
            raise ValueError(f"{self.nodes} nodes do not make {self.groups} equal groups")
        span, count = 2 * self.reach_cells + 1, self.nodes**2
        if self.kind == "weighted_ring":
            count = self.nodes * min(span, self.nodes)
        elif self.kind == "weighted_grid":
            sides = (self.rows, self.columns)
            count = math.prod(side * min(span, 2 * side - 1) for side in sides)
        if count > MAX_LINKS:
            raise ValueError(
                f"that makes about {count:,} links; the limit is {MAX_LINKS:,}. Use fewer beads or "
                "a shorter reach, or the rule 'mean_field', which needs no links"
            )

    def _check_grid(self) -> None:
        size = self.rows * self.columns
        if size > MAX_NODES:
            raise ValueError(f"the grid has {size} beads; the limit is {MAX_NODES}")
        if self.kind == "grid" and size == 1 and self.link_count:
            raise ValueError("a grid of one bead can have no links. Set link_count: 0")
        if self.places and len(self.places) != size:
            raise ValueError(f"places has {len(self.places)} entries, but there are {size} beads")
        for number, (source, target, _) in enumerate(self.links, 1):
            if not (0 <= source < size and 0 <= target < size) or source == target:
                raise ValueError(
                    f"link {number} joins {source} to {target}. It must join two different beads "
                    f"from 0 to {size - 1} (the grid is {self.rows} × {self.columns})"
                )

    def _check_graph(self) -> None:
        size = self.nodes
        if self.kind == "regular" and (size <= self.degree or size * self.degree % 2):
            raise ValueError(
                f"no graph of {size} nodes gives each {self.degree} neighbours. "
                "Make nodes larger than degree, and one of the two even"
            )
        if self.kind == "scale_free" and size <= self.mean_degree:
            raise ValueError("nodes must be larger than mean_degree")
        if self.kind == "honeycomb" and not graphs.honeycomb_shape(size):
            near = next(n for n in itertools.count(size) if graphs.honeycomb_shape(n))
            raise ValueError(f"no periodic honeycomb has {size} nodes. The next has {near}")
        if self.kind == "graph" and not (self.edges or self.names or self.file):
            raise ValueError("kind 'graph' needs its edges, or a file to read them from")
        if self.file and (self.edges or self.names):
            raise ValueError("give either a file or edges and names, not both")
        if len(set(self.names)) < len(self.names):
            raise ValueError("names holds a name twice. Remove one")
        for number, (a, b) in enumerate(self.edges, 1):
            if a == b:
                raise ValueError(f"edge {number} joins '{a}' to itself. Remove it")
