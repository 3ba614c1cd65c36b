"""Compile what a first demo and a first simulation need: `python -m bzloop.app.warm_up`."""

import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from ..protocols.library import load_protocol
from .api import run_virtual
from .config.garbage import collect_less_often
from .studies.simulate import simulate

_SHORT = ["timing.duration_s=10"]


def _simulate(path: Path) -> None:
    simulate(load_protocol("ke2014-fig1", _SHORT), path)


def warm_up() -> None:
    """Numba keeps what it compiles, so later starts do not wait for it."""
    collect_less_often()
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), collect_less_often) as beside,
    ):
        simulation = beside.submit(_simulate, Path(folder, "simulation.bzs"))
        run_virtual("demo", out=Path(folder, "demo.bzs"), settings=_SHORT)
        simulation.result()


if __name__ == "__main__":
    warm_up()
