"""Times, positions, channels and slices, as microscopes' programs save them."""

import json
import struct
import zlib
from fractions import Fraction

import av
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from bzloop.drivers.footage.images import read_image, write_image
from bzloop.drivers.footage.names import labels_in
from bzloop.drivers.interfaces import DeviceError
from support.footage import play

# Position, time, slice, channel, row, column.
ALL = np.random.default_rng(0).integers(0, 256, (2, 5, 3, 2, 16, 16), np.uint8)
FRAMES = ALL[0, :, 0, 0]


def ome(path, stack=FRAMES, **metadata):
    tifffile.imwrite(path, stack, photometric="minisblack", metadata={"axes": "TYX", **metadata})
    return path


@pytest.mark.parametrize(("value", "unit"), [(5, "s"), (5000, "ms"), (5 / 60, "min"), (5e6, "µs")])
def test_ome_gives_its_interval_in_any_unit(tmp_path, value, unit):
    path = ome(tmp_path / "a.ome.tif", TimeIncrement=value, TimeIncrementUnit=unit)
    assert play(path)[2].period_s == pytest.approx(5)


def test_time_stamps_beat_the_planned_interval_unless_they_do_not_rise(tmp_path):
    stamps = {"DeltaT": [3, 10, 17, 25, 32]}
    footage = play(ome(tmp_path / "a.ome.tif", TimeIncrement=5, Plane=stamps))[2]
    assert (footage.times_s, footage.period_s) == ([0, 7, 14, 22, 29], 7)
    assert "planned 5 s apart" in footage.remarks[0]
    footage = play(ome(tmp_path / "b.ome.tif", TimeIncrement=5, Plane={"DeltaT": [0] * 5}))[2]
    assert (footage.times_s, footage.period_s) == ([], 5)
    assert "do not rise" in footage.remarks[0]


@settings(max_examples=12)
@given(order=st.permutations("TZC"), at=st.tuples(*map(st.integers, (0, 0, 0), (1, 2, 1))))
def test_any_series_of_an_ome_stack_in_any_order(tmp_path_factory, order, at):
    path, (position, depth, channel) = tmp_path_factory.mktemp("ome") / "a.ome.tif", at
    with tifffile.TiffWriter(path) as writer:
        for name, stack in zip(("left", "right"), ALL, strict=True):
            metadata = {"axes": "".join(order) + "YX", "Name": name}
            stack = stack.transpose(*map("TZC".index, order), 3, 4)
            channels = {"Channel": {"Name": ["GFP", "Red"]}}
            writer.write(stack, photometric="minisblack", metadata=metadata | channels)
    with pytest.raises(DeviceError, match="--position left --channel GFP --slice 1"):
        play(path)
    series = {"position": str(position + 1), "slice": str(depth + 1)}
    frames = play(path, "red", **series)[0] if channel else play(path, channel="gfp", **series)[0]
    assert np.array_equal(frames, ALL[position, :, depth, channel])


@pytest.mark.parametrize(
    "options",
    [
        {"imagej": True, "metadata": {"axes": "TZCYX"}},
        {"imagej": True, "metadata": {"axes": "TZCYX"}, "truncate": True},
        {"photometric": "minisblack"},
    ],
)
def test_a_hyperstack_gives_the_chosen_channel_and_slice(tmp_path, options):
    tifffile.imwrite(path := tmp_path / "a.tif", ALL[0], **options)
    frames, _, footage = play(path, channel="2", slice="3")
    assert np.array_equal(frames, ALL[0, :, 2, 1])
    assert "Of 2 channels, only 2 is used." in footage.remarks
    with pytest.raises(DeviceError, match=r"no slice 4\. Choose from 1, 2, 3"):
        play(path, channel="2", slice="4")
    with pytest.raises(DeviceError, match="no positions to choose from"):
        play(path, channel="2", slice="3", position="2")


