"""The same two traces, written as other programs write them, read back equal."""

import datetime as dt
import zipfile

import numpy as np
import openpyxl
import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st

from bzloop.protocols.errors import InputError
from bzloop.protocols.files.account import collecting_accounts
from bzloop.protocols.files.traces import TraceOptions, read_trace_groups

COUNT = 30
A, B = np.random.default_rng(0).uniform(50, 150, (2, COUNT)).round(2) + 0.005
# Two seconds apart, these pass midnight on 1 February, whose day and month can be exchanged.
START = dt.datetime(2026, 2, 1, 23, 59, 30)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("layouts")


def read(path, **options):
    """{name: (times_s, values)}, and the account of the first sheet."""
    with collecting_accounts() as accounts:
        groups = read_trace_groups(path, TraceOptions(**options))
    traces = {n: (g.times_s, v) for g in groups for n, v in zip(g.names, g.signals.T, strict=True)}
    return traces, accounts[0]


def written(folder, text):
    (path := folder / "trace.csv").write_text(text, encoding="utf-8")
    return path


def rows(form, start=START):
    def fields(n):
        moment = start + dt.timedelta(seconds=2 * n)
        return {"n": n, "k": n + 1, "t": 2 * n, "m": n / 30, "d": moment, "a": A[n], "b": B[n]}

    return "".join(form.format(**fields(n)) + "\n" for n in range(COUNT))


def check(traces, *signals, step_s=2.0):
    assert len(traces) == len(signals)
    for (times_s, values), signal in zip(traces.values(), signals, strict=True):
        assert times_s - times_s[0] == pytest.approx(step_s * np.arange(len(signal)), abs=2e-3)
        assert values == pytest.approx(signal)


def across(label, values, mark=","):
    return mark.join([*([label] if label else []), *map(str, values)]) + "\n"


