import numpy as np
import pytest
import tifffile
from PIL import Image

from bzloop.drivers.footage import images
from bzloop.drivers.interfaces import DeviceError

NOISE = np.random.default_rng(0).integers(0, 65536, (30, 40, 3), np.uint16)


@pytest.mark.parametrize("suffix", [".png", ".TIF", ".pgm"])
def test_sixteen_bits_survive_under_any_name(tmp_path, suffix):
    path = tmp_path / f"Größe 温度 #1 100%d{suffix}"
    images.write_image(path, NOISE[..., 0])
    assert np.array_equal(images.read_image(path), NOISE[..., 0])


@pytest.mark.parametrize(
    ("name", "options"), [("a.png", {}), ("a.tif", {}), ("a.tif", {"compression": "tiff_lzw"})]
)
def test_channels_are_the_ones_that_another_library_wrote(tmp_path, name, options):
    rgb = (NOISE >> 8).astype(np.uint8)
    Image.fromarray(rgb).save(tmp_path / name, **options)
    for index, channel in enumerate(("red", "green", "blue")):
        assert np.array_equal(images.read_image(tmp_path / name, channel), rgb[..., index])
    gray = images.read_image(tmp_path / name)
    assert np.abs(gray - rgb @ [0.299, 0.587, 0.114]).max() <= 1


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".bmp", ".tif"])
def test_a_picture_cut_short_is_refused(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    images.write_image(path, (NOISE[..., 0] >> 8).astype(np.uint8))
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(DeviceError, match="damaged or cut short"):
        images.read_image(path)


def test_fractions_are_refused_rather_than_rounded(tmp_path):
    tifffile.imwrite(tmp_path / "whole.tif", NOISE[..., 0].astype(np.float32))
    assert np.array_equal(images.read_image(tmp_path / "whole.tif"), NOISE[..., 0])
    tifffile.imwrite(tmp_path / "part.tif", NOISE[..., 0].astype(np.float32) / 65535)
    with pytest.raises(DeviceError, match="16 bits"):
        images.read_image(tmp_path / "part.tif")


def test_a_huge_picture_is_refused_from_its_header(tmp_path):
    (tmp_path / "a.pgm").write_bytes(b"P5 10000 10000 255\n")
    with pytest.raises(DeviceError, match="limit"):
        images.read_image(tmp_path / "a.pgm")
