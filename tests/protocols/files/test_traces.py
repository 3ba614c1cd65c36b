import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bzloop.protocols.detection.detector import DetectionSettings
from bzloop.protocols.errors import InputError
from bzloop.protocols.files.traces import TraceOptions, read_trace_groups, read_traces


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("traces") / "trace.csv"

    def read(text, columns=None):
        path.write_text(text, encoding="utf-8")
        return read_traces(path, columns)

    return read


@pytest.mark.parametrize(
    ("title", "seconds"),
    {
        "time_s": 1,
        "Time (ms)": 1e-3,
        "t/ms": 1e-3,
        "TIME_MS": 1e-3,
        "timeMs": 1e-3,
        "millis": 1e-3,
        "Elapsed time [milliseconds]": 1e-3,
        "Zeit [min]": 60,
        "t (µs)": 1e-6,
        "hours": 3600,
    }.items(),
)
def test_times_are_in_the_unit_that_the_header_gives(read, title, seconds):
    traces = read(f"gray,{title}\n7,0\n9,500\n")
    assert traces.times_s.tolist() == pytest.approx([0, 500 * seconds])
    assert traces.names == ["gray"]


def test_a_time_with_no_unit_is_seconds_and_the_user_is_told(read):
    traces = read("0,7,1\n2,9,\n")
    assert traces.times_s.tolist() == [0, 2]
    assert traces.names == ["column 2", "column 3"]
    np.testing.assert_equal(traces.signals, [[7, 1], [9, np.nan]])


def test_clock_times(read):
    assert read("time,a\n0:59:59.5,1\n1:00:01,2\n").times_s.tolist() == [3599.5, 3601]


def test_counters_and_text_are_not_signals(read):
    traces = read(",frame,T,time_s,note,gray\n0,1,21,0,start,5\n1,2,22,2,,6\n")
    assert traces.names == ["T", "gray"]
    assert traces.times_s.tolist() == [0, 2]


@given(step_s=st.floats(0.2, 0.9), count=st.integers(20, 200))
def test_rounded_times_are_spread_out_again(read, step_s, count):
    true = np.arange(count) * step_s
    times_s = read("".join(f"{time:.0f},{row}\n" for row, time in enumerate(true))).times_s
    assert len(times_s) == count
    assert (np.diff(times_s[3:-3]) > 0).all()
    assert np.abs(times_s - true)[6:-6].max() <= step_s / 2 + 1e-9


def test_a_row_logged_twice_is_one_sample(read):
    assert read("0,5\n0,5\n1,5\n1,5\n2,6\n").signals[:, 0].tolist() == [5, 5, 6]


@pytest.mark.parametrize("wanted", ["Blue (a.u.)", "BLUE", "3"])
def test_a_column_is_chosen_by_name_or_number(read, wanted):
    traces = read("t,Red,Blue (a.u.)\n0,1,2\n1,3,4\n", [wanted])
    assert traces.signals.tolist() == [[2], [4]]


@pytest.mark.parametrize(
    ("text", "columns", "cause"),
    [
        ("1\n2\n3\n", None, "one column"),
        ("t,a\n0,1\n2,1\n1,1\n", None, "line 4: the time goes back"),
        ("t,a\n1,1\n1,2\n", None, "never advances"),
        ("t,a\n0,x\n1,y\n", None, "no column of numbers"),
        ("t,a\n0,1\n1,oops\n2,1\n", None, "line 3"),
        ("t,a,b\n0,1,1\n1,2,2\n", ["c"], "one of: a, b"),
    ],
)
def test_bad_traces_are_refused_with_the_cause(read, text, columns, cause):
    with pytest.raises(InputError, match=cause):
        read(text, columns)


def test_a_new_level_after_a_break_in_the_recording_is_no_firing(read):
    gray = np.random.default_rng(0).normal(100, 0.3, 200) + 30 * (np.arange(200) >= 100)
    gray[150:] += 40 * np.exp(-np.arange(50) / 10)
    times_s = np.arange(200) + 500 * (np.arange(200) >= 100)
    traces = read("".join(f"{time},{value}\n" for time, value in zip(times_s, gray, strict=True)))
    (fired,) = traces.firings(np.ones(1), DetectionSettings())
    assert len(fired) == 1
    assert 150 <= fired[0] <= 152


def test_a_typeset_minus_sign_is_a_minus(read):
    assert read("time_s,a\n0,−1.5\n2,1.5\n").signals[:, 0].tolist() == [-1.5, 1.5]


@pytest.mark.parametrize("title", ["Time (s)", "Time (10 ms)"])
def test_the_users_unit_wins_over_the_headers(tmp_path, title):
    (path := tmp_path / "trace.csv").write_text(f"{title},a\n0,1\n2,5\n")
    (traces,) = read_trace_groups(path, TraceOptions(time_unit="min"))
    assert traces.times_s.tolist() == [0, 120]


@pytest.mark.parametrize(
    "title", ["Time (10 ms)", "t / 10^3 s", "Time [1/60 s]", "Time (x1000 s)", "t (10⁻³ s)"]
)
def test_a_unit_with_a_factor_is_refused(read, title):
    with pytest.raises(InputError, match=r"has a number in it.*--period"):
        read(f"{title},a\n0,1\n2,5\n")


@pytest.mark.parametrize(
    ("title", "seconds"),
    {"Time (day 2) (s)": 1, "time_min day 1": 60, "Time (1 s)": 1, "Time 2 (day)": 86400}.items(),
)
def test_another_number_in_the_title_leaves_its_unit(read, title, seconds):
    assert read(f"{title},a\n0,1\n2,5\n").times_s.tolist() == [0, 2 * seconds]
