from PySide6.QtCore import Qt

from bzloop.app.gui.experiment.runner import State
from bzloop.app.loop.launch import Plan, demo_rig
from bzloop.app.session.verify import verify
from bzloop.protocols.library import load_protocol
from support.window import click, click_at, open_window, wait_for_state, wait_until


def test_the_operator_switches_loops_by_a_click_and_replay_shows_it(qtbot, tmp_path, demo_session):
    # Only clicks steer after the first release, and the run outlasts the slowest test machine.
    sets = ["network.nodes=24", "steering.schedule=[{start_s: 20}]", "timing.duration_s=1e6"]
    protocol = load_protocol("fvs-beads", [*sets, "recording.frame_every=50"])
    window = open_window(qtbot)
    page = window.experiment
    viewer, panel = page.viewer, page.viewer.board.network

    def course():
        return panel.steering and panel.steering.course

    def title():
        return panel.plotItem.titleLabel.text

    def click_node(node, *modifier):
        click_at(qtbot, panel, *viewer.session.network.positions[node], *modifier)

    def actions():
        return [(e.action.kind, e.action.beads) for e in viewer.session.events if e.action]

    page.run(Plan(protocol, demo_rig(protocol), tmp_path / "run.bzs", speed=400))
    wait_for_state(qtbot, window)
    wait_until(qtbot, lambda: course() and course().running)
    old, new = course().steering.usable[:2]
    old_loop, old_cycle = course().loop, viewer.view.cycle
    assert title().startswith(f"Loop of bead {old}: lap")

    # The running loop is left alone; other beads, and the set with Ctrl, are only selected.
    click_node(old)
    click_node(old_loop[1])
    click_node(new, Qt.KeyboardModifier.ControlModifier)
    assert viewer.board.selected == (old_loop[1], new)

    with qtbot.waitSignal(panel.acted):
        click_node(new)
    wait_until(qtbot, lambda: course().running and course().loop[0] == new)
    assert course().stage.released == (new,)

    click(qtbot, page.bar.inhibit)
    wait_until(qtbot, lambda: title() == "Whole set inhibited: silent")
    click(qtbot, page.bar.stop)
    wait_for_state(qtbot, window, State.IDLE)
    assert actions() == [("switch", (new,)), ("inhibit", ())]
    assert verify(viewer.session).mismatches == 0

    viewer.timeline.go_to(old_cycle)
    viewer.redraw()
    assert (course().loop, course().running) == (old_loop, True)
    with qtbot.assertNotEmitted(panel.acted):
        click_node(new)
    assert viewer.board.selected == (new,)

    window.open_session(demo_session.path)
    assert panel.steering is None
    assert "links active" in title()
