"""Rehearsal's forecasts against full runs on the virtual rig, through camera and projector.

Each case is a network and a dish of its own. The forecast knows only the rig file. It is compared,
by Brier score, with a forecast that knows the true share for the preset but not the network.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

from bzloop.app.loop.launch import Plan, demo_rig, run_plan
from bzloop.app.session.reader import Session
from bzloop.app.studies.page import markdown_table
from bzloop.app.studies.rehearse import rehearse, succeeded
from bzloop.calibration.rig.rig import Rig
from bzloop.protocols.library import load_protocol
from bzloop.protocols.schema import Protocol

PRESETS = ("ke2014-fig3", "ke2014-fig4")
BANDS = ((0.0, 0.2), (0.2, 0.8), (0.8, 1.0))


def lasts(protocol: Protocol, rig: Rig) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.bzs")
        run_plan(Plan(protocol, rig, path))
        session = Session(path)
    return succeeded(protocol, session.network, session.firings["time_s"], session.firings["bead"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=6, help="cases for each preset")
    count = parser.parse_args().seeds
    cases, seconds, advised = [], [], []
    for preset in PRESETS:
        for seed in range(1, count + 1):
            protocol = load_protocol(preset, [f"seed={seed}", "recording.frame_every=0"])
            rig, began = demo_rig(protocol), time.process_time()
            # Advice is tried on a quarter of the cases: it costs another full run.
            forecast = rehearse(protocol, rig, suggest=seed % 4 == 2)
            if seed % 4 == 2:
                seconds.append(time.process_time() - began)
            cases.append((forecast.chance.value, lasts(protocol, rig)))
            for best in forecast.suggestions[:1]:
                changed = lasts(best.change.applied_to(protocol), rig)
                advised.append((cases[-1][1], best.chance.value, changed))

    chance, lasted = np.array(cases, float).T
    band = np.searchsorted([high for _, high in BANDS], chance)
    rows = [
        (f"{low:.0%}–{high:.0%}", own.sum(), f"{chance[own].sum():.1f}", int(lasted[own].sum()))
        for index, (low, high) in enumerate(BANDS)
        for own in [band == index]
    ]
    print(markdown_table(("Forecast", "Runs", "Expected to last", "Lasted"), rows))
    blind = np.repeat(lasted.reshape(len(PRESETS), -1).mean(axis=1), count)
    print(
        f"\nBrier score: {np.mean((chance - lasted) ** 2):.3f}; "
        f"knowing only the preset's share: {np.mean((blind - lasted) ** 2):.3f}."
    )
    if advised:
        before, expected, after = np.sum(advised, axis=0)
        print(
            f"The first suggestion was taken in {len(advised)} cases: {before:.0f} lasted without "
            f"it, {expected:.1f} were expected to with it, and {after:.0f} did."
        )
    if seconds:
        print(f"The longest rehearsal, with its search, took {max(seconds):.1f} s of CPU time.")


if __name__ == "__main__":
    main()
