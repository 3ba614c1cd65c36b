import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bzloop.drivers.camera.pixel_formats import FORMATS, best_format, decode
from bzloop.drivers.interfaces import DeviceError
from support.wire import mosaic, pack

MONO = [name for name in FORMATS if name.startswith("Mono")]
COLOUR = [name for name in FORMATS if not name.startswith("Mono") and name[-1].isdigit()]


@settings(max_examples=200)
@given(st.sampled_from(MONO), st.integers(1, 9), st.integers(1, 5), st.integers(0, 5), st.randoms())
def test_any_size_and_padding_decodes_bit_for_bit(name, width, height, padding, chance):
    values = [chance.randint(0, FORMATS[name].max_value) for _ in range(width * height)]
    truth = np.reshape(values, (height, width))
    data = pack(truth, name, padding)
    frame = decode(data, FORMATS[name], width, height, padding, "gray")
    assert np.array_equal(frame, truth)
    assert not np.shares_memory(frame, data)
    with pytest.raises(DeviceError, match="incomplete"):
        decode(data[: -padding - 1], FORMATS[name], width, height, padding, "gray")


@pytest.mark.parametrize(
    ("name", "values"),
    [("Mono12p", [0xDAB, 0xEFC]), ("Mono12Packed", [0xABD, 0xEFC]), ("Mono10Packed", [685, 956])],
)
def test_three_bytes_worked_by_hand(name, values):
    data = np.array([0xAB, 0xCD, 0xEF], np.uint8)
    assert decode(data, FORMATS[name], 2, 1, 0, "gray").tolist() == [values]


@pytest.mark.parametrize("name", COLOUR)
def test_red_is_red_in_every_layout(name):
    colour = {"R": 200, "G": 90, "B": 30}
    data = np.frombuffer(mosaic(colour, name, (6, 8)).tobytes(), np.uint8)
    # Gray is 0.299 R + 0.587 G + 0.114 B.
    for channel, value in (("red", 200), ("green", 90), ("blue", 30), ("gray", 116)):
        assert (decode(data, FORMATS[name], 8, 6, 0, channel) == value).all()


def test_a_colour_channel_needs_a_colour_format():
    offered = ["Mono8", "BayerRG12p", "BayerRG8"]
    assert best_format(offered, "Mono8", "gray") == "Mono8"
    assert best_format(offered, "Mono8", "red") == "BayerRG8"
