import csv
import subprocess

import av
import cv2
import h5py
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bzloop.app import palette
from bzloop.app.analysis.export import spreadsheets, tables
from bzloop.app.analysis.export.formats import FORMATS, export
from bzloop.app.analysis.export.settings import ExportSettings
from bzloop.app.session.format import Cycle, Ending, Sample
from bzloop.app.session.reader import Session
from bzloop.protocols.errors import InputError
from support.runs import bzloop
from support.sessions import NOTES, assert_cancels_cleanly, start_simulation, write_simulation
from support.tools import require


@pytest.fixture
def small(tmp_path):
    return Session(write_simulation(tmp_path / "small.bzs", name=NOTES[1]))


@pytest.fixture(autouse=True)
def _several_pieces(monkeypatch):
    monkeypatch.setattr(tables, "_PIECE_ROWS", 700)


def exported(session, target, **settings):
    return export(session, ExportSettings(**settings), target).paths[0]


def assert_equals_session(read, session):
    """`read(table, column)` gives a column of an export."""
    shape, network = (len(session.cycles), session.network.size), session.network
    assert np.array_equal(read("traces", "gray").reshape(shape), session.gray(), equal_nan=True)
    assert np.array_equal(read("traces", "light_mw_cm2").reshape(shape), session.light())
    fired = np.argwhere(read("traces", "fired").reshape(shape))
    assert fired.tolist() == [[cycle, bead] for cycle, bead, _ in session.firings.tolist()]
    sample = session.sample(150)
    assert np.array_equal(read("traces", "pixel_value").reshape(shape)[150], sample.levels)
    assert np.array_equal(read("traces", "y_px").reshape(shape)[150], sample.positions[:, 1])
    for column in ("cycle", "time_s", "bead"):
        assert np.array_equal(read("firings", column), session.firings[column])
    for column in ("time_s", "late_s", "imaging_s", "compute_s", "gap", "lamp"):
        assert np.array_equal(read("cycles", column), session.cycles[column], equal_nan=True)
    assert np.array_equal(read("links", "source"), network.source)
    assert np.array_equal(read("links", "target"), network.target)
    assert np.array_equal(read("links", "final_weight"), session.weights())
    weights = read("links", "initial_weight").copy()
    changes = (read("weights", column) for column in ("cycle", "link", "weight"))
    for cycle, link, weight in zip(*changes, strict=True):
        if cycle <= 123:
            weights[int(link)] = weight
    assert np.array_equal(weights, session.weights(123))
    assert read("beads", "x_px").tolist() == [bead.x for bead in session.beads]
    times_s, beads = session.firings["time_s"], session.firings["bead"]
    assert np.array_equal(
        read("activity", "firings")[:-1], np.histogram(times_s, range(0, 401, 10))[0][:-1]
    )
    lengths_s = np.concatenate([np.diff(times_s[beads == bead]) for bead in range(network.size)])
    assert np.array_equal(read("intervals", "interval_s"), lengths_s)


def rows_of(path, **options):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file, **options))


def test_csv_reads_back_as_the_session(demo_session, tmp_path):
    folder = exported(demo_session, tmp_path / "tables")
    rows = {path.stem: rows_of(path) for path in folder.glob("*.csv")}
    assert_equals_session(
        lambda table, column: np.array([float(row[column] or "nan") for row in rows[table]]),
        demo_session,
    )
    assert "Simulated" in (folder / "caveats.txt").read_text()


def test_hdf5_reads_back_as_the_session_and_holds_only_what_matlab_reads(demo_session, tmp_path):
    path = exported(demo_session, tmp_path / "Größe 温度.h5", kind="hdf5")

    def check(name, item):
        if isinstance(item, h5py.Dataset):
            kind = item.id.get_type().get_class()
            assert kind in (h5py.h5t.INTEGER, h5py.h5t.FLOAT, h5py.h5t.STRING), name
            assert item.compression in (None, "gzip")

    with h5py.File(path) as file:
        assert_equals_session(lambda table, column: file[table][column][()], demo_session)
        assert file["traces/gray"].shape == (200, 49)
        assert file["traces/time_s"].attrs["units"] == b"s"
        assert file.id.get_create_plist().get_version()[0] == 0
        file.visititems(check)


