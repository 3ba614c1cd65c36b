"""Choosing beads, giving them cells, and their lists as files."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bzloop.calibration.rig.bead_files import read_beads, write_beads
from bzloop.calibration.rig.beads import assign_cells, spills, with_cell
from bzloop.calibration.rig.geometry import ProjectorMap
from bzloop.calibration.rig.rig import MAX_BEADS, Bead, Rig
from bzloop.protocols.errors import InputError

any_beads = st.lists(
    st.builds(
        Bead,
        x=st.floats(0, 100),
        y=st.floats(0, 100),
        radius=st.floats(1, 12),
        period_s=st.none() | st.floats(20, 400),
        amplitude=st.none() | st.floats(0, 4000),
        polarity=st.sampled_from([None, "bright", "dark"]),
        status=st.sampled_from([None, "good", "dead", "self-firing"]),
    ),
    max_size=12,
).map(tuple)


def in_a_row(**columns):
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return tuple(Bead(**{"x": 50 * n, "y": 5, "radius": 5, **row}) for n, row in enumerate(rows))


def cells(beads):
    return [bead.cell for bead in beads]


@given(st.lists(st.floats(60, 240), min_size=2, max_size=8), st.data())
def test_no_other_choice_of_beads_is_better_matched(periods, data):
    count = data.draw(st.integers(1, len(periods)))
    beads = assign_cells(in_a_row(period_s=periods), count)
    picked = [bead.period_s for bead in beads if bead.cell is not None]
    best = min(np.log(choice).var() for choice in combinations(periods, count))
    assert len(picked) == count
    assert np.log(picked).var() <= best + 1e-9


@given(any_beads, st.integers(1, 12))
def test_cells_count_from_zero_and_never_go_to_faulty_beads(beads, count):
    assigned = Rig(beads=assign_cells(beads, count, 1.3)).beads
    healthy = [bead for bead in assigned if bead.status in (None, "good")]
    numbers = sorted(bead.cell for bead in assigned if bead.cell is not None)
    assert numbers == sorted(bead.cell for bead in healthy if bead.cell is not None)
    assert numbers == list(range(min(count, len(healthy))))


@given(any_beads, st.floats(0.5, 4))
def test_a_spill_is_a_spot_that_reaches_another_bead(beads, scale):
    expected = {
        (min(i, j), max(i, j))
        for i, lit in enumerate(beads)
        for j, other in enumerate(beads)
        if i != j and np.hypot(lit.x - other.x, lit.y - other.y) < scale * lit.radius + other.radius
    }
    assert set(map(tuple, spills(beads, scale).tolist())) == expected


def test_spilling_and_unlit_beads_are_passed_over():
    beads = in_a_row(x=[20, 31, 42, 80, 198])
    same = ProjectorMap(projector_size_px=(200, 100), homography=np.eye(3).tolist())
    assigned = assign_cells(beads, 3, 1.3, same)
    assert cells(assigned) == [0, None, 1, 2, None]
    assert len(spills(beads, 1.3)) == 2
    assert len(spills(assigned, 1.3)) == 0


def test_giving_a_bead_a_taken_cell_swaps_the_two():
    assert cells(with_cell(in_a_row(cell=[0, 1, None]), 0, 1)) == [1, 0, None]
    assert cells(with_cell(in_a_row(cell=[0, 1, None]), 2, 1)) == [0, None, 1]


@given(any_beads.filter(bool))
def test_a_bead_list_reads_back_as_it_was_written(tmp_path_factory, beads):
    path, beads = tmp_path_factory.getbasetemp() / "µ beads.csv", assign_cells(beads, 3)
    write_beads(beads, path)
    assert read_beads(path) == beads


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("10.5,20,6\n30,40.25,7\n", "ascii"),
        ("Perlen März\r\n\r\nY (px);X (px);Radius\r\n20;10,5;6\r\n40,25;30;7\r\n", "cp1252"),
        (" \tArea\tX\tY\tDiameter\n1\t113\t1.05e1\t20\t12\n2\t154\t30\t40.25\t14\n", "utf-16"),
    ],
)
def test_bead_lists_read_as_people_save_them(tmp_path, text, encoding):
    (path := tmp_path / "beads.csv").write_bytes(text.encode(encoding))
    assert read_beads(path) == (Bead(x=10.5, y=20, radius=6), Bead(x=30, y=40.25, radius=7))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x,y\n1,2\n", "no 'radius' column"),
        ("x,y,radius\n1,2,3\n4,5,0\n", "line 3: radius"),
        ("x,y,radius,cell\n1,2,3,0\n4,5,6,0\n", "line 3: the number 0 is also on line 2"),
        ("x,y,radius,cell\n1,2,3,0.5\n", "line 2: cell"),
        ("x (µm),y (µm),radius (µm)\n1,2,3\n", "not in pixels"),
        ("1,2,3,4,5\n", "no header"),
        pytest.param("1,2,3\n" * (MAX_BEADS + 1), "the limit is", id="too many"),
    ],
)
def test_a_bad_bead_list_is_refused_with_its_cause(tmp_path, text, words):
    (path := tmp_path / "beads.csv").write_text(text, "utf-8")
    with pytest.raises(InputError, match=words):
        read_beads(path)
