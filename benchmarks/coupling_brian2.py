"""The peer of coupling_speed.py, which runs it in Brian2's own environment. It imports no bzloop.

Its one argument is a folder that holds network.npz. For each line on its input it runs the
network once, and prints one line of JSON.
"""

import json
import sys
from pathlib import Path
from typing import Any

import brian2 as b2  # type: ignore[import-not-found]
import numpy as np

# The semi-implicit step, with each bead's own length. One time unit is written as one second.
STEP = """
reduced = 1 - v
w = (sqrt(reduced * reduced + 16 * 1.2 * 1.7e-5 * u) - reduced) / (4 * 1.2 * 1.7e-5)
h = 0.1 * v / (1.6e-3 + reduced)
k = own_step / 0.11
a = 2.4e-4 + u
b = k * (0.7 * h + 1.7e-5)
u = ((u + k * (phi - u * u + 0.5 * reduced * w)) * a + b * 2.4e-4) / (a + b)
v += own_step * (2 * phi + reduced * w - h)
"""
# Once a frame, as on a rig, with a delay of one frame. The signal's range is fixed here.
LIGHT = """
s = clip((v - 0.033) / height, 0, 1)
phi = 2.1e-3 * clip(0.25 + gain * (drive + before - total * s), 0, 1)
before = s
drive = 0
"""


def main(folder: Path) -> None:
    data = np.load(folder / "network.npz")
    names: dict[str, Any] = {key: float(data[key]) for key in data if data[key].ndim == 0}
    b2.set_device("cpp_standalone", build_on_run=False)
    b2.prefs.devices.cpp_standalone.extra_make_args_unix = ["-j1"]
    b2.defaultclock.dt, frame = names["step"] * b2.second, b2.Clock(names["frame"] * b2.second)
    variables = ("u", "v", "phi", "own_step", "drive", "before", "total")
    beads = b2.NeuronGroup(
        len(data["u"]),
        "\n".join(f"{name} : 1" for name in variables),
        threshold="v >= 0.4",
        refractory="v >= 0.4",
    )
    beads.run_regularly(STEP, when="groups")
    beads.run_regularly(LIGHT, clock=frame, when="start", order=1)
    beads.u, beads.v, beads.own_step = data["u"], data["v"], data["own_step"]
    beads.total = 1 + np.bincount(data["target"], data["weights"])
    links = b2.Synapses(beads, beads, "weight : 1")
    links.connect(i=data["source"], j=data["target"])
    links.weight = data["weights"]
    links.run_regularly("drive_post += weight * before_pre", clock=frame, when="start", order=0)
    monitor = b2.SpikeMonitor(beads)
    b2.Network(beads, links, monitor).run(names["duration"] * b2.second, namespace=names)
    b2.device.build(directory=str(folder / "build"), run=False)
    for _ in sys.stdin:
        b2.device.run(with_output=False)
        # Brian2's own std::clock around its run: processor time, with no loading or saving.
        seconds = b2.device._last_run_time
        result = {"version": b2.__version__, "firings": int(monitor.num_spikes), "seconds": seconds}
        print(json.dumps(result), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