def micro_manager_tags(position, step, channel):
    return {
        "PositionIndex": position,
        "PositionName": f"Pos{position}",
        "FrameIndex": step,
        "ChannelIndex": channel,
        "Channel": ("DAPI", "Cy5")[channel],
        "ElapsedTime-ms": str(900 + 2500 * step + 100 * channel),
    }


def test_micro_managers_stacks_in_several_files(tmp_path):
    for position, part in np.ndindex(2, 2):
        name = f"run_MMStack_Pos{position}{'_1' * part}.ome.tif"
        with tifffile.TiffWriter(tmp_path / name, ome=False) as writer:
            for step in ((0, 1, 2), (3, 4))[part]:
                for channel in (0, 1):
                    tag = (51123, "s", 0, json.dumps(micro_manager_tags(position, step, channel)))
                    writer.write(ALL[position, step, 0, channel], metadata=None, extratags=[tag])
    with pytest.raises(DeviceError, match=r"positions \(Pos0, Pos1\)"):
        play(tmp_path, channel="Cy5")
    frames, _, footage = play(tmp_path, position="0", channel="Cy5")
    assert np.array_equal(frames, ALL[0, :, 0, 1])
    assert footage.times_s == [0, 2.5, 5, 7.5, 10]


@pytest.mark.parametrize("version", [1, 2])
def test_micro_managers_separate_files_with_unfinished_notes(tmp_path, version):
    notes = {"Summary": {"Interval_ms": 2500}}
    for step, channel in np.ndindex(5, 2):
        tags = micro_manager_tags(0, step, channel)
        if version == 1:
            name = f"img_{step:09}_{tags['Channel']}_000.tif"
            notes[f"FrameKey-{step}-{channel}-0"] = tags | {"FileName": name}
        else:
            name = f"img_channel{channel:03}_position000_time{step:09}_z000.tif"
            notes[f"Metadata-Default/{name}"] = tags
        tifffile.imwrite(tmp_path / name, ALL[0, step, 0, channel])
    (tmp_path / "metadata.txt").write_text(json.dumps(notes, indent=2)[:-1])
    frames, _, footage = play(tmp_path, channel="DAPI")
    assert np.array_equal(frames, FRAMES)
    assert footage.times_s == [0, 2.5, 5, 7.5, 10]


@pytest.mark.parametrize(
    ("pattern", "axis", "second"),
    [
        ("P{n}_T{t}", "position", "2"),
        ("dish_t{t:03}xy{n}", "position", "xy2"),
        ("run{n}_{t:04}", "position", "run2"),
        ("{letter}01_t{t}", "position", "B"),
        ("exp_w{n}{word}_s1_t{t}", "channel", "2"),
        ("2026-03-01 t{t}_ch0{n}", "channel", "ch02"),
        ("{word}_{t}", "channel", "rfp"),
        ("stack_t{t}_z{n}", "slice", "2"),
    ],
)
def test_a_folders_series_are_never_joined(tmp_path, pattern, axis, second):
    for n, t in np.ndindex(2, 5):
        name = pattern.format(n=n + 1, t=t, letter="AB"[n], word=("GFP", "RFP")[n])
        write_image(tmp_path / f"{name}.png", ALL[n, t, 0, 0])
    with pytest.raises(DeviceError, match=f"several {axis}s.*--{axis}"):
        play(tmp_path)
    assert np.array_equal(play(tmp_path, **{axis: second})[0], ALL[1, :, 0, 0])


def test_clock_times_and_counters_in_names_are_one_series():
    for stems in (
        [f"12-{s // 60:02}-{s % 60:02}" for s in range(0, 180, 10)],
        [f"frame{n}_{2 * n}s" for n in range(9)],
        [f"Basler_acA1920__2233__20260301_1200{n:02}123_{n:04}" for n in range(9)],
    ):
        assert not any(labels_in(stems))


