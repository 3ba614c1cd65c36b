"""The peer of simulation.py, which runs it in Brian2's own environment. It imports no bzloop.

Its one argument is a folder that holds network.npz. For each line on its input it runs the
network once, and prints one line of JSON. If the file says so, it also samples the nodes.
"""

import json
import os
import sys
from pathlib import Path
from typing import Any

import brian2 as b2  # type: ignore[import-not-found]
import numpy as np

# The same semi-implicit step as ours, with one division. One time unit is written as one second.
STEP = """
a = u + 0.002
b = h * (free * ({rule}) + 1.4 * v)
v += step * (u - v)
u = ((u + h * (u - u * u)) * a + b * 0.002) / (a + b)
"""
RULES = {
    "continuous": "clip(threshold - drive, 0, inf)",
    "discrete": "0.15 * int(threshold - drive >= -1e-9)",
}
LIGHT = "light = 0.081 + (1.38 - 0.081) / 0.15 * free * ({rule}) : 1"
# Links are event-driven here too: summing them at every step would be far slower.
FIXED = {"on": "drive_post += w", "off": "drive_post -= w"}
DEPRESS = """
age = t_in_timesteps - fired_post
change = -depression * w * exp(-age * step / tau) * int(age > 0)
w += change
drive_post += w
active = 1
"""
POTENTIATE = """
age = t_in_timesteps - fired_pre
change = potentiation * exp(-age * step / tau) * int(age > 0)
w += change
drive_post += change * active
"""


def main(folder: Path) -> None:
    data = np.load(folder / "network.npz")
    names: dict[str, Any] = {key: float(data[key]) for key in data if data[key].ndim == 0}
    names |= {"h": names["step"] / 0.01}
    b2.set_device("cpp_standalone", build_on_run=False)
    b2.prefs.devices.cpp_standalone.extra_make_args_unix = ["-j1"]
    b2.defaultclock.dt = names["step"] * b2.second
    rule = RULES["discrete" if names["discrete"] else "continuous"]
    nodes = b2.NeuronGroup(
        int(names["size"]),
        "u : 1\nv : 1\ndrive : 1\nfree : 1\nfired : integer\n" + LIGHT.format(rule=rule),
        threshold="v >= 0.1",
        refractory="v >= 0.1",
        reset="fired = t_in_timesteps",
    )
    nodes.run_regularly(STEP.format(rule=rule), when="groups")
    nodes.u = nodes.v = names["rest"]
    nodes.fired = -(10**9)
    nodes.free = data["free"]
    monitor = b2.SpikeMonitor(nodes)
    network = b2.Network(nodes, monitor)
    network.schedule = ["start", "groups", "thresholds", "resets", "synapses", "end"]
    sample_every = names["sample_every"] * b2.second
    if names["sample_every"]:
        network.add(b2.StateMonitor(nodes, ("v", "light"), record=True, dt=sample_every))
    plastic = (data["weights"] >= 0) & bool(names["learns"])
    learning = {"on": DEPRESS, "off": "drive_post -= w\nactive = 0"}
    for chosen, on_pre, on_post in ((~plastic, FIXED, None), (plastic, learning, POTENTIATE)):
        if chosen.any():
            # A node cannot fire again within t_l here, so a link is never turned on twice.
            links = b2.Synapses(
                nodes,
                nodes,
                "w : 1\nactive : 1",
                on_pre=on_pre,
                on_post=on_post,
                delay={"off": names["link_time"] * b2.second},
            )
            links.connect(i=data["source"][chosen], j=data["target"][chosen])
            links.w = data["weights"][chosen]
            network.add(links)
            if on_post and names["sample_every"]:
                # Only as often as our snapshots. It cannot list the changes, and all the weights
                # at every sample would be five times our whole session.
                every = np.arange(chosen.sum())
                network.add(b2.StateMonitor(links, "w", record=every, dt=100 * sample_every))
    network.run(names["stimulus"] * b2.second, namespace=names)
    nodes.free = 1
    network.run((names["duration"] - names["stimulus"]) * b2.second, namespace=names)
    b2.device.build(directory=str(folder / "build"), run=False)
    for _ in sys.stdin:
        began = os.times()
        b2.device.run(with_output=False)
        ended = os.times()
        result = {
            "version": b2.__version__,
            "firings": int(monitor.num_spikes),
            # Brian2's own std::clock around its last run: processor time, no loading or saving.
            "seconds": b2.device._last_run_time,
            # Its whole compiled program, which loads the network and saves what was recorded.
            "whole_seconds": sum(ended[2:4]) - sum(began[2:4]),
        }
        print(json.dumps(result), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
