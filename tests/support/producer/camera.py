"""The test's side of producer.c: build it, describe the camera, fill its sensor, set its faults."""

import re
import subprocess
from pathlib import Path

import numpy as np

from bzloop.drivers.settings import CameraSettings
from support.tools import require

SOURCE = Path(__file__).with_name("producer.c")
VARIABLE = "BZLOOP_TEST_CAMERA"
_ENUM = re.search(r"enum Register \{(.*?)\};", SOURCE.read_text(encoding="utf-8"), re.S)[1]
REGISTERS = re.findall(r"\w+", re.sub(r"/\*.*?\*/", "", _ENUM, flags=re.S).lower())
XML_AT, SENSOR_AT = 0x1000, 0x10000
_LOCKED = "<pIsLocked>TLParamsLocked</pIsLocked>"
# From the Pixel Format Naming Convention. Codes with the top bit set are a maker's own.
FORMATS = {
    "MakersOwn": 0x81080001,
    "Mono8": 0x01080001,
    "Mono10": 0x01100003,
    "Mono10Packed": 0x010C0004,
    "Mono10p": 0x010A0046,
    "Mono12": 0x01100005,
    "Mono12Packed": 0x010C0006,
    "Mono12p": 0x010C0047,
    "Mono16": 0x01100007,
    "BayerRG8": 0x01080009,
    "BayerGB12": 0x01100012,
    "RGB8": 0x02180014,
    "BGR8": 0x02180015,
}


def build_producer(folder):
    require("gcc")
    target = Path(folder) / "test.cti"
    options = ["-shared", "-fPIC", "-pthread", "-Wall", "-Werror", "-Wl,-Bsymbolic"]
    subprocess.run(["gcc", *options, SOURCE, "-o", target, "-ldl"], check=True)
    return target


class Registers:
    """The camera's file. `registers.drop = 1` sets a register; `registers.frames` reads one."""

    def __init__(self, path):
        memory = np.memmap(path, np.uint8, "r+")
        vars(self).update(path=Path(path), memory=memory, values=memory[:XML_AT].view("<i8"))

    def __getattr__(self, name):
        if name not in REGISTERS:
            raise AttributeError(name)
        return int(self.values[REGISTERS.index(name)])

    def __setattr__(self, name, value):
        self.values[REGISTERS.index(name)] = value

    def put(self, pixels):
        """What the next exposures give, as the bytes on the wire."""
        data = np.frombuffer(np.asarray(pixels).tobytes(), np.uint8)
        self.memory[SENSOR_AT : SENSOR_AT + len(data)] = data
        self.payload_bytes = len(data)


class SimulatedCamera(Registers):
    """As it comes out of the box: exposure and gain automatic, and no trigger set.

    `nodes` adds to its description or replaces nodes there: XML by name, or None to leave one out.
    """

    def __init__(
        self, producer, path, size=(64, 48), trigger=True, exposure="ExposureTime", nodes=None
    ):
        with Path(path).open("wb") as file:
            file.truncate(SENSOR_AT + 4 * size[0] * size[1])
        super().__init__(path)
        vars(self).update(producer=producer, size=size)
        vars(self).update(xml=_description(size, trigger, exposure, nodes or {}))
        self.serve(self.xml.encode())
        self.power_on()
        self.put(np.zeros(size[::-1], np.uint8))

    def serve(self, description):
        """The bytes that it gives as its description."""
        self.memory[XML_AT : XML_AT + len(description)] = np.frombuffer(description, np.uint8)
        self.xml_bytes = len(description)

    def power_on(self):
        self.values[: REGISTERS.index("xml_bytes")] = 0
        self.width, self.height = self.size
        self.binning, self.format, self.exposure_us = 1, FORMATS["Mono8"], 5000
        self.exposure_auto = self.gain_auto = 1
        self.unplugged = 0

    def settings(self, **fields):
        return CameraSettings(producer=str(self.producer), **fields)


