import json

import numpy as np
import pytest
from typer.testing import CliRunner

from bzloop.app.cli.main import app
from bzloop.calibration.rig.bead_files import read_beads
from bzloop.drivers.footage.images import read_image, write_image
from bzloop.protocols.errors import InputError
from support.pictures import centre_errors, draw, expose, lattice
from support.runs import bzloop
from support.traces import wave


def run(*arguments):
    done = CliRunner().invoke(app, [*map(str, arguments), "--json"], catch_exceptions=False)
    return json.loads(done.stdout)


@pytest.fixture
def trace(tmp_path):
    """Firings at 10 s and every 20 s on, as a rise and as a dip."""
    times_s = np.arange(0, 100, 0.5)
    signal = wave("relaxation", (times_s - 10) / 20)
    rows = [f"{1000 * t:.0f};{70 + 30 * x:.2f};{1 - x / 2:.3f}" for t, x in zip(times_s, signal)]  # noqa: B905
    path = tmp_path / "Spur ä.csv"
    path.write_text("\n".join(["Zeit (ms);$red^;blue", *rows]).replace(".", ","), "utf-16")
    return path


def test_firings_of_each_column_in_seconds_with_a_plot(trace, tmp_path):
    red, blue = run("firings", trace, "--plot", tmp_path / "plot.svg")["traces"]
    assert (red["name"], red["polarity"], blue["polarity"]) == ("$red^", "bright", "dark")
    for found in (red, blue):
        assert found["times_s"] == pytest.approx([10, 30, 50, 70, 90], abs=1.01)
    assert "Firings (dots): 5" in (tmp_path / "plot.svg").read_text("utf-8")


def test_a_column_a_polarity_and_a_setting_can_be_given(trace):
    arguments = ("firings", trace, "--column", "Blue", "--polarity", "dark")
    (blue,) = run(*arguments)["traces"]
    assert len(blue["times_s"]) == 5
    assert run(*arguments, "--set", "detection.least_rise=1")["traces"][0]["times_s"] == []


def test_a_faint_traces_first_firings_are_found_unless_it_is_read_as_if_live(tmp_path):
    path, times_s = tmp_path / "faint.csv", np.arange(200)
    gray = (
        100 - 2 * np.cos(2 * np.pi * times_s / 20) + np.random.default_rng(0).normal(0, 0.05, 200)
    )
    np.savetxt(path, np.c_[times_s, gray], delimiter=",", header="time_s,gray", comments="")
    (whole,), (live,) = (run("firings", path, *flag)["traces"] for flag in ([], ["--live"]))
    assert whole["times_s"] == pytest.approx(np.arange(5, 200, 20), abs=2)
    assert live["times_s"] == pytest.approx(np.arange(45, 200, 20), abs=2)


def test_a_real_trace(real_data):
    (found,) = run("firings", real_data / "bz-absorbance.csv", "--polarity", "dark")["traces"]
    assert len(found["times_s"]) in (33, 34)
    assert found["period_s"] == pytest.approx(9.6, abs=0.1)


def test_beads_in_a_colour_picture_with_an_overlay_and_a_list(tmp_path):
    rng = np.random.default_rng(0)
    beads, shape = lattice(rng, 3, 2, 9)
    picture, overlay, listed = (tmp_path / name for name in ("Schale ä.png", "o.png", "b.csv"))
    write_image(picture, expose(120 + draw(shape, beads, 1, 0)[..., None] * (-30, 3, 63), rng))
    found = run("find-beads", picture, "--overlay", overlay, "--csv", listed)["beads"]
    found = np.array([(bead["x"], bead["y"], bead["radius"]) for bead in found])
    assert len(found) == len(read_beads(listed)) == 6
    assert centre_errors(beads, found).max() < 0.5
    drawn = read_image(overlay, "red").astype(int) - read_image(overlay, "blue") > 100
    points = (np.argwhere(drawn)[:, ::-1] + 0.5) * shape[0] / len(drawn) - 0.5
    assert centre_errors(points, beads) == pytest.approx(9, abs=0.7)
    assert drawn.any()
    with pytest.raises(InputError, match="already exists"):
        run("find-beads", picture, "--overlay", overlay)
    with pytest.raises(InputError, match="being read"):
        run("find-beads", picture, "--overlay", picture, "--overwrite")


def test_bad_input_exits_2_with_its_cause(trace):
    for arguments, cause in (
        (("firings", trace, "--plot", "plot.doc"), ".png, .svg, .pdf"),
        (("find-beads", trace), "is not a picture"),
    ):
        done = bzloop(*arguments)
        assert done.returncode == 2
        assert cause in done.stderr
        assert "Traceback" not in done.stderr
