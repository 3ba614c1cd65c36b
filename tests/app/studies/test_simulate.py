import contextlib
import math
import shutil
import signal
import sqlite3
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest
from typer.testing import CliRunner

from bzloop.app.cli import studies
from bzloop.app.progress import Cancelled, no_progress
from bzloop.app.session import sampling
from bzloop.app.session.database import DamagedSessionError
from bzloop.app.session.format import LARGE_PAGE_BYTES, Kind
from bzloop.app.session.reader import Session
from bzloop.app.session.recover import recover
from bzloop.app.session.verify import verify
from bzloop.app.session.writer import RecordingError, SessionWriter
from bzloop.app.studies import simulate as module
from bzloop.app.studies.runs import run_seed, shared_network
from bzloop.app.studies.simulate import simulate
from bzloop.protocols.errors import InputError
from bzloop.protocols.library import load_protocol
from bzloop.protocols.network.network import build_network
from support.runs import bzloop_json

SETS = ("network.rows=10", "network.columns=10", "network.link_count=2500", "stdp.enabled=true")
SETS += ("rule.link_time_s=3 tu", "timing.duration_s=20 tu")
PROTOCOL = load_protocol("ke2014-fig1", SETS)


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    path = tmp_path_factory.mktemp("simulation") / "run.bzs"
    return path, simulate(PROTOCOL, path)


def test_the_command_takes_time_units_and_its_session_holds_what_it_prints(tmp_path):
    path = tmp_path / "run.bzs"
    result = bzloop_json("simulate", "ke2014-fig1", "--duration", 12, "--seed", 2, "--out", path)
    session = Session(path)
    assert session.times_s[-1] == pytest.approx(12 * 28.5)
    assert (session.protocol.seed, session.ended) == (2, "completed")
    assert result["firings"] == len(session.firings) > 900
    assert result["sustained"] is True
    assert result["mean_excitatory_weight"] == pytest.approx(0.04)
    assert result["run_seconds"] > 0


def test_a_sweeps_run_is_the_same_run(recorded):
    path, outcome = recorded
    assert run_seed((PROTOCOL, PROTOCOL.seed)).items() <= outcome.items()
    assert Session(path).summary()["mean_excitatory_weight"] == outcome["mean_excitatory_weight"]
    assert outcome["mean_excitatory_weight"] > 0.041


def test_it_verifies(recorded):
    verdict = verify(Session(recorded[0]))
    assert (verdict.cycles, verdict.mismatches) == (401, 0)


@pytest.mark.parametrize(
    "change",
    [
        "UPDATE firings SET time_s = time_s + 0.01 WHERE rowid = 50",
        "DELETE FROM firings WHERE rowid = 50",
        "UPDATE samples SET gray = zeroblob(800) WHERE cycle = 7",
        "DELETE FROM samples WHERE cycle = 400",
        "DELETE FROM weight_changes WHERE cycle = (SELECT max(cycle) FROM weight_changes)",
        "UPDATE weight_snapshots SET weights = zeroblob(20000)",
        "UPDATE links SET weight = 0.05 WHERE link = 3",
        "UPDATE cycles SET time_s = 1e9 WHERE cycle = 5",
        "DELETE FROM cycles WHERE cycle = 400",
    ],
)
def test_an_altered_session_does_not_verify(recorded, tmp_path, change):
    copy = shutil.copy(recorded[0], tmp_path)
    with contextlib.closing(sqlite3.connect(copy)) as db, db:
        assert db.execute(change).rowcount
    assert verify(Session(copy)).mismatches


def test_a_session_is_never_overwritten(recorded):
    with pytest.raises(InputError, match="never overwritten"):
        simulate(PROTOCOL, recorded[0])


def test_a_long_run_keeps_every_firing_and_fewer_samples(recorded, tmp_path, monkeypatch):
    monkeypatch.setattr(module, "MAX_SAMPLES", 30)
    simulate(PROTOCOL, tmp_path / "thin.bzs")
    thin, whole = Session(tmp_path / "thin.bzs"), Session(recorded[0])
    assert len(thin.cycles) <= 31
    assert thin.times_s[1] == thin.protocol.timing.period_s
    assert np.array_equal(thin.firings[["bead", "time_s"]], whole.firings[["bead", "time_s"]])
    assert np.array_equal(thin.weights(), whole.weights())