SETTINGS = "".join(f"Setting {chr(65 + n % 26)}x: on\n" for n in range(80))
LABVIEW = "LabVIEW Measurement\t\nDate\t2026/02/01\nTime\t09:54:07,28\n***End_of_Header***\t\n\t\n"
SEGMENT = "Channels\t2\t\nSamples\t30\t30\nX0\t0.0E+0\t0.0E+0\nDelta_X\t2.000\t2.000\n***End***\t\n"
LAYOUTS = {
    "numpy": "# time (min) a b\n" + rows("{m} {a} {b}"),
    "numpy, commas above spaces": "# made on Monday\n# t_min,a,b\n" + rows("{m} {a} {b}"),
    "matlab comment": "% time/min\ta\tb\n" + rows("{m}\t{a}\t{b}"),
    "commented units": "# time,a,b\n# min,mV,mV\n" + rows("{m},{a},{b}"),
    "aligned": "Time (min)   Bead A   Bead B\n" + rows("  {m:.6f}   {a}   {b}"),
    "origin": "Time\tLight\tLight\nmin\tphotons\tphotons\n\tleft\tright\n" + rows("{m}\t{a}\t{b}"),
    "r csv": '"","time_s","a","b"\n' + rows('"{k}",{t},{a},{b}'),
    "r table": '"time_min" "a" "b"\n' + rows('"{k}" {m} {a} {b}'),
    "pandas unnamed": ",0,1,2\n" + rows("{n},{t},{a},{b}"),
    "pandas no index": "0,1,2\n" + rows("{t}.0,{a},{b}"),
    "pandas timedelta": "elapsed,a,b\n" + rows("0 days 00:00:{t:02},{a},{b}"),
    "pandas dates": ",a,b\n" + rows("{d}+01:00,{a},{b}"),
    "matlab duration": "Time,a,b\n" + rows("{t} sec,{a},{b}"),
    "matlab dates": "Time,a,b\n" + rows("{d:%d-%b-%Y %H:%M:%S},{a},{b}"),
    "iso": "when,a,b\n" + rows("{d:%Y-%m-%dT%H:%M:%S.%f}Z,{a},{b}"),
    "american": "Date Time,a,b\n" + rows("{d:%m/%d/%Y %I:%M:%S %p},{a},{b}"),
    "british": "Date,Time,a,b\n" + rows("{d:%d/%m/%y},{d:%H:%M:%S},{a},{b}"),
    "german": "Datum;a;b\n" + rows("{d:%d_%m_%Y %X};{a};{b}").replace(".", ",").replace("_", "."),
    "dates and spaces": rows("{d} {a} {b}"),
    "ctime": "time\ta\tb\n" + rows("{d:%a %b %d %H:%M:%S %Y}\t{a}\t{b}"),
    "midnight": "time,a,b\n" + rows("{d:%H:%M:%S},{a},{b}"),
    "am pm": rows("{d:%I:%M:%S %p} {a} {b}"),
    "one o'clock": "time,a,b\n" + rows("{d:%I:%M:%S},{a},{b}", START.replace(hour=12)),
    "excel mm:ss": "time,a,b\n" + rows("{d:%M:%S}.0,{a},{b}"),
    "stopwatch": "time,a,b\n" + rows("0:{t:02},{a},{b}"),
    "epoch ms": "timestamp,a,b\n" + rows("17700000{t:02}000,{a},{b}"),
    "excel days": "Date,a,b\n" + "".join(f"{46054 + n / 43200},{A[n]},{B[n]}\n" for n in range(30)),
    "clock and elapsed": "Clock,Elapsed (s),Exposure time,a,b\n" + rows("{d:%H:%M},{t},,{a},{b}"),
    "labview": LABVIEW + SEGMENT + "X_Value\ta\tb\tComment\n" + rows("\t{a}\t{b}"),
    "labview, commas": (
        LABVIEW + SEGMENT + "X_Value\ta\tb\tComment\n" + rows("\t{a}\t{b}")
    ).replace(".", ","),
    "labview, x for each": LABVIEW
    + "X_Value\ta\tX_Value\tb\tComment\n"
    + rows("{t}\t{a}\t{t}\t{b}"),
    "rigol": "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-6e-02,2.0e+00\n"
    + rows("{n},{a},{b},"),
    "keysight": "x-axis,1,2\nsecond,Volt,Volt\n" + rows("{t:+.3E},{a:+.6E},{b:+.6E}"),
    "picoscope": "Time,Channel A,Channel B\n(min),(V),(V)\n\n" + rows("{m},{a},{b}"),
    "tektronix": "Model,MSO54\nSample Interval,2.0\nGain,1.5,1.5\n\nTIME,CH1,CH2\n"
    + rows("{t},{a},{b}"),
    "tektronix, settings beside": "Record Length,3.0e+01,,"
    + rows(",,,{t},{a},{b},")[3:].replace("\n,,,", "\nSource,CH1,,", 1),
    "jasco": "TITLE,run\nXUNITS,TIME [min]\nNPOINTS,30\nXYDATA\n"
    + rows("{m},{a},{b}")
    + "\n[End]\n",
    "long block and footer": SETTINGS + "t (s),a,b\n" + rows("{t},{a},{b}") + SETTINGS + "510.0\n",
    "rate in the block": "Sample rate: 0.5 Hz\na,b\n" + rows("{a},{b}"),
    "cary": "S1,,S2,\nTime (min),Abs,Time (min),Abs,\n"
    + rows("{m},{a},{m},{b},")
    + "\nS1\nSBW,2\n",
    "pairs without names": rows("{t},{a},{t}.5,{b}"),
    "time after its signal": "a,time (s),b,time (min)\n" + rows("{a},{t},{b},{m}"),
    "times first": "time_1 (s),time_2 (min),gray_1,gray_2\n" + rows("{t},{m},{a},{b}"),
    "dashes for units": "t,a,b\n-,-,-\n" + rows("{t},{a},{b}"),
    "constant date and exposure": "t,a,day,shutter,b\n" + rows("{t},{a},2026-02-01,10 ms,{b}"),
    "matlab duration in minutes": "Time,a,b\n" + rows("{m} min,{a},{b}"),
    "arduino": rows("{d:%H:%M:%S}.120 -> {a},{b}"),
    "summary": "t,a,b\n" + rows("{t},{a},{b}") + "Mean,1.5,2.5\nSD,0.5,0.5\n",
    "note and header again": "t,a,b\n"
    + rows("{t},{a},{b}").replace("\n8,", "\nlamp on\n8,").replace("\n20,", "\nt,a,b\n20,"),
    "newest first": "t,a,b\n" + "".join(rows("{t},{a},{b}").splitlines(True)[::-1]),
    "long": "time_s,roi,gray\n" + rows("{t},1,{a}\n{t},2,{b}"),
    "long, stacked": "name,time_s,value\n" + rows("left,{t},{a}") + rows("right,{t},{b}"),
    "long, no header": rows("{t},1,{a}\n{t},2,{b}"),
    "long, in turns": "t,probe,v\n" + rows("{t},A,{a}\n{t}.5,B,{b}"),
    "long, from r": '"","t","variable","value"\n'
    + rows('"{k}",{t},"a",{a}')
    + rows('"1{k:02}",{t},"b",{b}'),
    "long, two names": "t,dish,bead,v\n" + rows("{t},A,1,{a}\n{t},B,1,{b}"),
    "rows": across("Time [s]", range(0, 60, 2)) + across("A1", A) + across("A2", B),
    "rows without names": across("", range(0, 60, 2)) + across("", A) + across("", B),
    "plate reader": across("Cycle Nr.", range(1, 31))
    + across("Time [s]", range(0, 60, 2))
    + across("A1", A)
    + across("A2", B),
}
WITHOUT_TIMES = {
    "bare": rows("{a},{b}"),
    "imagej": " ,Mean1,Mean2\n" + rows("{k},{a},{b}"),
    "imagej labels": " \tLabel\tMean1\tMean2\n" + rows("{k}\tdish.tif:{k}\t{a}\t{b}"),
    "frames": "Frame,a,b\n" + rows("{k},{a},{b}"),
    "counted": rows("{k} {a} {b}"),
    "tracker": "particle,frame,mass\n" + rows("0,{n},{a}") + rows("1,{n},{b}"),
    "rows": across("", A) + across("", B),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_what_other_programs_write_reads_back(folder, layout):
    check(read(written(folder, LAYOUTS[layout]))[0], A, B)


@pytest.mark.parametrize("layout", WITHOUT_TIMES)
def test_a_period_serves_where_there_are_no_times(folder, layout):
    check(read(written(folder, WITHOUT_TIMES[layout]), period_s=2.0)[0], A, B)


def test_one_column_needs_a_period(folder):
    path = written(folder, rows("{a}"))
    check(read(path, period_s=0.5)[0], A, step_s=0.5)
    with pytest.raises(InputError, match="--period"):
        read(path)


def test_a_signal_named_like_a_unit_is_a_signal(folder):
    traces, _ = read(written(folder, "timer,hr,Min\n" + rows("{t},{a},{b}")))
    assert list(traces) == ["hr", "Min"]
    check(traces, A, B)


def test_a_drifting_position_is_not_a_time(folder):
    traces, _ = read(written(folder, "time_s,x,a\n" + rows("{t},1{k:02}.5,{a}")))
    check({"a": traces["a"]}, A)


def test_runs_of_other_rates_and_lengths_keep_their_own_times(folder):
    lines = [f"{2 * n},{A[n]}" * (n < 20) or "," for n in range(COUNT)]
    text = "".join(f"{first},{n / 2},{B[n]}\n" for n, first in enumerate(lines))
    traces, _ = read(written(folder, "Time (s) Run #1,L Run #1,Time (s) Run #2,L Run #2\n" + text))
    check({1: traces["L Run #1"]}, A[:20])
    check({2: traces["L Run #2"]}, B, step_s=0.5)


def test_every_line_and_column_is_accounted_for(folder):
    text = "Dish 4\n# warm\nframe,time,note,a,\n" + rows("{k},{t},ok,{a}") + "Mean,,,1.5\n"
    _, account = read(written(folder, text))
    assert account.used == ["30 row(s) (lines 4-33) of 'time', 'a'"]
    assert account.skipped == [
        "line 1 ('Dish 4'): above the table",
        "line 2 ('# warm'): comment",
        "line 34 ('Mean   1.5'): below the table",
        "'frame': a count of the rows, not a signal",
        "'note': text, not a signal",
    ]
    assert "taken as seconds" in account.guessed[0]
    assert read(written(folder, "time_s,a\n" + rows("{t},{a}")))[1].doubts() == []


def test_the_user_can_settle_the_time_and_choose_a_trace(folder):
    path = written(folder, "a,when\n" + "".join(f"{A[n]},14:{n:02}\n" for n in range(COUNT)))
    check(read(path, time_unit="h")[0], A, step_s=60)
    check(read(path, time_unit="min")[0], A, step_s=1)
    check(
        read(written(folder, rows("{a},{n}")), time_column="2", time_unit="ms")[0], A, step_s=1e-3
    )
    check(read(written(folder, LAYOUTS["long"]), columns=["roi 2"])[0], B)


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("time,a\n14:01,1\n14:02,2\n", "--time-unit h"),
        ("time (m),a\n1,1\n2,2\n", "--time-unit"),
        ("date,a\n01/02/2026,1\n01/03/2026,2\n", "2026-01-31"),
        ("time,a\n10:00:00,1\n10:00:05,1\n09:00:00,2\n", "line 4: the time goes back"),
        ("time,a\n10:00:00,1\n10:00:61,1\n10:01:02,2\n", "line 3"),
        ("time (s),time (ms),a,b\n" + rows("{t},{t},{a},{b}"), "--time-column"),
        ("t,a\n" + rows("{t},{a}") + "t,a\n" + rows("{t},{b}"), "line 33: the time goes back"),
        ("t,a\n" + rows("{t},{a}") + "Run 2\nt,b\n" + rows("{t},{b}"), "line 32: a second table"),
        ("t,a\n" + rows("{t},{a}").replace("\n8,", "\n,"), "line 6: a value has no time"),
        ("t,a\n" + rows("{t},{a}").replace("\n8,", "\nS,"), "line 6"),
        ("a,b\n" + rows("{a},{b}"), "--period"),
    ],
    ids=range(11),
)
def test_a_real_ambiguity_is_refused_with_its_remedy(folder, text, remedy):
    with pytest.raises(InputError, match=remedy):
        read(written(folder, text))


