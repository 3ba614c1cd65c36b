import csv
import os
import signal
import subprocess
import sys

import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from typer.testing import CliRunner

from bzloop.app.cli import studies
from bzloop.app.studies import estimates, jobs, sweep_results
from bzloop.app.studies.jobs import Mapper
from bzloop.app.studies.runs import run_seed
from bzloop.app.studies.sweep import parse_axis, sweep, varied
from bzloop.app.studies.sweep_results import Results, sweep_folder
from bzloop.protocols.errors import InputError
from bzloop.protocols.library import load_protocol
from bzloop.sim_backend.models.oregonator_network import OregonatorNetwork
from support.runs import COMMAND, bzloop_json
from support.tools import running, wait_for

DEMO = load_protocol("demo")


def read_csv(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("60, 80,2 min", ("60", "80", "2 min")),
        ("0.1:0.3:0.1", ("0.1", "0.2", "0.3")),
        ("0,1:0,35:0,1", ("0.1", "0.2", "0.3")),
        ("2:1:-5e-1 tu", ("2 tu", "1.5 tu", "1 tu")),
        ("0,03;0,04", ("0,03", "0,04")),
        ("[1, 2],[3]", ("[1, 2]", "[3]")),
    ],
)
def test_values_are_read_as_people_type_them(text, values):
    assert parse_axis(f"a.b={text}").values == values


