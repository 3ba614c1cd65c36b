"""The accuracy of firing detection and of bead finding, against ground truth.

The baseline reads the same frames at fixed marks, and fires at a fixed height over each bead's
first gray level. It is given the height that scores best, chosen with hindsight.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bzloop.calibration.rig.virtual import VirtualSettings
from bzloop.calibration.steps.find_beads import find_beads
from bzloop.protocols.arrays import Bools, Floats, Ints
from bzloop.protocols.detection.detector import detect
from bzloop.sim_backend.virtual_rig.dish import Dish
from bzloop.sim_backend.virtual_rig.render import Renderer

# The tests' ground truth and scoring serve here too.
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.pictures import centre_errors
from support.traces import SHAPES, oscillation, score
from support.truth import DISTURBED, Watched, watch

HEIGHTS = (6, 9, 12, 16, 20)
DISHES: dict[str, dict[str, float]] = {
    "Default": {},
    "Five times the noise": {"noise": 10},
    "Drift, flicker, bubbles, lost beads": DISTURBED,
}
TRACES: dict[str, dict[str, float]] = {
    "No noise": {"noise": 0},
    "2% noise": {"noise": 0.02},
    "5% noise": {"noise": 0.05},
    "2% noise, spikes": {"spikes": 0.2, "spike_width": 3},
}
PERIODS = ((10, 16), (16, 40), (40, 300))
# The full white of a fresh dish's projector needs this exposure for the imaging light's picture.
EXPOSURE_S = 0.0025


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def head(*titles: str) -> None:
    print()
    row(*titles)
    row(*["---"] * len(titles))


def rates(counts: Ints) -> tuple[str, str]:
    hits, misses, false = counts[:3]
    return f"{hits / max(1, hits + false):.2%}", f"{hits / max(1, hits + misses):.2%}"


def fixed_threshold(run: Watched, height: float) -> Bools:
    rise = (run.plain_gray - run.plain_gray[0]) * np.sign(run.dish.contrast)
    fired, armed = np.zeros(rise.shape, bool), np.ones(rise.shape[1], bool)
    for cycle, level in enumerate(rise):
        fired[cycle] = armed & (level > height)
        armed = (armed & ~fired[cycle]) | (level < height / 2)
    return fired


def runs(seeds: range, dish: dict[str, float], *sets: str) -> Iterator[Watched]:
    for seed in seeds:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            polarity = ("bright", "dark")[seed % 2]
            fields = (f"seed={seed}", "recording.frame_every=0", *sets)
            yield watch(Path(folder) / "run.bzs", *fields, polarity=polarity, **dish)


def closed_loop(seeds: range) -> None:
    head(
        "Dish",
        "True firings",
        "Precision",
        "Recall",
        "Median delay (cycles)",
        "False under cover",
        "Baseline precision",
        "Baseline recall",
    )
    for name, dish in DISHES.items():
        ours, plain = np.zeros(4, np.int64), np.zeros((len(HEIGHTS), 4), np.int64)
        delays: list[Floats] = []
        for run in runs(seeds, dish):
            counts, late = run.score()
            ours += counts
            delays.append(late)
            plain += [run.score(fixed_threshold(run, height))[0] for height in HEIGHTS]
        best = plain[np.argmax(plain[:, 0] / (plain[:, :3].sum(axis=1) + plain[:, 0]))]
        delay = f"{np.median(np.concatenate(delays)):.1f}"
        row(name, ours[:2].sum(), *rates(ours), delay, ours[3], *rates(best))


def at_rest(seeds: range) -> None:
    head("Resting dish", "Bead-hours", "False firings", "Bubbles")
    for name, dish in DISHES.items():
        false = bubbles = 0
        for run in runs(seeds, dish, "timing.duration_s=3600", "stimuli=[]"):
            false += run.score()[0][2:].sum()
            bubbles += (np.diff(run.hidden.astype(int), axis=0) > 0).sum()
        row(name, 49 * len(seeds), false, bubbles)


def traces(seeds: range) -> None:
    head("Traces: precision, recall", *(f"Period {low}–{high} samples" for low, high in PERIODS))
    for name, options in TRACES.items():
        cells = []
        for periods in PERIODS:
            counts = np.zeros(3, np.int64)
            for seed in seeds:
                rng = np.random.default_rng(seed)
                for shape in SHAPES * 4:
                    period = np.exp(rng.uniform(*np.log(periods)))
                    trace, true = oscillation(rng, shape, period, **options)
                    found = np.flatnonzero(detect(trace[:, None] + 3, np.ones(1)))
                    slack, margin = max(3.5, 0.3 * period), 0.4 * period
                    counts += score(true, found, slack, slack, margin, len(trace) - margin)
            cells.append(", ".join(rates(counts)))
        row(name, *cells)


def finding(rigs: int) -> None:
    head("Find beads", "Beads", "Within 0.5 px", "Extra", "Largest error (px)", "CPU s a picture")
    for name, count, seeds in ((f"{rigs} rigs", 49, range(rigs)), ("5 megapixels", 2500, range(1))):
        errors, extra, seconds = [], 0, 0.0
        for seed in seeds:
            polarity = ("bright", "dark")[seed % 2]
            dish = Dish(VirtualSettings(seed=seed, bead_count=count, polarity=polarity))
            frame, start = Renderer(dish).expose(EXPOSURE_S), time.process_time()
            found = find_beads(frame)
            seconds += time.process_time() - start
            errors += centre_errors(dish.positions(), found).tolist()
            extra += int((centre_errors(found, dish.positions()) > 2).sum())
        within = f"{np.mean(np.array(errors) <= 0.5):.2%}"
        row(name, len(errors), within, extra, f"{max(errors):.2f}", f"{seconds / len(seeds):.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=6, help="runs of 1500 s for each dish")
    parser.add_argument("--first-seed", type=int, default=101)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    closed_loop(seeds)
    at_rest(seeds[: max(1, len(seeds) // 5)])
    traces(seeds)
    finding(50)


if __name__ == "__main__":
    main()
