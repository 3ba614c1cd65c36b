from bzloop.app.offline.sidecars import listed_times


def test_a_listed_name_matches_the_file_as_macos_stores_it(tmp_path):
    (tmp_path / "frames.csv").write_text("file,time_s\nGrün1.png,0\nGrün2.png,3\n", "utf-8")
    files = [tmp_path / f"Gru\u0308n{number}.png" for number in (1, 2)]
    assert listed_times(tmp_path, files).frames_s == [0, 3]
