"""The accuracy of firing detection, against ground truth.

On the virtual dish, the baseline reads the same frames at fixed marks, and fires at a fixed height
over each bead's first gray level. It is given the height that scores best, chosen with hindsight.
On traces, --against compares with the detector of another checkout.
"""

import argparse
import importlib
import inspect
import shutil
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType

import numpy as np

from bzloop.protocols.arrays import Bools, Floats, Ints
from bzloop.protocols.detection import detector

# The tests' ground truth and scoring serve here too.
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.mixtures import FAULTS, WAVEFORMS, Mixture, mixture, noise
from support.traces import SHAPES, oscillation, score
from support.truth import DISTURBED, Watched, watch

CYCLES_S = (1, 2, 3, 4, 6)
HEIGHTS = (6, 9, 12, 16, 20)
DISHES: dict[str, dict[str, float]] = {
    "Default": {},
    "Five times the noise": {"noise": 10},
    "Drift, flicker, bubbles, lost beads": DISTURBED,
    "The same, surveyed": DISTURBED | {"surveyed": True},
}
TRACES: dict[str, dict[str, float]] = {
    "No noise": {"noise": 0},
    "2% noise": {"noise": 0.02},
    "5% noise": {"noise": 0.05},
    "2% noise, spikes": {"spikes": 0.2, "spike_width": 3},
}
PERIODS = ((10, 16), (16, 40), (40, 300))
# A firing that is a smaller share of the level than this counts as faint.
FAINT = 0.2
# By the least ratio of amplitude to noise.
RATIOS = {100: "100–200 times the noise", 50: "50–100 times the noise", 0: "25–50 times the noise"}
# One hour at a cycle of 2 s.
HOUR = 1800
# Its first minute.
OPENING = 30
PERIODS_OF_SHORT = 20
# Beside plain noise, the surveyed amplitude is this many times the noise.
RESTING_RATIO = 25.0
LONG = "An hour or 20 periods, every firing"
SHORT = "20 periods, every firing"
SETTLED = "20 periods, after the first"
Finder = Callable[[Mixture], Bools]


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def head(*titles: str) -> None:
    print()
    row(*titles)
    row(*["---"] * len(titles))


def rates(counts: Ints) -> tuple[str, str]:
    hits, misses, false = counts[0], counts[1], counts[2:].sum()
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
        "Recall of all",
        "Recall in view",
        "Median delay (cycles)",
        "Baseline precision",
        "Baseline recall of all",
    )
    for name, dish in DISHES.items():
        ours, in_view = np.zeros((2, 4), np.int64)
        plain = np.zeros((len(HEIGHTS), 4), np.int64)
        delays: list[Floats] = []
        for run in runs(seeds, dish):
            counts, late = run.score(covered_too=True)
            ours += counts
            in_view += run.score()[0]
            delays.append(late)
            plain += [run.score(fixed_threshold(run, height), True)[0] for height in HEIGHTS]
        best = plain[np.argmax(plain[:, 0] / (plain.sum(axis=1) + plain[:, 0]))]
        delay = f"{np.median(np.concatenate(delays)):.1f}"
        row(name, ours[:2].sum(), *rates(ours), rates(in_view)[1], delay, *rates(best))


def at_rest(seeds: range) -> None:
    head("Resting dish", "Bead-hours", "False firings", "Bubbles")
    for name, dish in DISHES.items():
        false = bubbles = 0
        for run in runs(seeds, dish, "timing.duration_s=3600", "stimuli=[]"):
            false += run.score()[0][2:].sum()
            bubbles += (np.diff(run.hidden.astype(int), axis=0) > 0).sum()
        row(name, 49 * len(seeds), false, bubbles)


