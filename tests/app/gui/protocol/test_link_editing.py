import numpy as np

from bzloop.app.gui.protocol.links import by_bead_numbers
from bzloop.app.gui.protocol.network_view import arcs
from bzloop.protocols.control.stimuli import stimulus_holds
from bzloop.protocols.library import load_protocol
from bzloop.protocols.network.network import build_network
from support.protocol_tab import RIGHT, choose_file, drag, enter, settle
from support.window import boxes, click


def use(page, project, *overrides):
    project.choose_protocol(load_protocol("demo", overrides))
    settle(page)
    page.links.edit.setChecked(True)
    return project.protocol


def middle(page, link):
    point = arcs(page.links.view.network, np.array([link]))[0, 4]
    return point.real, point.imag


def test_links_are_drawn_weighed_deleted_and_brought_back(qtbot, page, project):
    start = use(page, project, "network={rows: 2, columns: 3, link_count: 0}")
    links = page.links
    links.edit.setChecked(False)
    drag(qtbot, page, (0, 0), (1, 1))
    assert project.protocol == start
    links.view.fit()
    click(qtbot, links.edit)
    drag(qtbot, page, (0, 0), (1, 1))
    assert "'grid' network is now a list of links" in links.status.text()
    drag(qtbot, page, (1, 1), (0, 0))
    drag(qtbot, page, (1, 1), (0, 0))
    drag(qtbot, page, middle(page, 0), middle(page, 0))
    links.weight.setValue(-0.08)
    settle(page)
    assert project.protocol.network.links == ((0, 4, -0.08), (4, 0, 0.2))
    drag(qtbot, page, middle(page, 1), middle(page, 1), RIGHT)
    assert project.protocol.network.links == ((0, 4, -0.08),)
    for _ in range(4):
        click(qtbot, links.undo)
        settle(page)
    assert (project.protocol, links.undo.isEnabled()) == (start, False)
    click(qtbot, links.redo)
    settle(page)
    assert project.protocol.network.links == ((0, 4, 0.2),)
    enter(page, "network.rows", "3")
    assert not links.undo.isEnabled()


def test_an_edited_graph_keeps_its_links_places_and_stimulated_beads(
    qtbot, page, project, tmp_path, monkeypatch
):
    start = use(page, project, "network={kind: ring, nodes: 210}")
    before = build_network(start.network, start.seed)
    drag(qtbot, page, before.positions[3], before.positions[100])
    choose_file(monkeypatch, tmp_path / "edited.yaml")
    page.save_button.click()
    saved = load_protocol(tmp_path / "edited.yaml")
    after = build_network(saved.network, saved.seed)
    assert saved.network.links[-1] == (3, 100, 0.2)
    for name in ("source", "target", "weights"):
        assert np.array_equal(getattr(after, name)[:-1], getattr(before, name))
    assert np.array_equal(after.positions, before.positions)
    held = [stimulus_holds(start.stimuli, net)[0].beads.tolist() for net in (before, after)]
    assert held[0] == held[1]
    enter(page, "network.columns", "100")
    assert "It must join two different beads from 0 to 99" in project.protocol_problem
    enter(page, "network.columns", "211")
    assert (project.protocol_problem, project.protocol.network.places) == (None, ())


def test_a_large_edited_network_is_there_after_a_restart(qtbot, page, project):
    use(page, project, "network.link_count=1100", "description='µ: \\ \"x\" #1'")
    page.links.view.struck.emit(0)
    edited = project.protocol
    assert len(edited.network.links) == 1099
    project.protocol = load_protocol("demo")
    project.restore()
    assert (project.protocol, project.has_edits) == (edited, True)


def test_browse_loads_links_or_a_graph_and_shows_what_was_guessed(
    page, project, tmp_path, monkeypatch
):
    use(page, project, "network={rows: 1, columns: 3, link_count: 0}")
    (path := tmp_path / "net.net").write_text("*Vertices 3\n*Arcs\n1 2 0.5\n3 1 -0.25\n")
    choose_file(monkeypatch, path)
    as_links, as_graph = page.links.browse.menu().actions()
    as_links.trigger()
    settle(page)
    assert project.protocol.network.links == ((0, 1, 0.5), (2, 0, -0.25))
    (box,) = boxes()
    assert "Guessed" in box.text()
    box.close()
    (path := tmp_path / "graph.csv").write_text("source,target\na,b\nb,c\nc,d\n")
    choose_file(monkeypatch, path)
    as_graph.trigger()
    settle(page)
    assert page.previewer.latest.names == ("a", "b", "c", "d")


def test_steering_follows_a_graphs_nodes_when_they_lose_their_names():
    network = "network={kind: graph, edges: [[x, y], [y, z], [z, x]]}"
    steering = "steering={nodes: [z], schedule: [{node: z}, {action: inhibit}]}"
    renamed = by_bead_numbers(load_protocol("demo", [network, steering]), 3)
    assert (renamed.nodes, [step.node for step in renamed.schedule]) == (("2",), ["2", None])
