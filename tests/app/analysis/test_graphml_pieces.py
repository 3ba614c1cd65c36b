import networkx as nx

from bzloop.app.analysis.export import graphml
from bzloop.app.analysis.export.settings import ExportSettings


def test_links_written_in_pieces_make_the_same_graph(demo_session, tmp_path, monkeypatch):
    def written(name):
        graphml.write_graphml(demo_session, tmp_path / name, ExportSettings(), lambda share: None)
        graph = nx.read_graphml(tmp_path / name)
        links = {key: (a, b, data) for a, b, key, data in graph.edges(keys=True, data=True)}
        return graph.graph, dict(graph.nodes(data=True)), links

    whole = written("whole.graphml")
    monkeypatch.setattr(graphml, "_PIECE_ROWS", 300)
    assert written("pieces.graphml") == whole
    assert len(whole[2]) == len(demo_session.network.weights)
    assert ">False<" not in (tmp_path / "pieces.graphml").read_text(encoding="utf-8")
