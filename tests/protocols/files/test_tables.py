import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bzloop.protocols.errors import InputError
from bzloop.protocols.files.tables import MAX_COLUMNS, read_table


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "Messung ä.csv"

    def read(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return read_table(path)

    return read


def values(table):
    return [table.numbers(column).tolist() for column in range(table.width)]


@given(
    rows=st.lists(st.tuples(*[st.floats(-1e9, 1e9)] * 3), min_size=2, max_size=8),
    style=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", " .", "|.", ",,"]),
    form=st.sampled_from(["{:.4f}", "{:.5e}", "{:.2E}"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    title=st.booleans(),
    header=st.sampled_from([None, ["time", "Größe", "y"]]),
)
def test_a_table_reads_the_same_however_it_was_saved(
    read, rows, style, form, encoding, line_end, title, header
):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=style[0], lineterminator=line_end)
    writer.writerows([["Results"]] * title + ([header] if header else []))
    writer.writerows([form.format(value).replace(".", style[1]) for value in row] for row in rows)
    table = read(text.getvalue(), encoding)
    assert table.header == header
    assert values(table) == [[float(form.format(v)) for v in part] for part in np.transpose(rows)]


@given(st.text(alphabet='019.,;e-\t "#\nx(', max_size=60))
def test_any_text_gives_finite_numbers_or_a_message(read, text):
    try:
        assert np.isfinite(values(read(text))).all()
    except InputError as error:
        assert "Messung ä.csv" in str(error)


@pytest.mark.parametrize(
    ("text", "header"),
    [
        ("time,a,b\nms,-,\n0,1,2\n5,3,4", ["time (ms)", "a", "b"]),
        ("time;a;b\n[ms];mV;a.u.\n0;1;2\n5;3;4", ["time (ms)", "a (mV)", "b (a.u.)"]),
        ("Gain,2\nInterval,0.5,s\n\ntime,a,b\n0,1,2\n5,3,4", ["time", "a", "b"]),
        ("time,1,2\n0,1,2\n5,3,4", ["time", "1", "2"]),
        ("# time_ms,a,b\n0,1,2\n5,3,4", ["time_ms", "a", "b"]),
        ("# time (ms) a b\n0 1 2\n5 3 4", ["time(ms)", "a", "b"]),
        ("# three, more, beads\n0,1,2\n5,3,4", None),
        ("Run 3;;;;\n;;time;a;b\n;;0;1;2\n;;5;3;4", ["time", "a", "b"]),
        ("sep=;\n0;1;2\n;;\n5;3;4", None),
        ("```\n0,1,2\n５．０,3,4\n```", None),
    ],
)
def test_titles_settings_and_units_above_the_data(read, text, header):
    table = read(text)
    assert table.header == header
    assert values(table) == [[0, 5], [1, 3], [2, 4]]


@pytest.mark.parametrize("cell", ["about 0.5", "#DIV/0!", "inf", "NaN", ""])
def test_a_damaged_first_row_is_not_taken_for_a_header_or_a_comment(read, cell):
    with pytest.raises(InputError, match="line 1"):
        values(read(f"{cell},1.5\n1,2.5\n2,3.5\n"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a\tb\n1,234\t2\n5,678\t3", "ambiguous"),
        ("a,b\n1,5,2,5\n2,5,3,5\n1,2\n1,2\n1,2", "decimal commas"),
        ("a,b\n1,2\n1_0,3", "line 3"),
        ("a,b\n1,2\n1e999,3", "line 3"),
        ("a,b\n", "no rows"),
        (",".join("1" * (MAX_COLUMNS + 1)), "limit"),
    ],
    ids=range(6),
)
def test_what_cannot_be_read_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        values(read(text))


def test_a_first_row_with_empty_cells_is_kept(read):
    assert read("level,mW\n0,\n1,2\n2,3").rows[0] == ["0", ""]


def test_thousands_separators_are_read_where_the_decimal_mark_is_plain(read):
    assert values(read("1.234,5;2\n7,25;1 000")) == [[1234.5, 7.25], [2, 1000]]
    assert values(read('"1,234.5",2\n7.25,"1,000"')) == [[1234.5, 7.25], [2, 1000]]