def test_a_stopped_run_keeps_what_it_had_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(sampling, "_BATCH_BYTES", 50 * 16 * 100)

    def cancel_midway(share):
        if share > 0.6:
            raise Cancelled

    with pytest.raises(Cancelled):
        simulate(PROTOCOL, tmp_path / "run.bzs", cancel_midway)
    session = Session(tmp_path / "run.bzs")
    assert (session.ended, len(session.cycles)) == ("stopped", 250)
    assert not verify(session).mismatches


@pytest.mark.parametrize(("name", "code"), [("SIGINT", 130), ("SIGTERM", 143)])
def test_a_signalled_command_says_what_it_kept_and_leaves_one_file(
    tmp_path, monkeypatch, name, code
):
    @contextlib.contextmanager
    def signalling_bar(title):
        yield lambda share: share > 0.3 and signal.raise_signal(getattr(signal, name))

    monkeypatch.setattr(sampling, "_BATCH_BYTES", 2**20)
    monkeypatch.setattr(studies, "progress_bar", signalling_bar)
    path = tmp_path / "runs" / "run.bzs"
    arguments = ["simulate", "ke2014-fig1", "--duration", "20", "--out", str(path)]
    # Other tests, or whatever started them, may have left other handlers.
    usual = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}
    before = {number: signal.signal(number, handler) for number, handler in usual.items()}
    try:
        done = CliRunner().invoke(studies.app, arguments)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
    session = Session(path)
    assert (done.exit_code, session.ended) == (code, "stopped")
    assert f"holds the first {session.times_s[-1] / 28.5:g} of 20 time units" in done.output
    assert list(path.parent.iterdir()) == [path]


def test_samples_far_apart_keep_the_firings_between_them(recorded, tmp_path, monkeypatch):
    monkeypatch.setattr(sampling, "_PIECE", 100 * 0.6)
    simulate(PROTOCOL, tmp_path / "pieces.bzs")
    pieces, whole = Session(tmp_path / "pieces.bzs"), Session(recorded[0])
    assert np.array_equal(pieces.firings, whole.firings)
    assert np.array_equal(pieces.weights(), whole.weights())


def test_a_run_that_turns_learning_on_later_records_its_weights_and_verifies(tmp_path):
    change = "changes=[{at_s: 200, set: {stdp.enabled: true, light.high_mw_cm2: 2}}]"
    simulate(
        load_protocol("ke2014-fig1", [*SETS, "stdp.enabled=false", change]), tmp_path / "a.bzs"
    )
    session = Session(tmp_path / "a.bzs")
    weight, early = session.cycles["mean_weight"], session.times_s < 199
    assert weight[early] == pytest.approx(0.04) and weight[-1] > 0.0405
    assert not verify(session).mismatches


def test_a_dead_network_ends_the_run_if_the_protocol_asks(tmp_path, monkeypatch):
    sets = [*SETS, "rule.threshold=5", "on_death=stop", "timing.duration_s=400 tu"]
    monkeypatch.setattr(sampling, "_BATCH_BYTES", 2**20)
    assert not simulate(load_protocol("ke2014-fig1", sets), tmp_path / "run.bzs")["sustained"]
    session = Session(tmp_path / "run.bzs")
    assert session.times_s[-1] < 50 * 28.5 and session.ended == "died"
    assert not verify(session).mismatches


@pytest.mark.parametrize(
    ("sets", "words"),
    [
        (["on_death=stimulate"], "on_death"),
        (
            [
                "simulation.model=fitzhugh-nagumo",
                "changes=[{at_s: 9, set: {rule.threshold: 0.1}}]",
            ],
            "would ignore a change of rule.threshold",
        ),
    ],
)
def test_what_a_model_would_ignore_is_refused_before_a_file_is_made(tmp_path, sets, words):
    with pytest.raises(InputError, match=words):
        simulate(load_protocol("ke2014-fig1", sets), tmp_path / "run.bzs")
    assert not (tmp_path / "run.bzs").exists()


@pytest.mark.parametrize("weight", [0.02, 0.05])
def test_a_shared_network_is_the_one_that_would_be_drawn(weight):
    settings = PROTOCOL.network.replace(excitatory_weight=weight)
    shared, drawn = shared_network(settings, 3), build_network(settings, 3)
    for name in ("source", "target", "weights", "excitatory"):
        assert np.array_equal(getattr(shared, name), getattr(drawn, name))


def rows_of(path, table):
    with contextlib.closing(sqlite3.connect(path)) as db:
        return db.execute(f"SELECT * FROM {table}").fetchall()


