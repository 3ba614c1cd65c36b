"""What bzloop exports, it reads back."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

from bzloop.app.analysis.export.formats import export
from bzloop.app.analysis.export.settings import ExportSettings
from bzloop.app.cli.main import app
from bzloop.calibration.rig.bead_files import read_beads
from bzloop.protocols.files.graphs.reading import read_graph
from bzloop.protocols.files.traces import read_traces
from bzloop.protocols.library import load_protocol


@pytest.fixture(scope="module")
def session(demo_session):
    return demo_session


@pytest.fixture(scope="module")
def folder(session, tmp_path_factory):
    folder = tmp_path_factory.mktemp("exports") / "csv"
    export(session, ExportSettings(kind="csv"), folder)
    export(session, ExportSettings(kind="graphml"), folder / "network.graphml")
    return folder


def protocol_naming(folder, session, file):
    grid = session.protocol.network
    text = f"network: {{kind: links, rows: {grid.rows}, columns: {grid.columns}, file: {file}}}"
    (folder / "again.yaml").write_text(text)
    return folder / "again.yaml"


@pytest.mark.parametrize("name", ["traces.csv", "traces_wide.csv"])
def test_traces(session, folder, name):
    traces = read_traces(folder / name)
    assert [n.replace("_", " ") for n in traces.names[:2]] == ["bead 0", "bead 1"]
    assert np.array_equal(traces.times_s, session.times_s)
    assert np.allclose(traces.signals, session.gray(), rtol=0, atol=1e-4, equal_nan=True)


@pytest.mark.parametrize("name", ["links.csv", "network.graphml"])
def test_links_with_their_first_or_final_weights(session, folder, name):
    network, path = session.network, protocol_naming(folder, session, name)
    assert not np.array_equal(network.weights, session.weights())
    for sets, weights in (
        ([], network.weights),
        (["network.file_weights=final"], session.weights()),
    ):
        links = load_protocol(path, sets).network.links
        assert sorted(links) == sorted(zip(network.source, network.target, weights, strict=True))
    assert len(read_graph(folder / name).graph.edges) == len(network.graph.edges)


def test_beads_keep_their_places_in_the_network(session, folder):
    beads = [(b.x, b.y, b.radius, b.cell) for b in read_beads(folder / "beads.csv")]
    assert beads == [(b.x, b.y, b.radius, cell) for cell, b in enumerate(session.beads)]


def test_a_command_accounts_for_a_table_that_its_protocol_names(session, folder):
    path = protocol_naming(folder, session, "links.csv")
    done = CliRunner().invoke(app, ["fvs", str(path), "--json"], catch_exceptions=False)
    (account,) = json.loads(done.stdout)["files_read"]
    assert "'final_weight': network.file_weights is 'initial'" in account["skipped"]
    assert "Skipped 'final_weight'" in done.stderr