def opening(seeds: range) -> None:
    head("The first minute: true firings; precision, recall", "Not surveyed", "Surveyed")
    for period_s in CYCLES_S:
        sets, cells = (f"timing.period_s={period_s}", "timing.duration_s=60"), []
        for surveyed in (False, True):
            counts = np.sum(
                [run.score()[0] for run in runs(seeds, {"surveyed": surveyed}, *sets)], 0
            )
            cells.append(f"{counts[:2].sum()}; {', '.join(rates(counts))}")
        row(f"A cycle of {period_s} s", *cells)


def other_detector(checkout: Path, folder: Path) -> ModuleType:
    """The detector of another checkout. It runs from a copy, to leave that one's cache alone."""
    leave_out = shutil.ignore_patterns("__pycache__")
    shutil.copytree(checkout / "protocols", folder / "other_protocols", ignore=leave_out)
    sys.path.append(str(folder))
    # In the first release it was a single file.
    single = (checkout / "protocols" / "detection.py").exists()
    return importlib.import_module("other_protocols.detection" + ("" if single else ".detector"))


def finder(module: ModuleType, surveyed: bool = False, **options: bool) -> Finder:
    timed = "times_s" in inspect.signature(module.detect).parameters

    def find(trace: Mixture) -> Bools:
        told = {"times_s": trace.times} if timed else {}
        told |= {"amplitudes": np.array([trace.surveyed])} if surveyed else {}
        fired = module.detect(trace.gray[:, None], np.array([trace.sign]), **told, **options)
        return np.asarray(fired[:, 0])

    return find


def mixtures(seeds: range, finders: dict[str, Finder]) -> None:
    totals: dict[str, Ints] = defaultdict(lambda: np.zeros((len(PERIODS), 3), np.int64))
    ours = next(iter(finders))
    wrong_signs = lopsided = 0
    for column, periods in enumerate(PERIODS):
        for seed in seeds:
            rng = np.random.default_rng([seed, periods[0]])
            period = np.exp(rng.uniform(*np.log(periods)))
            trace = mixture(rng, period, periods=PERIODS_OF_SHORT)
            hour = mixture(rng, period, periods=max(PERIODS_OF_SHORT, HOUR / period))
            for name, find in finders.items():
                fired = find(trace)
                totals[f"{LONG}: {name}"][column] += hour.score(find(hour))[0]
                totals[f"{SHORT}: {name}"][column] += trace.score(fired)[0]
                counts = trace.score(fired, trace.period)[0]
                totals[f"{SETTLED}: {name}"][column] += counts
                if name == ours:
                    contrast = "faint" if trace.contrast < FAINT else "strong"
                    ratio = next(name for least, name in RATIOS.items() if trace.noise * least < 1)
                    for kind in (contrast, ratio, trace.shape, *trace.faults):
                        totals[kind][column] += counts
            if trace.shape != "near-sine":
                lopsided += 1
                wrong_signs += (
                    detector.guess_signs(trace.gray[:, None], trace.times)[0] != trace.sign
                )
    titles = [f"Period {low}–{high} samples" for low, high in PERIODS]
    tables = {
        title: {name: f"{title}: {name}" for name in finders} for title in (LONG, SHORT, SETTLED)
    }
    kinds = ["strong", "faint", *RATIOS.values(), *WAVEFORMS, *FAULTS]
    tables[f"{ours}, after the first period"] = {kind: kind for kind in kinds}
    for title, rows in tables.items():
        head(title, *titles)
        for name, key in rows.items():
            row(name, *(", ".join(rates(counts)) for counts in totals[key]))
    print(f"\nThe polarity was guessed wrongly for {wrong_signs} of {lopsided} that are no sines.")


