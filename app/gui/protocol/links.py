"""What editing or loading links does to a protocol. There are no widgets here."""

from pathlib import Path
from typing import Any

import numpy as np

from ....protocols.arrays import Floats
from ....protocols.errors import InputError
from ....protocols.files.networkfiles import inline_file
from ....protocols.files.validation import validate
from ....protocols.network.network import Network, node_names
from ....protocols.network.settings import NetworkSettings
from ....protocols.schema import Protocol
from ....protocols.steering.settings import SteeringSettings

# A longer list would not fit in a protocol file, which could then not be opened again.
MAX_LISTED_LINKS = 200_000

Link = tuple[int, int, float]


def listed_links(settings: NetworkSettings, network: Network) -> list[Link]:
    """The links of `network`, which was built from `settings`, in their order."""
    if len(network.weights) > MAX_LISTED_LINKS:
        raise InputError(
            f"This network has {len(network.weights):,} links. One with more than "
            f"{MAX_LISTED_LINKS:,} cannot be kept as a list, so it cannot be edited by hand."
        )
    if settings.kind == "links":
        return list(settings.links)
    columns = (network.source.tolist(), network.target.tolist(), network.weights.tolist())
    return list(zip(*columns, strict=True))


def with_links(settings: NetworkSettings, positions: Floats, links: list[Link]) -> NetworkSettings:
    """Beads in the same places, with these links. Stimuli choose their beads by those places."""
    rows, columns = settings.rows, settings.columns
    grid = np.column_stack(np.divmod(np.arange(rows * columns), columns))[:, ::-1]
    places: tuple[Any, ...] = ()
    if not np.array_equal(grid, positions):
        rows, columns, places = 1, len(positions), tuple(map(tuple, positions.tolist()))
    listed = NetworkSettings(kind="links", rows=rows, columns=columns, places=places)
    # The links are known to be good, and checking 130,000 of them again would be felt.
    return listed.model_copy(update={"links": tuple(links)})


def by_bead_numbers(protocol: Protocol, size: int) -> SteeringSettings:
    """The steering, with beads' numbers in place of names, which a list of links does not have."""
    steering = protocol.steering
    number = {name: str(bead) for bead, name in enumerate(node_names(protocol.network, size))}
    return steering.replace(
        nodes=[number.get(name, name) for name in steering.nodes],
        schedule=[s.replace(node=number.get(s.node or "", s.node)) for s in steering.schedule],
    )


def load_network(path: Path, kind: str, present: NetworkSettings) -> NetworkSettings:
    """The file's links between the beads of `present`, or with the kind "graph" its own nodes."""
    keys = ("edge_weight",) if kind == "graph" else ("rows", "columns", "places", "file_weights")
    data = {"kind": kind, "file": str(path), **{key: getattr(present, key) for key in keys}}
    return inline_file(validate({"network": data}, Protocol).network, Path())
