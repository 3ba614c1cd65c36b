import pytest

from bzloop.app.offline.sidecars import listed_times
from bzloop.protocols.errors import InputError


def test_a_listed_name_matches_the_file_as_macos_stores_it(tmp_path):
    (tmp_path / "frames.csv").write_text("file,time_s\nGrün1.png,0\nGrün2.png,3\n", "utf-8")
    files = [tmp_path / f"Gru\u0308n{number}.png" for number in (1, 2)]
    assert listed_times(tmp_path, files).frames_s == [0, 3]


def test_a_missing_first_time_is_refused_by_its_line_and_not_taken_for_the_header(tmp_path):
    (tmp_path / "frames.csv").write_text("file,time_s\na.png,NaN\nb.png,2.5\nc.png,5\n")
    with pytest.raises(InputError, match="line 2"):
        listed_times(tmp_path, [tmp_path / f"{name}.png" for name in "abc"])
