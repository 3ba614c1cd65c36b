import math
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bzloop.app.loop.devices import Devices, ProjectorOwner
from bzloop.app.loop.launch import demo_rig
from bzloop.app.series import running
from bzloop.app.series.folder import SeriesFolder
from bzloop.app.series.running import SeriesControls, Watcher, run_series
from bzloop.app.series.schema import Series, load_series, runs_of, save_series
from bzloop.app.session.format import Ending
from bzloop.app.session.reader import Session
from bzloop.app.session.verify import verify
from bzloop.calibration.rig.light import safe_picture
from bzloop.protocols.errors import InputError

SMALL = """
name: small
network: {rows: 2, columns: 2, link_count: 12, excitatory_fraction: 1, excitatory_weight: 0.2}
stdp: {enabled: true}
stimuli: [{beads: [0]}]
timing: {duration_s: 40}
"""
THREE = """
rest_s: 5 min
carry_weights: true
sample: {batch: 007}
runs:
  - {protocol: small.yaml}
  - {protocol: small.yaml, set: {on_death: stop, timing: {dead_after_s: 2, duration_s: 90}}}
  - {protocol: small.yaml, carry_weights: false}
"""


def load(folder, text):
    (folder / "small.yaml").write_text(SMALL, encoding="utf-8")
    (folder / "series.yaml").write_text(text, encoding="utf-8")
    return load_series(folder / "series.yaml")


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    return demo_rig(load(tmp_path_factory.mktemp("rig"), THREE)[1][0].protocol)


def carry_out(folder, text, rig, stop_in=None, speed=math.inf):
    series, runs = load(folder, text)
    out, controls = SeriesFolder(folder / "out", runs, rig), SeriesControls()

    def recording(plan):
        if plan.path.name == stop_in:
            controls.stop(Ending.INTERRUPTED, "Interrupted by Ctrl-C.")

    run_series(out, series.rest_s, controls, Watcher(recording=recording), speed)
    return [out.status(run) for run in runs]


@pytest.fixture(scope="module")
def day(tmp_path_factory, rig):
    """Interrupted in its third run, and then carried on."""
    folder, rests_s = tmp_path_factory.mktemp("day"), []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(running, "_rest", lambda length_s, *_: rests_s.append(length_s))
        before = carry_out(folder, THREE, rig, "003_small.bzs", speed=1e5)
        paths = sorted((folder / "out").glob("*.bzs"))
        first_bytes = paths[0].read_bytes()
        after = carry_out(folder, THREE, rig)
    return SimpleNamespace(**locals(), sessions=[Session(path) for path in paths])


def test_a_death_lets_the_series_go_on_and_an_interruption_is_resumed(day):
    assert day.before == ["completed", "died", "interrupted"]
    assert day.after == ["completed", "died", "completed"]
    assert day.paths[0].read_bytes() == day.first_bytes
    assert day.sessions[2].times_s.tolist() == list(range(0, 40, 2))
    assert [verify(session).mismatches for session in day.sessions] == [0, 0, 0]
    assert {session.protocol.sample.batch for session in day.sessions} == {"007"}


def test_rests_come_only_between_runs_and_follow_the_speed(day):
    assert day.rests_s == [300 / 1e5] * 2


def test_weights_are_carried_only_where_asked(day):
    first, second, third = day.sessions
    assert not np.array_equal(first.weights(), first.network.weights)
    assert np.array_equal(second.network.weights, first.weights())
    assert third.network.weights.tolist() == [0.2] * 12


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (THREE.replace("90", "80"), "run 2 differs .timing.duration_s 90 → 80"),
        (THREE.replace("007", "008"), "sample.batch 007 → 008"),
        (THREE.replace("false", "true"), "run 3 differs in carry_weights"),
        (THREE.rpartition("  - ")[0], "it has a run 3"),
        ("runs: [{protocol: demo, repeat: 3}]", "its run 1 is 001_small.bzs"),
    ],
)
def test_another_series_does_not_mix_into_the_folder(day, rig, tmp_path, text, reason):
    with pytest.raises(InputError, match=f"holds another series: .*{reason}"):
        SeriesFolder(day.folder / "out", load(tmp_path, text)[1], rig)


def test_a_series_may_grow_but_not_change_its_rig(day, rig, tmp_path):
    runs = load(tmp_path, THREE + "  - {protocol: small.yaml}")[1]
    assert SeriesFolder(day.folder / "out", runs, rig).left() == runs[3:]
    with pytest.raises(InputError, match="it ran on the virtual rig"):
        SeriesFolder(day.folder / "out", runs, rig.replace(name="other"))