def test_graphml_has_every_parallel_link_with_its_weight_at_that_time(demo_session, tmp_path):
    path = exported(demo_session, tmp_path / "a.graphml", kind="graphml", time_s=201)
    graph, network = nx.read_graphml(path, node_type=int), demo_session.network
    edges = sorted(graph.edges(keys=True, data=True), key=lambda edge: int(edge[2][1:]))
    assert [edge[:2] for edge in edges] == list(zip(network.source, network.target, strict=True))
    assert [edge[3]["weight"] for edge in edges] == demo_session.weights(100).tolist()
    firings = demo_session.firings
    recent = firings["bead"][(firings["time_s"] > 100) & (firings["time_s"] <= 200)]
    assert [edge[3]["active"] for edge in edges] == np.isin(network.source, recent).tolist()
    assert (graph.graph["time_s"], len(graph)) == (200, 49)
    with pytest.raises(InputError, match="ends at 400 s"):
        exported(demo_session, tmp_path / "b.graphml", kind="graphml", time_s=500)


def test_the_film_shows_the_frames_with_a_ring_on_each_firing(demo_session, tmp_path):
    cycle, bead, time_s = demo_session.firings[0].tolist()
    folder = tmp_path / "100%d ü"
    path = exported(demo_session, folder / "a.mp4", kind="mp4", start_s=time_s - 2, end_s=time_s)
    capture = cv2.VideoCapture(str(path.rename(tmp_path / "a.mp4")))
    before, after = (capture.read()[1][..., ::-1].astype(int) for _ in range(2))
    assert not capture.read()[0]
    frame = demo_session.frame(cycle)
    scale = 656 / frame.shape[0]
    shown = cv2.resize(frame, None, fx=scale, fy=scale)
    assert np.corrcoef(shown.ravel(), after[:656, : shown.shape[1], 1].ravel())[0, 1] > 0.95
    marked = demo_session.beads[bead]
    ring = round(marked.y * scale), round((marked.x - 1.25 * marked.radius) * scale - 1)
    orange = list(bytes.fromhex(palette.FIRING[1:]))
    assert np.abs(after[ring] - orange).max() < 50 < np.abs(before[ring] - orange).max()


def test_the_film_is_what_browsers_and_slides_play(small, tmp_path):
    path = exported(small, tmp_path / "a.mp4", kind="mp4", every=20, frame_rate=2.5)
    with av.open(path) as film:
        stream = film.streams.video[0]
        assert (stream.codec_context.name, stream.pix_fmt) == ("h264", "yuv420p")
        assert (stream.width % 2, stream.height % 2, stream.average_rate) == (0, 0, 2.5)
        assert len(list(film.decode(stream))) == 3
    assert path.read_bytes().index(b"moov") < path.read_bytes().index(b"mdat")


def test_wide_traces_have_a_column_for_each_bead(demo_session, tmp_path):
    path = exported(demo_session, tmp_path / "a.csv", table="traces_wide")
    table = np.genfromtxt(path, delimiter=",", skip_header=1)
    assert path.read_text().startswith("time_s,bead_0,bead_1,")
    assert np.array_equal(table[:, 0], demo_session.times_s)
    assert np.array_equal(table[:, 1:], demo_session.gray(), equal_nan=True)


@pytest.fixture
def measured(tmp_path):
    """Four beads that never fire, with two measurements in the last cycle."""
    writer = start_simulation(tmp_path / "measured.bzs", cycles=3, fire=False)
    values = {"focus": np.arange(4.0), "2nd lamp/%": np.array([0.5])}
    sample, none = Sample(np.arange(4.0) + 7, np.ones(4)), np.empty(0, np.int64)
    writer.add_cycle(Cycle(6.0, sample, none, np.zeros(6), none, measurements=values))
    writer.finish(Ending.COMPLETED, "Completed.")
    return Session(tmp_path / "measured.bzs")


def test_measurements_are_exported(measured, tmp_path):
    rows = rows_of(exported(measured, tmp_path / "a.csv", table="measurements"))
    assert sorted(",".join(row.values()) for row in rows) == [
        "3,6.0,2nd lamp/%,-1,0.5",
        *(f"3,6.0,focus,{bead},{bead}.0" for bead in range(4)),
    ]


