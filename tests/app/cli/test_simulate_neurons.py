import csv
import json

import pytest
from typer.testing import CliRunner

from bzloop.app.cli.main import app
from bzloop.app.session.reader import Session
from bzloop.protocols.control.controller import steering_schedule


def bzloop(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def simulate(preset, path, *options):
    options = ("--set", "timing.period_s=600", *options)
    return json.loads(bzloop("simulate", preset, "--out", path, "--json", *options))


@pytest.mark.parametrize(
    ("preset", "time_per_link"), [("liu2021-switching", 0.91), ("liu2021-hodgkin-huxley", 2.2)]
)
def test_each_switch_makes_a_loop_of_the_new_node_the_pacemaker(preset, time_per_link, tmp_path):
    result = simulate(preset, tmp_path / "run.bzs")
    session = Session(tmp_path / "run.bzs")
    steering = steering_schedule(session.protocol, session.network)
    stages = steering.stages[1:]
    assert result["sustained"]
    assert len({stage.loop for stage in stages}) == len(stages) > 1
    for stage, rhythm in zip(stages, result["rhythms"], strict=True):
        loop = list(map(int, rhythm["pacemaker"]))
        first = loop.index(stage.loop[0])
        if stage is stages[0]:
            assert (*loop[first:], *loop[:first]) == stage.loop
        # A wave left over from before a switch may put the new one on another loop of the node.
        assert set(loop) in map(set, steering.forest.loops(stage.loop[0]))
        assert rhythm["period"] == pytest.approx(time_per_link * len(loop), rel=0.03)
        assert abs(rhythm["lyapunov_exponent"]) < 0.02
        assert rhythm["longest_loop"] >= len(loop)


def test_a_weakly_coupled_set_brings_chaos_between_two_rhythms(tmp_path):
    before, during, after = simulate("liu2021-through-chaos", tmp_path / "run.bzs")["rhythms"]
    assert before["period"]
    assert during["period"] is None
    assert during["lyapunov_exponent"] > 0.05
    assert after["pacemaker"] not in (None, before["pacemaker"])


def test_the_text_names_the_loop_its_units_and_the_silence(tmp_path):
    settings = [
        "network.kind=ring",
        "network.nodes=16",
        "steering.schedule=[{}, {start_s: 400 ms, action: inhibit}]",
        "timing.period_s=100 ms",
    ]
    sets = [word for setting in settings for word in ("--set", setting)]
    text = bzloop("simulate", "liu2021-hodgkin-huxley", "--out", tmp_path / "run.bzs", *sets)
    assert "16 nodes: 0 > " in text
    assert "per ms" in text
    assert "400 to 1600 ms: silent" in text


def test_a_sweep_tells_silence_chaos_and_rhythm_apart(tmp_path):
    vary = "steering.inhibited_coupling=0.05,0.12,0.4"
    options = ("--seeds", 3, "--duration", 400, "--workers", 1, "--out", tmp_path / "sweep")
    bzloop("sweep", "liu2021-chaos", "--vary", vary, *options)
    with (tmp_path / "sweep" / "table.csv").open() as file:
        silent, chaotic, regular = csv.DictReader(file)
    assert float(silent["sustained"]) == 0
    assert float(chaotic["lyapunov_exponent"]) > 0.05 > float(regular["lyapunov_exponent"])
    assert not chaotic["period"]
    assert float(regular["period"]) > 5
