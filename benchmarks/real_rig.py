"""Runs on virtual rigs with the imperfections of real optics, judged by their hidden truth.

Every rig is calibrated from nothing, and runs the demo. The good rigs have moderate amounts of
every effect. Then one effect at a time is made severe. Exits 1 if a good rig raises an alarm or
runs wrongly, or if a severe effect gives a wrong run and no message names it.
"""

import argparse
import re
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from bzloop.app.loop.checks import record
from bzloop.calibration.rig.rig import Rig, load_rig
from bzloop.calibration.rig.virtual import VirtualSettings
from bzloop.drivers.interfaces import DeviceError
from bzloop.protocols.errors import InputError
from bzloop.protocols.library import load_protocol
from support.calibrated import calibrate
from support.judged import Judged, judged_run

CELLS, BEADS, FAULTY = 49, 61, 4
LEAST_SCORE = 0.98
# A run is wrong if the light is wrong in more cycles than a move may take to be noticed.
MOST_WRONG_CYCLES = 10


@dataclass(frozen=True)
class Case:
    """`words` is a pattern that a message must hold to name the effect."""

    title: str
    words: str
    settings: dict[str, Any]
    at_calibration: bool = True
    afterwards: bool = True
    duration_s: float = 600


def in_run(title: str, words: str, **settings: Any) -> Case:
    return Case(title, words, settings, at_calibration=False)


CASES = [
    Case("Stray light 4%", "stray light", {"flare": 0.04}),
    Case("Stray light 10%", "stray light", {"flare": 0.1}),
    Case("Projector blur 4 px", "blur|focus", {"projector_blur_px": 4}),
    Case("Lens distortion 12 px", "distortion", {"lens_distortion_px": 12}),
    Case("Half of all frames late", "late|settle_s", {"late_frames": 0.5}),
    Case("Camera gamma 0.45", "nonlinear|gamma", {"camera_gamma": 0.45}),
    Case("Camera gamma 2", "nonlinear|gamma", {"camera_gamma": 2}),
    Case("Black level 50", "black", {"camera_black": 50}),
    Case("Glare 8%", "glare", {"glare": 0.08}),
    Case("Amplitude 4 gray levels", "faint", {"contrast": 0.12}),
    Case("Ageing 90% an hour", "aged|faint", {"ageing_per_hour": 0.9}, False, duration_s=3000),
    Case("Own lamp, 3% leak", "lamp", {"lamp_leak": 0.03}, afterwards=False),
    Case("Own lamp, 20% leak", "lamp|saturate", {"lamp_leak": 0.2}, afterwards=False),
    Case("Own lamp, no leak", "lamp", {"lamp_leak": 0}, afterwards=False),
    in_run("Projector moved by 6 px", "moved", shift_after_s=0),
    in_run("Projector moved by 30 px", "moved", shift_after_s=0, shift_px=(24, 18)),
    in_run("Projector moves by 6 px at 101 s", "moved", shift_after_s=101),
    in_run("Projector moves by 30 px at 101 s", "moved", shift_after_s=101, shift_px=(24, 18)),
    in_run("Camera mirrored", "mirrored", mirrored_after_s=0),
    in_run("Camera mirrored at 101 s", "mirrored", mirrored_after_s=101),
    in_run("One late frame at 16 s", "late", late_frame_at_s=16),
]


def calibrated(seed: int, **settings: Any) -> Rig:
    virtual = VirtualSettings(
        seed=seed,
        bead_count=BEADS,
        faulty_beads=FAULTY,
        polarity="dark" if seed % 2 else "bright",
        realistic=True,
        **settings,
    )
    return calibrate(virtual, protocol=load_protocol("demo"), cell_count=CELLS).rig


_good_rigs: dict[int, Rig] = {}


def good_rig(seed: int) -> Rig:
    if seed not in _good_rigs:
        _good_rigs[seed] = calibrated(seed)
    return _good_rigs[seed]


def changed(rig: Rig, **settings: Any) -> Rig:
    assert rig.virtual is not None
    return rig.replace(virtual=rig.virtual.replace(**settings))


def run(rig: Rig, duration_s: float, folder: Path) -> Judged:
    path = Path(tempfile.mkdtemp(dir=folder), "run.bzs")
    return judged_run(path, rig, f"timing.duration_s={duration_s}", "recording.frame_every=0")


def is_right(result: Judged) -> bool:
    scores = min(result.precision, result.recall)
    return scores >= LEAST_SCORE and len(result.wrong_cycles) <= MOST_WRONG_CYCLES


