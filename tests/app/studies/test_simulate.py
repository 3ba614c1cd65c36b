import contextlib
import shutil
import signal
import sqlite3

import numpy as np
import pytest
from typer.testing import CliRunner

from bzloop.app.cli import studies
from bzloop.app.progress import Cancelled
from bzloop.app.session import sampling
from bzloop.app.session.reader import Session
from bzloop.app.session.verify import verify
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
