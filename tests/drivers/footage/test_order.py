"""The order and the times of a recording's pictures."""

import json

import numpy as np
import pytest
import tifffile

from bzloop.drivers.footage.images import write_image
from support.footage import play

FRAMES = np.random.default_rng(0).integers(0, 256, (5, 16, 16), np.uint8)


@pytest.mark.parametrize(
    ("names", "remarked"),
    [
        ("t0.0 t0.25 t0.5 t0.75 t1", True),
        ("0s 0,5s 1s 1,5s 2s", True),
        ("1767225600.123456 1767225600.3517 1767225600.578901 1767225600.8 1767225601.03", True),
        ("t0.00 t0.25 t0.50 t0.75 t1.00", False),
        ("run1.8 run1.9 run1.10 run1.11 run1.12", False),
        ("0.5M_8 0.5M_9 0.5M_10 0.5M_11 0.5M_12", False),
    ],
)
def test_times_in_names_are_decimals_and_counts_are_not(tmp_path, names, remarked):
    for name, frame in zip(names.split(), FRAMES, strict=True):
        write_image(tmp_path / f"{name}.png", frame)
    frames, _, footage = play(tmp_path)
    assert np.array_equal(frames, FRAMES)
    assert any("decimals" in remark for remark in footage.remarks) == remarked


def test_pages_are_played_in_the_order_of_their_time_points(tmp_path):
    with tifffile.TiffWriter(path := tmp_path / "a.tif", ome=False) as writer:
        for step in (0, 2, 1, 4, 3):
            tag = (51123, "s", 0, json.dumps({"FrameIndex": step}))
            writer.write(FRAMES[step], metadata=None, extratags=[tag])
    assert np.array_equal(play(path)[0], FRAMES)


def test_ome_time_stamps_are_in_their_own_unit(tmp_path):
    stamps = {"DeltaT": [0, 2000, 4000, 6500, 8000], "DeltaTUnit": ["ms"] * 5}
    path, metadata = tmp_path / "a.ome.tif", {"axes": "TYX", "Plane": stamps}
    tifffile.imwrite(path, FRAMES, photometric="minisblack", metadata=metadata)
    assert play(path)[2].times_s == [0, 2, 4, 6.5, 8]
