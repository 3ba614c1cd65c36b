"""Files laid out as the writers of Micro-Manager and NDTiff do it, and OME sets of files."""

import json
import struct

import numpy as np
import pytest
import tifffile

from bzloop.drivers.footage.planes import IN_OTHER_FILES
from bzloop.drivers.interfaces import DeviceError
from support.footage import play

# Time, channel, row, column.
ALL = np.random.default_rng(0).integers(1, 256, (5, 2, 16, 16), np.uint8)
NAMES, TIMES_S = ["DAPI", "Grün"], [0, 3, 6, 9, 12]


def stack(path, pictures, finished=True):
    """`pictures` are (pixels, tags). Returns where the pixels lie.

    The file is made large at first, so that after a crash its last page points into zeros.
    """
    summary = json.dumps({"ChNames": NAMES}).encode().ljust(64)
    # The marks of the index, the display settings, the comments and the summary.
    header = (104, 54773648, 0, 483765892, 0, 99384722, 0, 2355492, len(summary))
    data, offsets = bytearray(b"II*\0" + struct.pack("<9I", *header) + summary), []
    for number, (pixels, tags) in enumerate(pictures, 1):
        text = tags if isinstance(tags, bytes) else json.dumps(tags).encode() + b"\0"
        offsets.append(start := len(data) + 2 + 8 * 12 + 4)
        shorts = [(256, 16), (257, 16), (258, 8), (262, 1), (273, start), (278, 16), (279, 256)]
        data += struct.pack("<H", 8) + b"".join(struct.pack("<HHII", k, 3, 1, v) for k, v in shorts)
        following = 0 if finished and number == len(pictures) else start + 256 + len(text)
        data += struct.pack("<HHIII", 51123, 2, len(text), start + 256, following)
        data += pixels.tobytes() + text
    path.write_bytes(data + bytes(1000))
    return offsets


def version_2(step, channel):
    tags = {"Frame": step, "ChannelIndex": channel, "SliceIndex": 0, "PositionIndex": 0}
    return ALL[step, channel], tags | {"ElapsedTime-ms": 3000.0 * step + 40 * channel}


EVERY = [version_2(*at) for at in np.ndindex(5, 2)]


def test_an_aborted_stack_has_named_channels_and_no_black_fillers(tmp_path):
    stack(path := tmp_path / "a.ome.tif", [*EVERY[:-1], (0 * ALL[0, 0], b"NULL ")])
    for channel, count in ((0, 5), (1, 4)):
        frames, complaints, footage = play(path, channel=NAMES[channel])
        assert np.array_equal(frames, ALL[:count, channel])
        assert (complaints, footage.times_s) == ([], TIMES_S[:count])


def test_a_stack_that_a_crash_left_keeps_its_time_stamps(tmp_path):
    stack(path := tmp_path / "a.ome.tif", EVERY, finished=False)
    frames, complaints, footage = play(path, channel="DAPI")
    assert np.array_equal(frames, ALL[:, 0])
    assert footage.times_s[:5] == TIMES_S
    assert "cut short" in complaints[0]


def test_one_part_of_a_long_recording_says_that_there_are_others(tmp_path):
    stack(first := tmp_path / "a_MMStack_Pos0.ome.tif", EVERY[:6])
    assert IN_OTHER_FILES not in play(first, channel="DAPI")[2].remarks
    stack(second := tmp_path / "a_MMStack_Pos0_1.ome.tif", EVERY[6:])
    for path in (first, second):
        assert IN_OTHER_FILES in play(path, channel="DAPI")[2].remarks