def workbook(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, lines in sheets.items():
        sheet = book.create_sheet(title)
        for line in lines:
            sheet.append(line)
    book.save(path)
    return path


@settings(max_examples=60)
@given(
    signals=st.integers(0, 999).map(lambda s: np.random.default_rng(s).normal(0, 99, (3, 14))),
    count=st.integers(1, 3),
    step_s=st.integers(1, 900),
    time=st.sampled_from(["s", "ms", "min", "h", "days", "date", "clock"]),
    layout=st.sampled_from(["wide", "long", "stacked", "pairs", "rows"]),
    style=st.sampled_from([",.", ";,", "\t.", "\t,", "xlsx"]),
    block=st.booleans(),
    footer=st.booleans(),
    comment=st.booleans(),
)
def test_any_supported_layout_reads_back_equal(
    folder, signals, count, step_s, time, layout, style, block, footer, comment
):
    signals, names = signals[:count].tolist(), ["left", "middle", "right"][:count]
    moments = [START + dt.timedelta(seconds=step_s * n) for n in range(14)]
    if factor := {"s": 1, "ms": 1e-3, "min": 60, "h": 3600, "days": 86400}.get(time):
        title, times = f"Time ({time})", [step_s * n / factor for n in range(14)]
    else:
        title, times = "Time", moments if time == "date" else [m.time() for m in moments]
    table = [[title, *names], *map(list, zip(times, *signals, strict=True))]
    if layout in ("long", "stacked"):
        cells = [(n, k) for n in range(14) for k in range(count)]
        cells.sort(key=lambda cell: cell[layout == "stacked"])
        table = [[title, "bead", "gray"], *([times[n], names[k], signals[k][n]] for n, k in cells)]
    elif layout == "pairs":
        table = [[cell for value in row[1:] for cell in (row[0], value)] for row in table]
    elif layout == "rows":
        table = list(map(list, zip(*table, strict=True)))
    if comment and layout != "rows":
        table[0][0] = f"# {table[0][0]}"
    table = [["Dish 4"], ["Gain", 2], []] * block + table + [[], ["Saved by", "me"]] * footer
    if style == "xlsx":
        path = workbook(folder / "book.xlsx", {"Data": table})
    else:
        text = "\n".join(style[0].join(map(str, row)) for row in table)
        path = written(folder, text.replace(".", style[1]))
    check(read(path)[0], *signals, step_s=step_s)


def test_every_sheet_of_traces_is_read_unless_one_is_chosen(folder):
    first, second = ([["t (s)", "v"], *([2 * n, v[n]] for n in range(COUNT))] for v in (A, B))
    path = workbook(folder / "book.xlsx", {"Notes": [["by me"]], "One": first, "Two": second})
    traces, account = read(path)
    assert list(traces) == ["One: v", "Two: v"]
    check(traces, A, B)
    assert "the sheet 'Notes'" in account.skipped[0]
    check(read(path, sheet="two")[0], B)
    check(read(folder / "book.xlsx#One")[0], A)
    with pytest.raises(InputError, match="'Notes', 'One', 'Two'"):
        read(path, sheet="Three")


def test_an_old_workbook_with_clock_times(folder):
    book = xlwt.Workbook()
    sheet, clock = book.add_sheet("Data"), xlwt.easyxf(num_format_str="hh:mm:ss")
    for n in range(COUNT):
        sheet.write(n + 2, 1, (START + dt.timedelta(seconds=2 * n)).time(), clock)
        sheet.write(n + 2, 2, A[n])
    book.save(folder / "old.xls")
    check(read(folder / "old.xls")[0], A)


def test_a_swollen_or_damaged_workbook_is_refused_unopened(folder, monkeypatch):
    path = workbook(folder / "bomb.xlsx", {"Data": [[1, 2]]})
    (folder / "cut.xlsx").write_bytes(path.read_bytes()[:900])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings2.xml", bytes(65 * 2**20))
    monkeypatch.delattr(openpyxl, "load_workbook")
    with pytest.raises(InputError, match="the limit for a workbook"):
        read(path)
    with pytest.raises(InputError, match="may be damaged"):
        read(folder / "cut.xlsx")


def test_a_workbook_s_durations_may_begin_before_zero(folder):
    table = [["Time", "a"], *([dt.timedelta(seconds=2 * n - 9), A[n]] for n in range(COUNT))]
    check(read(workbook(folder / "early.xlsx", {"Data": table}))[0], A)
