"""Compile what a first demo and a first simulation need: `python -m bzloop.app.warm_up`."""

import tempfile
from pathlib import Path

from ..protocols.library import load_protocol
from .api import run_virtual
from .studies.simulate import simulate


def warm_up() -> None:
    """Numba keeps what it compiles, so later starts do not wait for it."""
    short = ["timing.duration_s=10"]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        run_virtual("demo", out=Path(folder, "demo.bzs"), settings=short)
        simulate(load_protocol("ke2014-fig1", short), Path(folder, "simulation.bzs"))


if __name__ == "__main__":
    warm_up()
