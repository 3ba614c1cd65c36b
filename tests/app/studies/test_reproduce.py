import itertools
from pathlib import Path

import pytest

from bzloop.app.studies import journal
from bzloop.app.studies.jobs import Mapper, _keys
from bzloop.app.studies.ke2014 import experiment
from bzloop.app.studies.page import PaperComparison
from bzloop.app.studies.reproduce import PAPERS, Meaning, in_plain_words, load_paper
from bzloop.app.studies.runs import run_seed
from bzloop.protocols.library import load_protocol


def test_the_opening_counts_the_verdicts_and_explains_only_the_mismatches():
    rows = [
        PaperComparison(figure, quantity, "5", "4 (3–4.5)", "", agrees)
        for figure, quantity, agrees in (
            ("1", "Ring", False),
            ("2", "Chaos", True),
            ("3", "Example", None),
            ("4", "Other", False),
        )
    ]
    meanings = [Meaning("Ring", "It is {ours}, not {paper}."), Meaning("Chaos|Example", "Unsaid.")]
    first, _, *rest = in_plain_words(rows, meanings).splitlines()
    assert "1 of the 3 values" in first
    assert rest == ["- It is 4, not 5.", "- The table shows 1 more, under 4."]


@pytest.mark.parametrize("name", PAPERS)
def test_the_manuals_page_is_at_full_scale_and_its_opening_follows_from_its_table(name):
    page = (Path(__file__).parents[3] / "docs" / f"{name}.md").read_text(encoding="utf-8")
    _, count, meanings, made, table, *_ = page.split("\n\n")
    cells = [line[2:-2].split(" | ") for line in table.splitlines()[2:]]
    verdicts = {"yes": True, "**no**": False, "–": None}
    rows = [PaperComparison(*row[:5], verdicts[row[5]]) for row in cells]
    assert f"{count}\n\n{meanings}" == in_plain_words(rows, load_paper(name).meanings)
    assert made.startswith(f"Made by `bzloop reproduce {name} --full`")


def test_the_time_is_summed_over_resumptions_for_the_results_that_are_used(tmp_path, monkeypatch):
    ticks = itertools.count()
    monkeypatch.setattr(journal, "_clocks", lambda: journal.Cost(tick := next(ticks), 10 * tick))
    with Mapper(1, journal=tmp_path / "journal") as mapper:
        mapper.map(abs, [1, 2, 3])
    with Mapper(1, journal=tmp_path / "journal") as mapper:
        assert mapper.map(abs, [1, 2, 4]) == [1, 2, 4]
        # Two earlier jobs, the new one, and the time since.
        assert mapper.cost == pytest.approx((4, 40))


def test_the_detectors_settings_count_only_for_jobs_that_run_it():
    protocol = load_protocol("ke2014-fig3")
    other = load_protocol("ke2014-fig3", ["detection.threshold_share=0.33"])
    jobs = [(protocol, 1), (other, 1)]
    assert len(set(_keys(run_seed, jobs))) == 1
    assert len(set(_keys(experiment.measure, jobs))) == 2