@pytest.mark.parametrize("indexed", [False, True])
@pytest.mark.parametrize(
    ("axis", "values", "choice"),
    [
        ("channel", NAMES, {"channel": "Grün"}),
        ("z", [-1, 0], {"slice": "1"}),
        ("column", [0, 1], {"position": "column1"}),
    ],
)
def test_ndtiff_series_are_never_joined(tmp_path, indexed, axis, values, choice):
    places = [{"time": step, axis: values[n]} for step, n in np.ndindex(5, 2)]
    pictures = [
        (pixels, {"ElapsedTime-ms": tags["ElapsedTime-ms"]} | ({} if indexed else {"Axes": place}))
        for (pixels, tags), place in zip(EVERY, places, strict=True)
    ]
    offsets, index = stack(tmp_path / "NDTiffStack.tif", pictures), b""
    for place, offset in zip(places, offsets, strict=True):
        for text in (json.dumps(place).encode(), b"NDTiffStack.tif"):
            index += struct.pack("<I", len(text)) + text
        index += struct.pack("<8I", offset, 16, 16, 0, 0, 0, 0, 0)
    if indexed:
        (tmp_path / "NDTiff.index").write_bytes(index)
    with pytest.raises(DeviceError, match=f"several {next(iter(choice))}s"):
        play(tmp_path)
    frames, _, footage = play(tmp_path, **choice)
    assert np.array_equal(frames, ALL[:, 1])
    assert footage.times_s == TIMES_S


def test_pictures_that_share_a_time_point_are_remarked_on(tmp_path):
    stack(path := tmp_path / "a.tif", [(p, tags | {"ChannelIndex": 0}) for p, tags in EVERY])
    assert "5 picture(s) have the same time point" in play(path)[2].remarks[0]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
def test_the_notes_are_read_in_the_encodings_of_windows(tmp_path, encoding):
    notes = {}
    for step in range(5):
        # The file's name is as macOS may store it.
        tifffile.imwrite(tmp_path / f"img_{step:09}_Gru\u0308n_000.tif", ALL[step, 0])
        name = f"img_{step:09}_Grün_000.tif"
        notes[f"FrameKey-{step}-0-0"] = {"FileName": name, "ElapsedTime-ms": 3000 * step}
    (tmp_path / "metadata.txt").write_text(json.dumps(notes, ensure_ascii=False), encoding)
    assert play(tmp_path)[2].times_s == TIMES_S


@pytest.mark.parametrize("holder", ["every file", "a.ome.tif", "set.companion.ome"])
def test_an_ome_set_is_read_wherever_its_xml_is(tmp_path, holder):
    def xml(uuid, body):
        schema = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
        return f'<?xml version="1.0"?><OME xmlns="{schema}" UUID="urn:uuid:{uuid}">{body}</OME>'

    parts = {"a": ALL[:3], "b": ALL[3:]}
    whole = '<Image><Pixels DimensionOrder="XYCZT" SizeC="2" SizeZ="1" SizeT="5">'
    whole += '<Channel Name="DAPI"/><Channel Name="Gr&#252;n"/>'
    for name, first in (("a", 0), ("b", 3)):
        whole += f'<TiffData FirstT="{first}" PlaneCount="{2 * len(parts[name])}">'
        whole += f'<UUID FileName="{name}.ome.tif">urn:uuid:{name}</UUID></TiffData>'
    for step, channel in np.ndindex(5, 2):
        whole += f'<Plane TheZ="0" TheT="{step}" TheC="{channel}" DeltaT="{3 * step}"/>'
    whole += "</Pixels></Image>"
    for name, pixels in parts.items():
        holds = holder in ("every file", f"{name}.ome.tif")
        text = xml(name, whole if holds else f'<BinaryOnly MetadataFile="{holder}"/>')
        tifffile.imwrite(tmp_path / f"{name}.ome.tif", pixels, description=text, metadata=None)
    if holder.endswith(".ome"):
        (tmp_path / holder).write_text(
            xml("set", whole.replace("&#252;", "ü")).replace("?>", ' encoding="cp1252"?>'), "cp1252"
        )
    frames, _, footage = play(tmp_path, channel="Grün")
    assert np.array_equal(frames, ALL[:, 1])
    assert (footage.times_s, footage.remarks) == (TIMES_S, ["Of 2 channels, only Grün is used."])
    assert IN_OTHER_FILES in play(tmp_path / "b.ome.tif", channel="Grün")[2].remarks
    if holder != "every file":
        (tmp_path / holder).unlink()
        assert f"{holder}, which is missing" in play(tmp_path / "b.ome.tif")[2].remarks[0]