def test_octave_loads_the_hdf5(demo_session, measured, tmp_path):
    require("octave-cli")
    exported(demo_session, tmp_path / "a.h5", kind="hdf5")
    exported(measured, tmp_path / "b.h5", kind="hdf5")
    script = """
        a = load('a.h5'); b = load('b.h5');
        printf('%d %d %.17g\\n', size(a.traces.gray), a.traces.gray(25, 101));
        printf('%d %d\\n', numel(a.firings.bead), numel(b.firings.bead));
        printf('%g ', b.measurements.focus.value, b.measurements.m_2nd_lamp__.value);
        printf('\\n%s\\n', b.events.text(3, :), b.events.text(6, :), a.protocol);
    """
    command = ["octave-cli", "--norc", "--no-history", "--quiet", "--eval", script]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8", check=False)
    assert (done.returncode, "warning" in done.stderr) == (0, False), done.stderr
    lines = [line.rstrip(" \0") for line in done.stdout.splitlines() if line]
    assert lines[0] == f"49 200 {demo_session.gray()[100, 24]:.17g}"
    assert lines[1:5] == [f"{len(demo_session.firings)} 0", "0 1 2 3 0.5", NOTES[1], NOTES[4]]
    assert "name: demo" in lines


def test_notes_stay_text_in_every_format(small, tmp_path):
    path = exported(small, tmp_path / "events.csv", table="events")
    assert path.read_bytes().startswith(b"\xef\xbb\xbf")
    cells = [row["text"] for row in rows_of(path) if row["kind"] == "note"]
    assert cells[0] == "'=1+1"
    assert tuple(cell.removeprefix("'") for cell in cells) == NOTES
    with h5py.File(exported(small, tmp_path / "a.h5", kind="hdf5")) as file:
        assert tuple(file["events/text"].asstr("utf-8")[1:-1]) == NOTES
    graph = nx.read_graphml(exported(small, tmp_path / "a.graphml", kind="graphml"))
    assert graph.graph["name"] == NOTES[1]


@given(st.text(st.sampled_from("=+-@' \t\r\na1")))
def test_no_text_can_start_a_formula_and_all_can_be_restored(text):
    cell = spreadsheets.safe_text(text)
    assert not cell.lstrip().startswith(tuple("=+-@"))
    assert cell.removeprefix("'") == text


def test_decimal_commas_and_a_warning_of_excels_last_row(small, tmp_path, monkeypatch):
    monkeypatch.setattr(spreadsheets, "_EXCEL_ROWS", 200)
    done = export(small, ExportSettings(table="traces", decimal_comma=True), tmp_path / "a.csv")
    cells = [row["state"] for row in rows_of(done.paths[0], delimiter=";")]
    assert "." not in "".join(cells)
    assert [float(cell.replace(",", ".")) for cell in cells] == small.gray().ravel().tolist()
    assert "has 240 rows" in done.remarks[-1]


@pytest.mark.parametrize("kind", FORMATS)
def test_cancelling_leaves_nothing_and_keeps_the_old_file(demo_session, tmp_path, kind):
    target = tmp_path / f"old{''.join(FORMATS[kind].suffixes[:1]) * (kind != 'csv')}"
    if target.suffix:
        target.write_text("old")

    def work(progress):
        export(demo_session, ExportSettings(kind=kind), target, True, progress)

    assert_cancels_cleanly(tmp_path, work, after=0.02)
    assert not target.suffix or target.read_text() == "old"


def test_nothing_is_replaced_unasked_and_a_session_never(small, tmp_path):
    names = [exported(small, None, kind="hdf5").name for _ in range(2)]
    assert names == ["small.h5", "small_2.h5"]
    with pytest.raises(InputError, match="already exists"):
        exported(small, tmp_path / "small.h5", kind="hdf5")
    with pytest.raises(InputError, match="not empty"):
        exported(small, tmp_path)
    export(small, ExportSettings(), tmp_path, overwrite=True)
    assert {"traces.csv", "small.bzs", "small.h5"} < {path.name for path in tmp_path.iterdir()}
    (disguised := tmp_path / "small.h5").write_bytes(small.path.read_bytes())
    with pytest.raises(InputError, match="never overwritten"):
        export(small, ExportSettings(kind="hdf5"), disguised, overwrite=True)


@pytest.mark.parametrize("kind", ["hdf5", "mp4"])
def test_a_disk_that_fills_gives_a_message_and_no_file(demo_session, tmp_path, kind):
    resource = pytest.importorskip("resource", reason="a limit on file size stands in for the disk")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    options = ["--end", "20"] * (kind == "mp4")
    out = tmp_path / f"a{FORMATS[kind].suffixes[0]}"
    done = bzloop("export", demo_session.path, "--out", out, *options, preexec_fn=limit)
    assert (done.returncode, "Traceback" in done.stderr) == (2, False), done.stderr
    assert "a disk with room" in done.stderr
    assert list(tmp_path.iterdir()) == []
