import re

import numpy as np
import pytest
from PySide6.QtCore import Qt

from bzloop.app.gui.panels.board import Board
from bzloop.app.gui.panels.synchrony import colours, record
from bzloop.app.gui.panels.synchrony.now import FrequencyPanel, PhaseMapPanel
from bzloop.app.gui.panels.synchrony.over_time import OrderPanel, SpaceTimePanel
from bzloop.app.session.cycle_view import CycleView
from bzloop.app.session.reader import Session
from support.oscillating import Oscillating, chimera
from support.sessions import write_simulation
from support.window import click_at


@pytest.fixture
def panels(qtbot):
    made = OrderPanel(), SpaceTimePanel(), PhaseMapPanel(), FrequencyPanel()
    for panel in made:
        qtbot.addWidget(panel)
        panel.resize(900, 200)
        panel.show()
    return made


def titles(panels, session, cycle=None):
    session.refresh()
    view = CycleView(session, len(session.cycles) - 1 if cycle is None else cycle)
    for panel in panels:
        panel.show_cycle(view)
    return [panel.plotItem.titleLabel.text for panel in panels]


def test_a_growing_run_lags_by_a_firing_says_so_and_ends_as_its_replay(panels, tmp_path):
    order, _, phase_map, frequencies = panels
    beads = chimera(tmp_path / "a.bzs")
    session = Session(beads.record(10).path)
    assert all("(none" in title for title in titles(panels, session))
    for _ in range(5):
        beads.record(37)
        shown = titles(panels, session)
    assert "chimera" in shown[0] and all("lags by one firing" in title for title in shown[:3])
    times_s, r = order.curves[2].getData()
    true = np.abs(np.exp(2j * np.pi * beads.phases(times_s)[:, 20:]).mean(axis=1))
    assert np.isnan(r[-3:]).all() and np.isfinite(r[25:-25]).all()
    assert np.nanmax(np.abs(r - true)[25:]) < 0.01
    assert frequencies.dots.getData()[1] == pytest.approx(1000 / beads.periods_s, rel=0.002)
    assert "period 61" in frequencies.value_at(3, 0)

    replay = beads.finish()
    assert titles(panels, replay, 100)[2] == "Phase"
    apart = (phase_map.codes / (colours.NONE - 1) - beads.phases(300)[0] + 0.5) % 1 - 0.5
    assert np.abs(apart).max() < 0.012
    titles(panels, replay)
    np.testing.assert_allclose(order.curves[2].getData()[1], r, atol=1e-3)


def test_nothing_from_before_a_break_is_shown_as_the_present(panels, tmp_path):
    beads = Oscillating(tmp_path / "a.bzs", "pair", [0.1, 0.6], [61, 61]).record(200)
    session = Session(beads.path)
    assert "anti-phase" in titles(panels, session)[0]
    beads.resume(0.3).record(3)
    assert all("(none" in title for title in titles(panels, session))
    assert (panels[2].codes == colours.NONE).all()
    beads.record(60).finish()
    assert re.fullmatch(r"R = 0.0\d \(lags by one firing\)", titles(panels, session)[0])


def test_a_large_grid_fills_in_by_itself_and_then_reads_only_what_is_new(
    qtbot, panels, tmp_path, monkeypatch
):
    y, x = np.mgrid[:40, :40].reshape(2, -1) - 19.5
    spiral = np.arctan2(y, x) / (2 * np.pi), np.full(1600, 31)
    beads = Oscillating(tmp_path / "a.bzs", "spiral-chimera", *spiral, "network.reach_cells=1")
    session, (order, space_time, phase_map, _) = Session(beads.record(140).path), panels
    assert "working" in titles([order], session)[0]
    qtbot.waitUntil(lambda: order.complete, timeout=20_000)
    read, gray = [], session.gray
    monkeypatch.setattr(session, "gray", lambda *span: read.append(span) or gray(*span))
    beads.record(1).finish()
    shown = titles(panels, session)
    assert "spiral" in shown[0] and "middle row" in shown[1]
    assert read == [(120, 141)]
    assert space_time.image.image.shape[:2] == (40, 141)
    with qtbot.waitSignal(phase_map.picked) as click:
        click_at(qtbot, phase_map, 5, 2)
    assert click.args == [85, Qt.KeyboardModifier.NoModifier]


def test_they_open_for_coupling_and_cost_nothing_for_the_link_rule_until_opened(qtbot, tmp_path):
    board, names = Board(), {"Order", "Phases", "Phase map"}
    qtbot.addWidget(board)
    board.resize(1350, 600)
    board.show()

    def in_view(session):
        board.show_cycle(CycleView(session, 50))
        qtbot.wait(1)
        return names & {dock.objectName() for dock in board.in_view()}

    links = Session(write_simulation(tmp_path / "links.bzs"))
    assert in_view(links) == set() and links not in record._known
    board.bring_up("Order")
    assert in_view(links) == {"Order"} and links in record._known
    coupled = Oscillating(tmp_path / "pair.bzs", "pair", [0, 0], [61, 61]).record(60).finish()
    assert in_view(coupled) == names
    board.reset()
    assert in_view(coupled) == names
    assert in_view(links) == set()
    board.reset()
    assert not any(board.docks[name].wanted.isChecked() for name in names)
