import pytest
from hypothesis import given
from hypothesis import strategies as st

from bzloop.app.config.paths import file_stem, unused_path


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("aux", "aux_"),
        ("COM1", "COM1_"),
        ("lpt²", "lpt²_"),
        ("nul. ", "nul_"),
        ("con.trol", "con-trol"),
        ("com10", "com10"),
        ("batch 7. ", "batch-7"),
        ("..", "untitled"),
    ],
)
def test_a_name_that_windows_reserves_is_not_used_for_a_file(tmp_path, name, expected):
    assert unused_path(tmp_path, name, ".yaml").name == f"{expected}.yaml"


@pytest.mark.parametrize("letter", ["a", "振", "𠮷"])
def test_a_very_long_name_leaves_room_for_an_exports_ending(tmp_path, letter):
    path = unused_path(tmp_path, letter * 500, "_phase_response.csv")
    path.touch()
    assert path.name.startswith(letter * 40)
    assert len(path.name.encode()) < 200


@given(st.text())
def test_any_text_gives_a_name_that_every_system_allows(name):
    stem = file_stem(name)
    assert stem.isprintable()
    assert stem
    assert not set(stem) & set('<>:"/\\|?*. ')
