"""Reproducing a paper: what its module is given, and which papers there are."""

import contextlib
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

from ...protocols.errors import InputError
from ..progress import Progress, no_progress
from .jobs import Job, Mapper
from .page import MarkdownPage, PaperComparison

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
class Meaning:
    """What it means at the bench if a row whose quantity matches `pattern` does not agree.

    `sentence` may name the first such row's `{ours}` and `{paper}`.
    """

    pattern: str
    sentence: str


@dataclass(frozen=True)
class Paper:
    title: str
    # Markdown: the citation, and what "agrees" means on this page.
    introduction: str
    # In the page's order. Each runs its jobs, then adds its comparisons, text and figures.
    parts: Sequence[Callable[[Study], None]]
    meanings: Sequence[Meaning] = ()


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
    cpu_s, wall_s = mapper.cost
    took = (
        f"It took {_duration(cpu_s)} of processor time and {_duration(wall_s)} by the clock, "
        "summed over any resumptions."
    )
    page.write(
        paper.title,
        f"{in_plain_words(page.comparisons, paper.meanings)}\n\n{made} {took}",
        f"Brackets hold 95% confidence intervals.\n\n{paper.introduction.strip()}",
    )
    return page


def in_plain_words(rows: Sequence[PaperComparison], meanings: Sequence[Meaning]) -> str:
    """How many values agree, and what each kind of mismatch means."""
    judged = [row for row in rows if row.agrees is not None]
    missed = [row for row in judged if not row.agrees]
    agreeing = len(judged) - len(missed)
    count = f"**{agreeing} of the {len(judged)} values that we compare agree with the paper.**"
    if not missed:
        return count
    lines, unexplained = [], set(missed)
    for meaning in meanings:
        if found := [row for row in missed if re.search(meaning.pattern, row.quantity)]:
            ours = found[0].ours.partition(" (")[0]
            lines.append(f"- {meaning.sentence.format(ours=ours, paper=found[0].paper)}")
            unexplained -= set(found)
    if unexplained:
        figures = ", ".join(dict.fromkeys(row.figure for row in missed if row in unexplained))
        lines.append(f"- The table shows {len(unexplained)} more, under {figures}.")
    return "\n".join([f"{count} This is what the mismatches mean at the bench:", "", *lines])


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} seconds"
    return f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:.1f} hours"
