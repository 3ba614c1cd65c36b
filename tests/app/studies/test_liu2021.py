import numpy as np
import pytest

from bzloop.app.studies.jobs import Mapper
from bzloop.app.studies.liu2021.paper import PARTS
from bzloop.app.studies.liu2021.scale import Scale
from bzloop.app.studies.liu2021.scans import Scan
from bzloop.app.studies.page import MarkdownPage
from bzloop.app.studies.reproduce import Study

TINY = Scale(
    networks=1,
    other_networks=1,
    patience=0.3,
    stride=6,
    sustain_starts=2,
    switches=2,
    threshold_starts=1,
    lyapunov_starts=2,
    scan_starts=1,
    neuron_starts=1,
    attractor_nodes=1,
    attractor_starts=16,
    period_networks=1,
    period_starts=2,
    last_period_starts=2,
    period_points=3,
    set_searches=1,
    small_realisations=1,
    large_realisations=1,
    large_size=48,
)


def test_a_tiny_scale_draws_and_compares_every_figure(tmp_path):
    page = MarkdownPage(tmp_path, "liu2021")
    with Mapper(workers=1) as mapper:
        for part in PARTS:
            part(Study(page, mapper), TINY)
    page.write("Title", "Introduction")
    drawn = {path.name for path in (tmp_path / "liu2021").iterdir()}
    assert drawn == {f"fig{number}.png" for number in range(1, 12)}
    compared = {row.figure.rstrip("abcdefg–,") for row in page.comparisons}
    assert compared >= {str(number) for number in range(1, 12)}
    # These need no sample to speak of, so they hold at any scale.
    verdicts = {row.figure: row.agrees for row in page.comparisons}
    assert all(verdicts[figure] for figure in ("4b", "4c", "4d", "4e", "9a", "App. B"))


def test_a_scan_finds_its_thresholds_in_a_case_worked_by_hand():
    couplings = np.array([0.08, 0.1, 0.15, 0.2, 0.3])
    ratios = np.array([np.nan, 0.1, 0.3, 0.7, 0.9]).reshape(5, 1, 1)
    periods = np.array([np.nan, np.nan, np.nan, 7, 7]).reshape(5, 1, 1)
    scan = Scan(couplings, ratios, periods)
    assert scan.lowest_sustained().value == 0.1
    assert scan.end_of_chaos(periodic_from=0.3).value == pytest.approx(0.175)
    assert scan.return_of_period().value == pytest.approx(0.175)
    assert scan.ratio(0, 0.15).value == pytest.approx(0.2)
