"""Reproducing a paper: what its module is given, and which papers there are."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

from ...protocols.errors import InputError
from ..progress import Progress, no_progress
from .jobs import Job, Mapper
from .page import MarkdownPage

# Each is a package beside this file whose module `paper` defines `PAPER`.
PAPERS = ("ke2014", "liu2021")

Value = TypeVar("Value")
Stage = Callable[[str], contextlib.AbstractContextManager[Progress]]


def _unwatched(title: str) -> contextlib.AbstractContextManager[Progress]:
    return contextlib.nullcontext(no_progress)


@dataclass(frozen=True)
class Study:
    """What each part of a reproduction works with."""

    page: MarkdownPage
    mapper: Mapper
    full: bool = False
    stage: Stage = _unwatched

    def scale(self, quick: Value, full: Value) -> Value:
        return full if self.full else quick

    def map(self, title: str, function: Callable[[Job], Any], jobs: Sequence[Job]) -> list[Any]:
        """`Mapper.map`, with a progress bar of this title."""
        with self.stage(title) as progress:
            return self.mapper.map(function, jobs, progress)


@dataclass(frozen=True)
class Paper:
    title: str
    # Markdown: the citation, and what "agrees" means on this page.
    introduction: str
    # In the page's order. Each runs its jobs, then adds its comparisons, text and figures.
    parts: Sequence[Callable[[Study], None]]


def load_paper(name: str) -> Paper:
    if name not in PAPERS:
        raise InputError(f"There is no paper '{name}'. Choose one of: {', '.join(PAPERS)}.")
    paper: Paper = import_module(f".{name}.paper", __package__).PAPER
    return paper


def reproduce(
    name: str, folder: Path, mapper: Mapper, full: bool = False, stage: Stage = _unwatched
) -> MarkdownPage:
    """Run every part, and write `folder/NAME.md` with its figures."""
    paper, page = load_paper(name), MarkdownPage(folder, name)
    study = Study(page, mapper, full, stage)
    for part in paper.parts:
        part(study)
    made = study.scale(
        f"Made by `bzloop reproduce {name}`, at the quick scale; `--full` runs the paper's.",
        f"Made by `bzloop reproduce {name} --full`, at the paper's scale.",
    )
    page.write(
        paper.title,
        f"{paper.introduction.strip()}\n\n{made} Brackets hold 95% confidence intervals.",
    )
    return page