@pytest.mark.parametrize(
    ("last", "reason"),
    [
        ("{protocol: demo}", r"Run 2 \('demo'\) cannot run on this rig"),
        ("{protocol: small.yaml, seeds: [2], carry_weights: true}", "Run 2 .* another network"),
        ("{protocol: small.yaml, set: {rule.link_tme_s: 3}}", "entry 2 .* Did you mean"),
        ("{protocol: small.yaml, set: {rule.threshold: 0,2}}", "decimals with a point"),
        ("{protocol: gone.yaml}", "neither a file nor a preset"),
        ("{protocol: demo, vary: {seed: 3}}", "line 3.* needs a list"),
        ("{protocol: demo, seeds: [1, 2], repeat: 400}", "801 runs; the limit is 500"),
    ],
)
def test_a_fault_in_the_last_run_is_found_before_the_first(tmp_path, rig, last, reason):
    with pytest.raises(InputError, match=reason):
        carry_out(tmp_path, f"runs:\n- {{protocol: small.yaml}}\n- {last}", rig)
    assert not (tmp_path / "out").exists()


def test_an_error_stops_the_series_and_its_run_can_be_skipped(tmp_path, rig):
    (tmp_path / "bad.py").write_text(
        "class Bad:\n    def __init__(self, setup): pass\n"
        "    def step(self, cycle):\n        assert cycle.time_s < 30\n"
        "        return [0.0] * 4\n"
    )
    text = """runs:
    - {protocol: small.yaml, set: {rule.kind: python, rule.file: bad.py}}
    - {protocol: small.yaml}"""
    assert carry_out(tmp_path, text, rig) == ["error", "waiting"]
    runs = load(tmp_path, text)[1]
    SeriesFolder(tmp_path / "out", runs, rig).skip(runs[0])
    assert SeriesFolder(tmp_path / "out", runs, rig).left() == runs[1:]


def test_values_and_seeds_repeat_in_order(tmp_path):
    text = "runs: [{protocol: demo, vary: {rule: {link_time_s: [1 min, 90]}}, seeds: [4, 5]}]"
    found = [(run.protocol.rule.link_time_s, run.protocol.seed) for run in load(tmp_path, text)[1]]
    assert found == [(60, 4), (60, 5), (90, 4), (90, 5)]


@settings(max_examples=15)
@given(st.text(min_size=1, max_size=20) | st.sampled_from(["null", "a: b # c", "[1]", "1e3", "🧪"]))
def test_a_sample_reaches_each_run_as_it_was_typed(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "typed.yaml"
    series = Series(sample={"recipe": text}, runs=[{"protocol": "demo"}])
    assert runs_of(series, path.parent)[0].protocol.sample.recipe == text
    save_series(series, path)
    assert load_series(path)[1][0].protocol.sample.recipe == text


def test_a_rest_has_the_safe_light_of_the_run_before_it(tmp_path, rig, monkeypatch):
    sets = (f"{{timing.duration_s: 2, light.safe_mw_cm2: {safe}}}" for safe in (1.3, 0.6, 1.3))
    text = "".join(f"  - {{protocol: small.yaml, set: {each}}}\n" for each in sets)
    size, rests = rig.map.projector_size_px, []
    monkeypatch.setattr(ProjectorOwner, "lend", lambda self, settings, draw: draw(size))
    monkeypatch.setattr(
        running, "_rest", lambda *_: rests.append(ProjectorOwner.current.lend_for(rig))
    )
    carry_out(tmp_path, f"rest_s: 60\nruns:\n{text}", rig)
    lights = [Session(path).protocol.light for path in sorted(tmp_path.glob("out/*.bzs"))]
    assert np.array_equal(rests, [safe_picture(rig.light, light, size) for light in lights[:2]])
    assert (rests[1] < rests[0]).all()


def test_a_resumed_run_is_checked_in_the_safe_light_that_was_in_force(tmp_path, rig, monkeypatch):
    changes = "[{at_s: 0, set: {light.safe_mw_cm2: 0.6}}]"
    text = f"runs: [{{protocol: small.yaml, set: {{timing.duration_s: 6, changes: {changes}}}}}]"
    assert carry_out(tmp_path, text, rig, "001_small.bzs") == ["interrupted"]
    shown, open_projector = [], Devices.open_projector

    def spy(devices, safe, after_s):
        shown.append(int(np.median(safe)))
        return open_projector(devices, safe, after_s)

    monkeypatch.setattr(Devices, "open_projector", spy)
    assert carry_out(tmp_path, text, rig) == ["completed"]
    light = Session(tmp_path / "out/001_small.bzs").protocol_at().light
    expected = np.median(safe_picture(rig.light, light, rig.map.projector_size_px))
    assert (light.safe_mw_cm2, set(shown)) == (0.6, {int(expected)})


def test_a_series_sample_leaves_nothing_of_a_protocols_own(tmp_path):
    old = "{sample: {batch: B1, temperature_c: 20, fields: {beads: lot 1}}}"
    (run,) = load(tmp_path, f"sample: {{batch: B2}}\nruns: [{{protocol: {old}}}]")[1]
    assert run.protocol.sample.entries() == [("Batch", "B2")]
