import math

import numpy as np
import pytest

from bzloop.app.studies.jobs import Mapper
from bzloop.app.studies.ke2014 import search
from bzloop.app.studies.ke2014.learning import humps
from bzloop.app.studies.ke2014.probability import halfway, step_weight
from bzloop.app.studies.ke2014.readings import PRINTED, Interpretation
from bzloop.app.studies.page import MarkdownPage
from bzloop.app.studies.reproduce import Study
from bzloop.protocols.library import load_protocol

WEIGHTS = np.array([0.03, 0.04, 0.05, 0.06])


def test_the_step_is_where_half_of_the_runs_last():
    assert halfway(WEIGHTS, np.array([0, 0.25, 0.75, 1])) == pytest.approx(0.045)
    assert math.isnan(halfway(WEIGHTS, np.array([0, 0.1, 0.2, 0.1])))
    step = step_weight(WEIGHTS, np.repeat([[0.0], [0], [1], [1]], 20, axis=1))
    assert (step.low, step.value, step.high) == pytest.approx((0.04, 0.045, 0.05))


def test_humps_are_counted():
    one = np.random.default_rng(1).normal(0.1, 0.015, 20_000)
    assert (humps(one), humps(np.r_[one, one + 0.1])) == (1, 2)


def test_the_printed_reading_is_the_preset():
    assert PRINTED.departures() == []
    ours, preset = PRINTED.protocol("ke2014-fig4b", 15_000), load_protocol("ke2014-fig4b")
    assert (ours.network, ours.rule, ours.stdp) == (preset.network, preset.rule, preset.stdp)


def test_a_reading_that_gives_all_three_findings_pays_only_for_its_departures():
    reading = Interpretation(delay=1.0, tau=4.0)
    assert search.Fit(reading, (0, 0, 1, 1, 1), (0.5, 0.5), (0.11, 0.11)).misfit == 0.04
    assert search.Fit(PRINTED, (0,) * 5, (0, 0), (math.nan, math.nan)).misfit == 3


def test_a_small_search_returns_its_least_misfit_and_shows_the_printed_reading(
    tmp_path, monkeypatch
):
    choices = {
        "FIRINGS": [("v", 0.15)],
        "DELAYS": [0.0, 1.1],
        "PLACEMENTS": ["distance"],
        "PAIRINGS": ["latest"],
        "TAUS": [0.2],
    }
    for name, values in choices.items():
        monkeypatch.setattr(search, name, values)
    smaller = {(30, 1000): (20, 20), 3: 1, 16: 1, (16, 4): (2, 1), 1: 1}
    monkeypatch.setattr(Study, "scale", lambda study, quick, full: smaller[quick])
    with Mapper(1) as mapper:
        best = search.search(Study(page := MarkdownPage(tmp_path, "ke2014"), mapper))
    page.write("A search", "")
    text = page.path.read_text(encoding="utf-8")
    rows = [line.strip("| ").split(" | ") for line in text.splitlines() if line[2:3].isdigit()]
    misfits = {row[1]: float(row[-1]) for row in rows if row[0].isdigit()}
    assert "The first sweep ran 6 readings" in text
    assert len(misfits) == 2 and "none" in misfits
    assert min(misfits, key=misfits.get) == (", ".join(best.departures()) or "none")