def good_rigs(seeds: range, folder: Path) -> bool:
    results, errors = [], []
    for seed in seeds:
        results.append(result := run(good_rig(seed), 1500, folder))
        cycles, measured = result.session.measurements(record.IRRADIANCE)
        errors += np.abs(measured / result.true_light[cycles] - 1)[np.isfinite(measured)].tolist()
        scores = f"{result.precision:.1%}, {result.recall:.1%} of {result.hits + result.misses}"
        print(f"Rig {seed}: {scores}", *result.alarms, file=sys.stderr, flush=True)
    hits, misses, false = np.sum([(r.hits, r.misses, r.false) for r in results], axis=0)
    retakes = sum(len(r.session.measurements(record.RETAKES)[0]) for r in results)
    print(
        "| Good rigs | True firings | Precision (worst rig) | Recall (worst rig) | Runs with an "
        "alarm | Cycles with wrong light | Pictures taken again | Error of the measured "
        f"irradiance, median / p99 |\n{'|---' * 8}|\n| {len(results)} | {hits + misses} "
        f"| {hits / (hits + false):.2%} ({min(r.precision for r in results):.1%}) "
        f"| {hits / (hits + misses):.2%} ({min(r.recall for r in results):.1%}) "
        f"| {sum(bool(r.alarms) for r in results)} | {sum(len(r.wrong_cycles) for r in results)} "
        f"| {retakes} | {np.median(errors):.1%} / {np.quantile(errors, 0.99):.1%} |\n",
        flush=True,
    )
    return all(is_right(result) and not result.alarms for result in results)


def shifts(seeds: range, folder: Path) -> bool:
    """The projector moves at a random time, in a random direction."""
    print("| Move (projector px) | Runs | Cycles until noticed | Corrected | Stopped |")
    print("|---" * 5 + "|")
    slowest = 0.0
    for size_px in (3, 6, 30):
        waits, kinds = [], []
        for seed in seeds:
            angle, at_s = np.random.default_rng([seed, size_px]).uniform((0, 20), (2 * np.pi, 52))
            move = (size_px * np.cos(angle), size_px * np.sin(angle))
            session = run(changed(good_rig(seed), shift_after_s=at_s, shift_px=move), 80, folder)
            told = next((e for e in session.session.events if "has moved" in e.text), None)
            waits.append(np.ceil((told.time_s - at_s) / 2) if told else np.inf)
            kinds.append(told and told.kind)
        slowest = max(slowest, *waits)
        print(
            f"| {size_px} | {len(seeds)} | {min(waits):g} to {max(waits):g} "
            f"| {kinds.count('warning')} | {kinds.count('fault')} |",
            flush=True,
        )
    print()
    return slowest <= MOST_WRONG_CYCLES


def outcome(case: Case, seed: int, at_calibration: bool, folder: Path) -> str:
    stage = "calibration"
    try:
        if at_calibration:
            rig = calibrated(seed, **case.settings)
        else:
            rig = changed(good_rig(seed), **case.settings)
        stage = "start"
        result = run(rig, case.duration_s, folder)
    except (InputError, DeviceError) as error:
        print(f"{case.title}, {seed}: {error}", file=sys.stderr)
        return (
            f"refused at {stage}" if re.search(case.words, str(error), re.I) else "UNNAMED refusal"
        )
    scores = f"{result.precision:.1%}, {result.recall:.1%} of {result.hits + result.misses}"
    wrong = f"{len(result.wrong_cycles)} wrong cycles"
    print(f"{case.title}, {seed}: {scores}, {wrong}", *result.alarms, sep="\n  ", file=sys.stderr)
    named = any(re.search(case.words, text, re.I) for text in result.alarms)
    if result.session.cycles["gap"][-1]:
        return "safe light, named" if named else "UNNAMED fault"
    if is_right(result):
        return "right run" + ", with a warning" * bool(result.alarms)
    return "wrong run, named" if named else "WRONG RUN, UNNAMED"


def severe(cases: list[Case], seeds: range, folder: Path) -> bool:
    print("| Severe effect | There at calibration | Arising after it |\n|---|---|---|")
    passed = True
    for case in cases:
        cells = []
        for at_calibration, wanted in ((True, case.at_calibration), (False, case.afterwards)):
            counts = Counter(
                outcome(case, seed, at_calibration, folder) for seed in seeds if wanted
            )
            cells.append("; ".join(f"{count} × {text}" for text, count in counts.items()))
        passed &= "UNNAMED" not in "".join(cells)
        print(f"| {case.title} | {' | '.join(cells)} |", flush=True)
    return passed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rigs", type=int, default=20, help="Good rigs, also used for the moves.")
    parser.add_argument("--severe-rigs", type=int, default=2, help="Rigs for each severe effect.")
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--only", default="", help="A pattern for the severe effects' titles.")
    parser.add_argument("--saved", type=Path, help="Rigs from calibration_accuracy.py --save.")
    options = parser.parse_args()
    for file in options.saved.glob("rig-*.yaml") if options.saved else ():
        _good_rigs[int(file.stem.removeprefix("rig-"))] = load_rig(file)
    first, passed = options.first_seed, True
    cases = [case for case in CASES if re.search(options.only, case.title, re.I)]
    with tempfile.TemporaryDirectory() as folder:
        if options.rigs:
            passed &= good_rigs(range(first, first + options.rigs), Path(folder))
            passed &= shifts(range(first, first + options.rigs), Path(folder))
        if options.severe_rigs:
            passed &= severe(cases, range(first, first + options.severe_rigs), Path(folder))
    sys.exit(not passed)


if __name__ == "__main__":
    main()