def test_slices_of_one_time_are_taken_as_time_and_that_is_said(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", FRAMES, imagej=True, metadata={"axes": "ZYX"})
    frames, _, footage = play(tmp_path / "a.tif")
    assert np.array_equal(frames, FRAMES)
    assert "marked as slices" in footage.remarks[0]


@pytest.mark.parametrize("imagej", [False, True])
def test_a_palette_gives_its_colours_but_false_colours_do_not(tmp_path, imagej):
    grays = np.random.default_rng(0).permutation(256).astype(np.uint16)
    indices = np.argsort(grays).astype(np.uint8)[FRAMES]
    tifffile.imwrite(tmp_path / "a.tif", indices, colormap=[grays * 257] * 3, imagej=imagej)
    assert np.array_equal(play(tmp_path / "a.tif")[0], FRAMES)
    ramp = np.arange(256, dtype=np.uint16) * 257
    tifffile.imwrite(tmp_path / "b.tif", FRAMES, colormap=[ramp, ramp[::-1], ramp], imagej=True)
    assert np.array_equal(play(tmp_path / "b.tif")[0], FRAMES)


@pytest.mark.parametrize("suffix", ["avi", "mkv"])
def test_a_video_with_dropped_frames_is_sound_until_it_is_cut(tmp_path, suffix):
    pictures, path = ALL.reshape(-1, 16, 16), tmp_path / f"a.{suffix}"
    with av.open(path, "w") as video:
        stream = video.add_stream("ffv1", 10, width=16, height=16, pix_fmt="gray")
        for number, picture in enumerate(pictures):
            frame = av.VideoFrame.from_ndarray(picture, "gray")
            frame.pts, frame.time_base = 3 * number, Fraction(1, 10)
            video.mux(stream.encode(frame))
        video.mux(stream.encode(None))
    frames, complaints, footage = play(path)
    assert np.array_equal(frames, pictures)
    assert (complaints, footage.count, footage.period_s) == ([], 60, pytest.approx(0.3))
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    assert "cut short" in play(path)[1][-1]


def test_no_decoder_writes_to_the_terminal(tmp_path, capfd):
    picture = Image.fromarray(FRAMES[0])
    picture.save(tmp_path / "a.tif", compression="tiff_lzw", tiffinfo={18246: 3})
    picture.save(png := tmp_path / "a.png")
    chunk = b"gAMA" + bytes(4)
    bad = struct.pack(">I", 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
    png.write_bytes(png.read_bytes()[:33] + bad + png.read_bytes()[33:])
    for name in ("a.tif", "a.png"):
        assert np.array_equal(read_image(tmp_path / name), FRAMES[0])
    assert capfd.readouterr().err == ""


def test_absurd_sizes_in_metadata_cost_nothing(tmp_path):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, FRAMES[0], description="ImageJ=1.5\nimages=9000000\n", metadata=None)
    with pytest.raises(DeviceError, match="the limit is"):
        play(path)
    xml = tifffile.tiffcomment(ome(tmp_path / "b.ome.tif"))
    tifffile.tiffcomment(tmp_path / "b.ome.tif", xml.replace('"5"', '"5000000000"'))
    assert np.array_equal(play(tmp_path / "b.ome.tif")[0], FRAMES)


@pytest.mark.parametrize("order", ["czt", "ctz", "zct", "ztc", "tcz", "tzc"])
def test_an_imagej_stack_that_names_its_order_is_read_as_tifffile_reads_it(tmp_path, order):
    text = f"ImageJ=1.54f\nimages=30\nchannels=2\nslices=3\nframes=5\norder={order}\n"
    path, pages = tmp_path / "a.tif", ALL[0].reshape(-1, 16, 16)
    tifffile.imwrite(path, pages, photometric="minisblack", description=text, metadata=None)
    with tifffile.TiffFile(path) as tiff:
        series = tiff.series[0]
        expected = series.asarray().transpose(*map(series.axes.index, "TZCYX"))[:, 2, 1]
    assert np.array_equal(play(path, channel="2", slice="3")[0], expected)