@given(st.integers(-99, 99), st.integers(1, 99), st.integers(0, 50))
def test_a_range_reaches_its_last_value(first, step, steps):
    values = parse_axis(f"a={first / 1000}:{(first + steps * step) / 1000}:{step / 1000}").values
    assert [float(v) for v in values] == [(first + i * step) / 1000 for i in range(steps + 1)]


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        (["rule.link_time_s"], "write it as"),
        (["rule.link_time_s=1:5"], "write it as"),
        (["rule.link_time_s=5:1:1"], "the step must lead"),
        (["rule.link_time_s=1:1e9:1"], "the step must lead"),
        (["rule.threshold=0,1,0,2"], "decimal commas"),
        (["seed=1,2"], "--seeds"),
        (["rule.link_tim_s=1,2"], "--vary rule.link_tim_s=1.*Did you mean 'link_time_s'"),
        (["rule.link_time_s=1,-2"], "--vary rule.link_time_s=-2"),
        (["simulation.step=0.001,0.5"], "too long"),
        (["rule.threshold=1,2", "Rule.Threshold=3"], "twice"),
        (["rule.threshold=1:200:1", "rule.link_time_s=1:200:1"], "limits"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_run(texts, cause):
    with pytest.raises(InputError, match=cause):
        varied(DEMO, [parse_axis(text) for text in texts], range(2))


@pytest.mark.parametrize(
    ("hits", "count", "interval"),
    [(81, 263, (0.2553, 0.3662)), (0, 20, (0, 0.1611)), (1, 29, (0.0061, 0.1718))],
)
def test_the_interval_of_a_share_is_wilsons(hits, count, interval):
    ours = estimates.proportion([True] * hits + [False] * (count - hits))
    assert (ours.low, ours.high) == pytest.approx(interval, abs=1e-4)


def test_the_interval_of_a_mean_is_scipys_and_leaves_out_what_is_missing():
    ours = estimates.mean([1.0, None, 2.0, 4.5])
    expected = stats.ttest_1samp([1.0, 2.0, 4.5], 0).confidence_interval()
    assert (ours.low, ours.high, ours.count) == pytest.approx((*expected, 3))


def test_a_dead_run_stops_early(monkeypatch):
    reached, advance = [], OregonatorNetwork.advance
    monkeypatch.setattr(
        OregonatorNetwork,
        "advance",
        lambda run, until: reached.append(until) or advance(run, until),
    )
    protocol = load_protocol("demo", ["rule.threshold=5", "timing.duration_s=10 h"])
    outcome = run_seed((protocol, 1))
    assert (outcome["sustained"], outcome["firings"]) == (False, 4)
    assert max(reached) < 1000


def test_the_tables_hold_the_runs_and_keep_text_as_text(tmp_path):
    axes, seeds = [parse_axis("rule.threshold=0.15,5"), parse_axis("name='=1+1',$é$")], range(1, 6)
    points = sweep(varied(DEMO, axes, seeds), seeds, Mapper(1))
    Results(axes, seeds, points).write(tmp_path, DEMO)
    runs, table = read_csv(tmp_path / "runs.csv"), read_csv(tmp_path / "table.csv")
    assert [row["name"] for row in table] == ["'=1+1", "$é$"] * 2
    assert [int(run["firings"]) for run in runs[:5]] == [
        run_seed((DEMO, seed))["firings"] for seed in seeds
    ]
    assert float(table[0]["sustained"]) == sum(int(run["sustained"]) for run in runs[:5]) / 5 > 0.5
    assert (float(table[2]["sustained"]), table[2]["mean_excitatory_weight"]) == (0, "")
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")
    assert load_protocol(tmp_path / "protocol.yaml") == DEMO


def test_a_folder_with_other_files_is_left_alone(tmp_path):
    (tmp_path / "table.csv").write_text("mine")
    with pytest.raises(InputError, match="not a sweep"):
        sweep_folder(DEMO, [], tmp_path)


def test_a_killed_sweep_leaves_no_worker_and_resumes_to_the_same_results(tmp_path):
    seeds, journal = range(1, 201), tmp_path / "sweep.journal"
    expected = [run_seed((DEMO, seed))["firings"] for seed in seeds]
    arguments = ["sweep", "demo", "--out", str(tmp_path)]
    # So many seeds that it cannot finish first.
    with subprocess.Popen([*COMMAND, *arguments, "--seeds=20000", "--workers=2"]) as process:
        try:
            wait_for(lambda: journal.exists() and journal.stat().st_size > 2000, "some results")
            workers = psutil.Process(process.pid).children(recursive=True)
        finally:
            process.kill()

    assert len(workers) >= 2
    wait_for(lambda: not any(map(running, workers)), "the workers to end")
    # Keeps the part within the seeds asked for below, and cuts its last line short.
    journal.write_bytes(journal.read_bytes()[:1900])
    result = bzloop_json(*arguments, "--seeds=200", "--workers=1")
    assert 0 < result["computed"] < result["runs"] == 200
    assert [int(run["firings"]) for run in read_csv(tmp_path / "runs.csv")] == expected


def test_a_vague_estimate_agrees_with_nothing():
    assert estimates.Estimate(0.14, 0.10, 0.18, 9).agrees(0.11)
    assert not estimates.Estimate(1.1, -0.4, 2.7, 2).agrees(0.11)


@pytest.mark.skipif(os.name == "nt", reason="There, Ctrl-C cannot be sent to one process.")
def test_ctrl_c_does_not_reach_a_worker_that_is_still_starting():
    starting = "import signal as s; s.signal(2, s.SIG_DFL); s.raise_signal(2)"
    command = [sys.executable, "-S", "-c", starting]
    with jobs._children_ignore_ctrl_c():
        assert subprocess.run(command).returncode == 0
    assert subprocess.run(command).returncode == -signal.SIGINT


def test_a_sweep_stopped_between_its_tables_says_so_and_may_be_repeated(tmp_path, monkeypatch):
    def stopped_after_one(path, rows, write=sweep_results._write_csv):
        write(path, rows)
        raise KeyboardInterrupt

    arguments = ["sweep", "demo", "--seeds=1", "--duration=1", "--workers=1", f"--out={tmp_path}"]
    monkeypatch.setattr(sweep_results, "_write_csv", stopped_after_one)
    for _ in range(2):
        done = CliRunner().invoke(studies.app, arguments)
        assert done.exit_code == 130 and "Repeat the same command to write them" in done.output
