import contextlib

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from bzloop.drivers.footage.folder import natural_key
from bzloop.drivers.footage.images import write_image
from bzloop.drivers.interfaces import DeviceError
from support.footage import play, write_folder, write_video

DEEP = np.random.default_rng(0).integers(0, 65536, (12, 32, 48), np.uint16)
FLAT = (DEEP >> 8).astype(np.uint8)


def lzw(path, stack):
    first, *rest = map(Image.fromarray, stack)
    first.save(path, save_all=True, append_images=rest, compression="tiff_lzw")


def page_by_page(path, stack):
    for picture in stack:
        tifffile.imwrite(path, picture, append=True, metadata=None)


STACKS = {
    "plain": tifffile.imwrite,
    "big": lambda path, stack: tifffile.imwrite(path, stack, bigtiff=True, byteorder=">"),
    "deflate": lambda path, stack: tifffile.imwrite(path, stack, compression="zlib"),
    "imagej": lambda path, stack: tifffile.imwrite(path, stack, imagej=True),
    "imagej past 4 GB": lambda path, stack: tifffile.imwrite(
        path, stack, imagej=True, truncate=True, byteorder=">"
    ),
    "ome": lambda path, stack: tifffile.imwrite(path, stack, ome=True, metadata={"axes": "TYX"}),
    "one listed page": lambda path, stack: tifffile.imwrite(path, stack, truncate=True),
    "lzw": lzw,
    "page by page": page_by_page,
}


@pytest.mark.parametrize("writer", STACKS)
def test_a_stack_gives_every_frame_with_all_its_bits(tmp_path, writer):
    STACKS[writer](tmp_path / "stack.tif", DEEP)
    frames, complaints, footage = play(tmp_path / "stack.tif")
    assert np.array_equal(frames, DEEP)
    assert (complaints, footage.count) == ([], 12)


@pytest.mark.parametrize("writer", STACKS)
def test_a_stack_cut_anywhere_is_whole_or_complained_of(tmp_path, writer):
    path = tmp_path / "stack.tif"
    STACKS[writer](path, DEEP)
    data = path.read_bytes()
    for size in range(7, len(data), 1499):
        path.write_bytes(data[:size])
        with contextlib.suppress(DeviceError):
            frames, complaints, _ = play(path)
            assert np.array_equal(frames, DEEP[: len(frames)])
            assert complaints or len(frames) == 12


def test_imagej_gives_the_period(tmp_path):
    metadata = {"axes": "TYX", "finterval": 1.5, "tunit": "min"}
    tifffile.imwrite(tmp_path / "a.tif", DEEP, imagej=True, metadata=metadata)
    assert play(tmp_path / "a.tif")[2].period_s == 90


@pytest.mark.parametrize("kind", ["imagej", "ome"])
def test_interleaved_channels_are_not_taken_for_time(tmp_path, kind):
    stack = DEEP.reshape(6, 2, 32, 48)
    tifffile.imwrite(tmp_path / "a.tif", stack, metadata={"axes": "TCYX"}, **{kind: True})
    with pytest.raises(DeviceError, match="several channels"):
        play(tmp_path / "a.tif")


@pytest.mark.parametrize("stack", [FLAT, DEEP], ids=["8 bits", "16 bits"])
def test_a_lossless_video_is_exact_under_any_name(tmp_path, stack, capfd):
    path = write_video(tmp_path / "a.avi", stack, "FFV1").rename(tmp_path / "温度 #%03d ü.avi")
    frames, complaints, footage = play(path)
    assert np.array_equal(frames, stack)
    assert (complaints, footage.period_s, footage.remarks) == ([], 2.0, [])
    assert capfd.readouterr().err == ""


def test_a_colour_video_gives_the_chosen_channel(tmp_path):
    bgr = np.stack([FLAT, FLAT // 2, 255 - FLAT], axis=-1)
    assert np.array_equal(play(write_video(tmp_path / "a.avi", bgr, "FFV1"), "red")[0], 255 - FLAT)


@pytest.mark.parametrize("damage", ["end", "middle"])
def test_frames_missing_from_a_video_are_complained_of(tmp_path, damage):
    path = write_video(tmp_path / "a.avi", FLAT, "FFV1")
    data = path.read_bytes()
    half = len(data) * 6 // 10
    rest = bytes(4000) + data[half + 4000 :] if damage == "middle" else b""
    path.write_bytes(data[:half] + rest)
    frames, complaints, _ = play(path)
    assert f"should hold 12 frames, but only {len(frames)}" in complaints[-1]


def test_what_is_no_video_is_named_as_such(tmp_path):
    (tmp_path / "notes.avi").write_text("ffconcat version 1.0\n")
    cut = write_video(tmp_path / "cut.mp4", FLAT, "mp4v")
    cut.write_bytes(cut.read_bytes()[:3000])
    (tmp_path / "empty").mkdir()
    write_image(tmp_path / "one.png", FLAT[0])
    for name, words in {
        "notes.avi": "not an AVI",
        "cut.mp4": "cut short",
        "empty": "holds no",
        "one.png": "one picture",
        "absent.avi": "Check the path",
    }.items():
        with pytest.raises(DeviceError, match=words):
            play(tmp_path / name)


@given(st.lists(st.integers(0, 10**12), unique=True), st.sampled_from(["", "t", "Run 2_"]))
def test_names_sort_by_their_numbers(numbers, stem):
    names = [f"{stem.upper() if n % 2 else stem}{n}" for n in numbers]
    order = sorted(range(len(names)), key=lambda index: natural_key(names[index]))
    assert [numbers[index] for index in order] == sorted(numbers)


def test_a_folder_plays_in_natural_order_past_the_systems_own_files(tmp_path):
    write_folder(tmp_path, DEEP)
    for name in ("._frame3.png", "Thumbs.db", "notes.txt"):
        (tmp_path / name).write_text("x")
    frames, complaints, footage = play(tmp_path)
    assert np.array_equal(frames, DEEP)
    assert complaints == footage.remarks == []


def test_a_folder_of_stacks_gives_all_their_pages(tmp_path):
    tifffile.imwrite(tmp_path / "run.ome.tif", DEEP[:7])
    tifffile.imwrite(tmp_path / "run_1.ome.tif", DEEP[7:])
    assert np.array_equal(play(tmp_path)[0], DEEP)


def test_nothing_in_a_folder_is_passed_over_in_silence(tmp_path):
    write_folder(tmp_path, DEEP)
    (tmp_path / "frame5.png").rename(tmp_path / "frame5.webp")
    (tmp_path / "frame8.png").write_bytes(b"")
    write_image(tmp_path / "frame10.png", DEEP[0, :10])
    frames, complaints, footage = play(tmp_path)
    assert len(frames) == 9
    assert "frame8.png" in complaints[0]
    assert "frame10.png has 48 × 10" in complaints[1]
    assert "frame5.webp" in footage.remarks[0]
    assert "skip after frame4.png" in footage.remarks[1]