def resting_traces(seeds: range, finders: dict[str, Finder]) -> None:
    def noisy(level: float, correlated: bool) -> Callable[[np.random.Generator], Mixture]:
        times = np.arange(HOUR, dtype=float)
        return lambda rng: Mixture(
            times, level + noise(rng, HOUR, correlated), 1.0, times[:0], surveyed=RESTING_RATIO
        )

    def mixed(bumps: bool) -> Callable[[np.random.Generator], Mixture]:
        def make(rng: np.random.Generator) -> Mixture:
            faults = [fault for fault in FAULTS if fault != "bumps" and rng.uniform() < 0.5]
            return mixture(rng, 60, None, (*faults, *["bumps"] * bumps), HOUR // 60, resting=True)

        return make

    head(
        f"Of {len(seeds)} resting hours: hours with a firing (of them, in the first minute)",
        *finders,
    )
    for name, make in {
        "Mixtures without bumps": mixed(False),
        "Mixtures with five bumps an hour": mixed(True),
        "White noise, 1% of the level": noisy(100, False),
        "Correlated noise, 1% of the level": noisy(100, True),
        "Correlated noise, 3% of the level": noisy(33, True),
        "Correlated noise about zero": noisy(0, True),
    }.items():
        hours = [make(np.random.default_rng(seed)) for seed in seeds]
        cells = []
        for find in finders.values():
            fired = [hour.times[find(hour)] for hour in hours]
            early = sum((times < OPENING).any() for times in fired)
            cells.append(f"{sum(len(times) > 0 for times in fired)} ({early})")
        row(name, *cells)


def speed(modules: dict[str, ModuleType], beads: int = 2500, cycles: int = 400) -> None:
    head("Speed", f"CPU ms a cycle for {beads} oscillating beads", "For resting beads")
    rng = np.random.default_rng(0)
    made = [mixture(rng, 40, None, (), cycles // 40) for _ in range(beads)]
    gray, signs = np.column_stack([each.gray for each in made]), [each.sign for each in made]
    resting = rng.normal(100, 0.3, gray.shape)
    for name, module in modules.items():
        cells = []
        for samples in (gray, resting):
            timed = module.Detector(module.DetectionSettings(), np.array(signs))
            start = time.process_time()
            for sample in samples:
                timed.update(sample)
            cells.append(f"{1000 * (time.process_time() - start) / cycles:.2f}")
        row(name, *cells)


def traces(seeds: range) -> None:
    head(
        "Clean shapes: precision, recall",
        *(f"Period {low}–{high} samples" for low, high in PERIODS),
    )
    for name, options in TRACES.items():
        cells = []
        for periods in PERIODS:
            counts = np.zeros(3, np.int64)
            for seed in seeds:
                rng = np.random.default_rng(seed)
                for shape in SHAPES * 4:
                    period = np.exp(rng.uniform(*np.log(periods)))
                    trace, true = oscillation(rng, shape, period, **options)
                    found = np.flatnonzero(detector.detect(trace[:, None] + 3, np.ones(1)))
                    slack, margin = max(3.5, 0.3 * period), 0.4 * period
                    counts += score(true, found, slack, slack, margin, len(trace) - margin)
            cells.append(", ".join(rates(counts)))
        row(name, *cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=6, help="runs of 1500 s for each dish")
    parser.add_argument(
        "--traces", type=int, default=500, help="mixtures for each range of periods"
    )
    parser.add_argument(
        "--first-seed", type=int, default=80001, help="lower seeds were used in development"
    )
    parser.add_argument("--against", type=Path, metavar="CHECKOUT")
    parser.add_argument("--only", choices=("traces", "dish", "opening"))
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    if options.only in (None, "traces"):
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            modules = {"Live": detector}
            if options.against:
                modules["The other"] = other_detector(options.against, Path(folder))
            many = range(options.first_seed, options.first_seed + options.traces)
            finders = {name: finder(module) for name, module in modules.items()}
            finders["Live, surveyed"] = finder(detector, surveyed=True)
            finders["Learned first"] = finder(detector, learn_first=True)
            mixtures(many, finders)
            resting_traces(many, finders)
            traces(seeds)
            speed(modules)
    if options.only in (None, "dish"):
        closed_loop(seeds)
        at_rest(seeds[: max(1, len(seeds) // 5)])
    if options.only in (None, "opening"):
        opening(seeds)


if __name__ == "__main__":
    main()
