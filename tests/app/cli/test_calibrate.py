"""`bzloop calibrate`, as its user runs it."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

from bzloop.app.cli.main import app
from bzloop.calibration.rig.rig import Rig, centres, load_rig, save_rig
from bzloop.drivers.footage.images import read_image
from bzloop.protocols.errors import InputError
from support.bench import Bench
from support.runs import bzloop, bzloop_json

SMALL = ("--set", "network.rows=3", "--set", "network.columns=3")
BY_HAND = "# The rig by the window\nname: mine\ncamera: {driver: virtual}\nspot_scale: 1.25\n"


def calibrate(*arguments):
    """In this process, which spares the imports."""
    words = ["calibrate", *map(str, arguments), "--json"]
    return json.loads(CliRunner().invoke(app, words, catch_exceptions=False).stdout)


def test_a_practice_rig_is_made_and_calibrated_with_pictures(tmp_path):
    rig, folder = tmp_path / "Übung 1.yaml", tmp_path / "pictures"
    options = ("--practice", "--virtual-meter", "--pictures", folder, *SMALL)
    result = bzloop_json("calibrate", "--rig", rig, *options)
    assert set(result["steps"].values()) == {"done"}
    assert [result[key] for key in ("beads", "beads_in_use", "dead", "self_firing")] == [
        15,
        9,
        2,
        2,
    ]
    assert result["warnings"] == result["backups"] == []
    assert load_rig(rig).map.error_px == result["map_error_px"] < 0.3
    assert [read_image(folder / f"{step}.png").std() > 10 for step in result["steps"]] == [True] * 4
    assert calibrate("map", "--rig", rig, *SMALL)["warnings"][-1].endswith("Light, Survey.")


def test_single_steps_keep_all_that_the_rig_file_held(tmp_path):
    (rig := tmp_path / "rig.yaml").write_text(BY_HAND)
    (beads := tmp_path / "beads.csv").write_text("x;y;radius\n250,5;190;7\n")
    result = calibrate("light", "MAP", "beads", "--rig", rig, "--beads", beads)
    assert result["light_unit"] == "pixel value"
    assert any("not mW/cm²" in warning for warning in result["warnings"])
    assert result["backups"] == [str(tmp_path / "rig-before.yaml")]
    (meter := tmp_path / "meter.csv").write_text("0,0.01\n128,0.5\n255,2.2\n")
    assert calibrate("light", "--rig", rig, "--readings", meter)["light_unit"] == "mW/cm²"
    saved = load_rig(rig)
    assert (saved.name, saved.spot_scale, saved.beads[0].x) == ("mine", 1.25, 250.5)
    assert (tmp_path / "rig-before.yaml").read_text() == BY_HAND


def test_steps_before_a_refused_one_are_saved(tmp_path):
    (rig := tmp_path / "rig.yaml").write_text(BY_HAND)
    bright = ("--set", "light.high_mw_cm2=9")
    done = bzloop("calibrate", "map", "light", "--rig", rig, "--virtual-meter", *bright)
    assert done.returncode == 2
    assert "out of reach" in done.stderr
    assert "Traceback" not in done.stderr
    assert load_rig(rig).map is not None


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--practice"], "exists already"),
        (["light"], "no map"),
        (["map", "--virtual-meter"], "is for the step 'light'"),
        (["--low-time", "5 s"], "three firings"),
        (["--low-time", "long"], "not a number"),
        (["--readings", "absent.csv"], "Cannot read"),
    ],
)
def test_a_refusal_leaves_the_rig_file_alone(tmp_path, arguments, words):
    (rig := tmp_path / "rig.yaml").write_text(BY_HAND)
    with pytest.raises(InputError, match=words):
        calibrate("--rig", rig, *arguments)
    assert [path.read_text() for path in tmp_path.iterdir()] == [BY_HAND]


def test_after_the_camera_changed_the_old_map_is_never_kept(tmp_path):
    (rig := tmp_path / "rig.yaml").write_text(BY_HAND)
    calibrate("map", "--rig", rig)
    rig.write_text(rig.read_text("utf-8").replace("offset: [0, 0]", "offset: [16, 0]"), "utf-8")
    with pytest.raises(InputError, match="has changed since this rig was calibrated"):
        calibrate("light", "--rig", rig)
    assert calibrate("beads", "--rig", rig)["steps"]["map"] == "to do"


def test_the_map_is_found_through_a_real_producer_and_a_real_screen(tmp_path, producer):
    with Bench(tmp_path, producer) as bench:
        true = bench.rig
        save_rig(Rig(camera=true.camera, projector=true.projector), bench.rig_file)
        assert bench.start("calibrate", "map", "--rig", bench.rig_file).wait() == 0, bench.output
    beads = centres(true.beads)
    landed = true.map.to_camera(load_rig(bench.rig_file).map.to_projector(beads))
    assert np.hypot(*(landed - beads).T).max() < 0.3


def test_a_filtered_rig_is_mapped_with_the_filter_out_and_a_refused_step_saves_nothing(tmp_path):
    lamp = "projector: {own_lamp: true}\nvirtual: {lamp_leak: 0, flare: 0.08, bead_count: 12}\n"
    (rig := tmp_path / "rig.yaml").write_text(BY_HAND + lamp)
    with pytest.raises(InputError, match="--filter-out"):
        calibrate("beads", "map", "--rig", rig, *SMALL)
    assert calibrate("map", "--rig", rig, "--filter-out")["map_error_px"] < 0.3
    mapped = rig.read_bytes()
    with pytest.raises(InputError, match="stray light"):
        calibrate("light", "--rig", rig, "--virtual-meter")
    assert rig.read_bytes() == mapped
    result = calibrate("light", "--rig", rig, "--virtual-meter", "--background", "0,4")
    assert result["stray_light"] == pytest.approx(0.074, abs=0.005)