@pytest.mark.parametrize(
    "protocol",
    [PROTOCOL, load_protocol("synchrony", ["timing.duration_s=330"])],
    ids=["stdp", "zbke"],
)
def test_writing_a_table_at_a_time_gives_the_rows_of_a_live_run(tmp_path, monkeypatch, protocol):
    monkeypatch.setattr(sampling, "_BATCH_BYTES", 37 * 16 * 100)
    simulate(protocol, ours := tmp_path / "tables.bzs")
    session = Session(ours)
    network, theirs = session.network, tmp_path / "cycles.bzs"
    writer = SessionWriter.create(theirs, Kind.SIMULATION, protocol, None, network)
    with writer.batch():
        again = sampling.SampledSimulation(protocol, network)
        for cycle in again.cycles(session.times_s.tolist(), no_progress):
            writer.add_cycle(cycle)
    writer.close()
    for table in ("samples", "firings", "weight_changes", "weight_snapshots", "measurements"):
        assert rows_of(ours, table) == rows_of(theirs, table)
    assert np.array(rows_of(ours, "cycles"), float) == pytest.approx(
        np.array(rows_of(theirs, "cycles"), float), rel=1e-13, nan_ok=True
    )
    assert len(session.firings) and not verify(session).mismatches


@pytest.mark.parametrize("hidden_for_s", [0, math.inf])
def test_only_a_long_run_appears_before_its_end(recorded, tmp_path, monkeypatch, hidden_for_s):
    monkeypatch.setattr(sampling, "_BATCH_BYTES", 100 * 16 * 100)
    monkeypatch.setattr(module, "_HIDDEN_FOR_S", hidden_for_s)
    # Each look at this clock takes 0.4 s, so that there is a commit after every second batch.
    monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=count(0, 0.4).__next__))
    path, seen = tmp_path / "run.bzs", []
    simulate(PROTOCOL, path, lambda _: path.exists() and seen.append(Session(path)))
    assert {(len(s.cycles), s.ended) for s in seen} == (
        set() if hidden_for_s else {(200, None), (400, None)}
    )
    assert list(tmp_path.iterdir()) == [path]
    assert rows_of(path, "samples") == rows_of(recorded[0], "samples")


def test_a_file_that_takes_the_name_meanwhile_is_not_overwritten(tmp_path):
    path = tmp_path / "run.bzs"
    with pytest.raises(InputError, match="never overwritten"):
        simulate(PROTOCOL, path, lambda _: path.write_text("mine"))
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "mine")


def test_a_full_disk_leaves_a_sound_session_that_says_so(tmp_path, monkeypatch):
    def with_little_room(writer, text, begin=SessionWriter.begin):
        begin(writer, text)
        writer._db.execute("PRAGMA max_page_count=200")

    monkeypatch.setattr(SessionWriter, "begin", with_little_room)
    with pytest.raises(RecordingError, match="Free some disk space"):
        simulate(PROTOCOL, path := tmp_path / "run.bzs")
    assert Session(path).ended == "disk full" and not verify(Session(path)).mismatches
    assert list(tmp_path.iterdir()) == [path]


def test_a_session_with_large_pages_is_recovered_from_a_cut_or_a_lost_header(tmp_path, monkeypatch):
    monkeypatch.setattr(sampling, "_BATCH_BYTES", 150 * 16 * 100)
    monkeypatch.setattr(module, "_LARGE_SESSION_BYTES", 0)
    simulate(PROTOCOL, path := tmp_path / "run.bzs")
    whole, data, page = Session(path), path.read_bytes(), LARGE_PAGE_BYTES
    assert rows_of(path, "pragma_page_size") == [(page,)]
    damaged = [bytes(page) + data[page:], *(data[: -page * n - 99] for n in (1, 4, 7, 10))]
    for index, content in enumerate(damaged):
        (bad := tmp_path / f"{index}.bzs").write_bytes(content)
        with pytest.raises(DamagedSessionError):
            Session(bad)
        found = recover(bad, tmp_path / f"{index}-new.bzs")
        sure = min([found.cycles, *(first for first, _ in found.lost_cycles)])
        assert sure >= (100 if index else 401)
        new = Session(found.file)
        assert np.array_equal(new.gray(0, sure), whole.gray(0, sure))
        assert np.array_equal(new.weights(sure - 1), whole.weights(sure - 1))
        assert np.array_equal(*(s.firings[s.firings["cycle"] < sure] for s in (new, whole)))