def node(kind, name, register, more="", before=""):
    return f'<{kind} Name="{name}">{before}<pValue>R_{register}</pValue>{more}</{kind}>'


def number(name, register, low, high, step=1, locks=False):
    limits = f"<Min>{low}</Min><Max>{high}</Max><Inc>{step}</Inc>"
    return node("Integer", name, register, limits, _LOCKED * locks)


def choice(name, register, values, locks=False):
    values = values if isinstance(values, dict) else {v: n for n, v in enumerate(values)}
    entry = '<EnumEntry Name="{}"><Value>{}</Value></EnumEntry>'
    entries = "".join(entry.format(*pair) for pair in values.items())
    return node("Enumeration", name, register, before=_LOCKED * locks + entries)


def command(name, register, value):
    return node("Command", name, register, f"<CommandValue>{value}</CommandValue>")


def _description(size, trigger, exposure, changes):
    nodes = [
        number("Width", "width", 2, size[0], 2, locks=True),
        number("Height", "height", 2, size[1], 2, locks=True),
        number("OffsetX", "offset_x", 0, size[0], 2),
        number("OffsetY", "offset_y", 0, size[1], 2),
        number("BinningHorizontal", "binning", 1, 4),
        number("BlackLevel", "black_level", 0, 63),
        number("TLParamsLocked", "locked", 0, 1),
        node("Boolean", "ReverseX", "reverse_x"),
        node("Boolean", "ReverseY", "reverse_y"),
        node("Float", "Gain", "gain", "<Min>0</Min><Max>24</Max><Unit>dB</Unit>"),
        node(
            "Integer" if exposure.endswith("Raw") else "Float",
            exposure,
            "exposure_us",
            "<Min>20</Min><Max>1000000</Max><Unit>us</Unit>",
        ),
        choice("PixelFormat", "format", FORMATS, locks=True),
        choice("ExposureAuto", "exposure_auto", ["Off", "Continuous"]),
        choice("GainAuto", "gain_auto", ["Off", "Continuous"]),
        command("AcquisitionStart", "streaming", 1),
        command("AcquisitionStop", "streaming", 0),
    ]
    if trigger:
        nodes += [
            choice("TriggerSelector", "trigger_selector", ["FrameStart"]),
            choice("TriggerMode", "trigger_mode", ["Off", "On"]),
            choice("TriggerSource", "trigger_source", ["Line0", "Software"]),
            command("TriggerSoftware", "trigger", 1),
        ]
    named = {re.search(r'Name="(\w+)"', xml)[1]: xml for xml in nodes} | changes
    nodes = [xml for xml in named.values() if xml]
    features = "".join(f"<pFeature>{name}</pFeature>" for name, xml in named.items() if xml)
    nodes += [
        f'<IntReg Name="R_{name}"><Address>{8 * index}</Address><Length>8</Length>'
        "<AccessMode>RW</AccessMode><pPort>Device</pPort><Cachable>WriteThrough</Cachable>"
        "<Sign>Signed</Sign><Endianess>LittleEndian</Endianess></IntReg>"
        for index, name in enumerate(REGISTERS[: REGISTERS.index("xml_bytes")])
    ]
    guid = "00000000-0000-0000-0000-000000000001"
    return (
        '<?xml version="1.0" encoding="utf-8"?><RegisterDescription ModelName="Test" '
        'VendorName="bzloop" StandardNameSpace="None" SchemaMajorVersion="1" '
        'SchemaMinorVersion="1" SchemaSubMinorVersion="0" MajorVersion="1" MinorVersion="0" '
        f'SubMinorVersion="0" ProductGuid="{guid}" VersionGuid="{guid}" '
        'xmlns="http://www.genicam.org/GenApi/Version_1_1">'
        f'<Category Name="Root">{features}</Category>'
        f'{"".join(nodes)}<Port Name="Device"/></RegisterDescription>'
    )
