"""The peer of coupling_speed.py, which runs it in Brian2's own environment. It imports no bzloop.

Its one argument is a folder that holds network.npz. For each line on its input it runs the
network once, saves the firings in firings.npz, and prints one line of JSON.
"""

import json
import sys
from pathlib import Path
from typing import Any

import brian2 as b2  # type: ignore[import-not-found]
import numpy as np

# The same semi-implicit step as ours, with one division. One time unit is written as one second.
STEP = """
reduced = 1 - v
k = own_step * (1 / 0.11)
root = sqrt(reduced * reduced + 16 * 1.2 * 1.7e-5 * u)
made = reduced * (root - reduced) * (1 / (4 * 1.2 * 1.7e-5))
below = 1.6e-3 + reduced
a = (2.4e-4 + u) * below
b = k * (0.7 * 0.1 * v + 1.7e-5 * below)
inverse = 1 / ((a + b) * below)
u = ((u + k * (phi - u * u + 0.5 * made)) * a + b * 2.4e-4) * below * inverse
v += own_step * (2 * phi + made - 0.1 * v * (a + b) * inverse)
"""
# At a firing, each end of a bead's range becomes the median of its latest three whole periods.
RANGE = """
a_{end} = int(count > 1) * latest_{end} + int(count <= 1) * present_{end}
b_{end} = int(count > 1) * earlier_{end} + int(count <= 1) * present_{end}
middle_{end} = (a_{end} + b_{end}) / 2
half_{end} = abs(a_{end} - b_{end}) / 2
{end} = clip(present_{end}, middle_{end} - half_{end}, middle_{end} + half_{end})
latest_{end} = present_{end}
earlier_{end} = a_{end}
present_{end} = int(count > 0) * {empty} + int(count == 0) * present_{end}
"""
FIRING = RANGE.format(end="low", empty=1000) + RANGE.format(end="high", empty=0) + "count += 1"
# Once a frame, as on a rig, with a delay of one frame. The signals are those of `BeadSignals`.
LIGHT = """
gray = 100 + 30 / 0.9 * v
present_low = clip(present_low, 0, gray)
present_high = clip(present_high, gray, inf)
guess = clip(present_high - present_low, 0.2 * present_low, inf)
known = int(count > 1)
above = gray - known * low - (1 - known) * present_low
s = clip(above / (known * (high - low) + (1 - known) * guess), 0, 1)
phi = 2.1e-3 * clip(0.25 + started * gain * (drive + before - total * s), 0, 1)
before = s
drive = 0
started = 1
"""


def main(folder: Path) -> None:
    data = np.load(folder / "network.npz")
    names: dict[str, Any] = {key: float(data[key]) for key in data if data[key].ndim == 0}
    b2.set_device("cpp_standalone", build_on_run=False)
    b2.prefs.devices.cpp_standalone.extra_make_args_unix = ["-j1"]
    b2.defaultclock.dt, frame = names["step"] * b2.second, b2.Clock(names["frame"] * b2.second)
    variables = ("u", "v", "phi", "own_step", "drive", "before", "total", "count", "started")
    ages = ("", "present_", "latest_", "earlier_")
    ranges = [f"{age}{end}" for age in ages for end in ("low", "high")]
    beads = b2.NeuronGroup(
        len(data["u"]),
        "\n".join(f"{name} : 1" for name in (*variables, *ranges)),
        threshold="v >= 0.4",
        refractory="v >= 0.4",
        reset=FIRING,
    )
    beads.run_regularly(STEP, when="groups")
    beads.run_regularly(LIGHT, clock=frame, when="start", order=1)
    beads.u, beads.v, beads.own_step = data["u"], data["v"], data["own_step"]
    # One that starts above the threshold has not fired.
    beads.not_refractory, beads.present_low = data["v"] < 0.4, 1000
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
        np.savez(folder / "firings.npz", times=monitor.t_[:] + names["step"], beads=monitor.i[:])
        print(json.dumps({"seconds": seconds}), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
