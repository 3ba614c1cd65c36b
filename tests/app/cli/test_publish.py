import json
import sys
from pathlib import Path

import pytest

from bzloop.app.cli.main import main
from bzloop.app.session.reader import Session
from support.footage import assert_known_firings, frames, write_video
from support.sessions import write_simulation


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Runs in this process, in `tmp_path`. Gives the JSON, or with status 2 the message."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["bzloop", *arguments, "--json"])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capsys.readouterr()
        assert (ended.value.code or 0) == status, err
        return err if status else json.loads(out)

    return run


def test_from_a_video_to_figures_and_tables_with_no_options(command, tmp_path):
    write_video(tmp_path / "a.avi", frames()).rename("Schälchen 1.avi")
    made = command("import", "Schälchen 1.avi")
    assert (Path(made["file"]).name, made["frames"], made["beads"]) == ("Schälchen 1.bzs", 90, 4)
    assert_known_firings(Session(made["file"]))
    assert command("replay", made["file"], "--verify")["mismatches"] == 0
    assert (Path(command("export", made["file"])["out"]) / "firings.csv").is_file()
    report = command("report", made["file"])
    assert report["median_interval_s"] == pytest.approx(60, abs=2)
    assert "raster.svg" in [Path(figure).name for figure in report["figures"]]

    Path("beads.csv").write_text("X;Y;Radius\n24,0;22,0;9\n", encoding="utf-16")
    new = command("reanalyse", made["file"], "--beads", "beads.csv", "--polarity", "bright")
    assert (new["firings_before"], new["firings"], new["removed"]) == (8, 3, 5)
    assert [change["kind"] for change in new["changes"]] == ["removed"] * 5
    refusal = command("reanalyse", made["file"], "--set", "rule.threshold=1", status=2)
    assert "unknown key 'rule'" in refusal


def test_the_name_chooses_the_format(command):
    write_simulation(Path("a.bzs"))
    assert command("export", "a.bzs", "--out", "b.H5")["format"] == "hdf5"
    command("export", "a.bzs", "--out", "b.csv")
    assert Path("b.csv").read_text().startswith("cycle,time_s,bead,state,fired")
    command("export", "a.bzs", "--out", "b.csv", "--table", "firings", "--overwrite")
    assert Path("b.csv").read_text().splitlines()[:2] == ["cycle,time_s,bead,segment", "5,10.0,1,0"]
    command("export", "a.bzs", "--out", "b.graphml", "--time", "1 min")
    assert '<data key="time_s">60.0<' in Path("b.graphml").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("export a.bzs --out b.xlsx", "no format ends in .xlsx"),
        ("export a.bzs --format xls", "'csv', 'hdf5'"),
        ("export a.bzs --time 5", "is for the format graphml"),
        ("export a.bzs --format mp4 --out b.avi", "end the name in .mp4"),
        ("export a.bzs --format mp4 --start 900", "No cycle lies"),
        ("export a.bzs --out a.bzs/b.h5", "Cannot write"),
        ("report a.bzs --out a.bzs --overwrite", "end its name in .html"),
        ("report a.bzs --bin 1e-9", "limit"),
        ("import a.bzs", "not an AVI"),
        ("import a.bzs --period 0", "period_s"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(command, tmp_path, arguments, words):
    path = write_simulation(tmp_path / "a.bzs")
    assert words in command(*arguments.split(), status=2)
    assert list(tmp_path.iterdir()) == [path]
