"""How many random graphs and virtual rigs the preset fvs-beads steers, through camera and
projector. Runs are judged by the beads' true firings, which the loop never sees.

A run succeeds if its first loop carries a one-way wave for 10 free laps or more and up to the
switch; another loop then does so for 3 or more; no inhibited bead fires; and it ends in silence.
"""

import argparse
import itertools
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from bzloop.app.analysis.waves import judge
from bzloop.app.loop.devices import Devices
from bzloop.app.loop.launch import Plan, run_plan
from bzloop.app.studies.estimates import proportion
from bzloop.app.studies.jobs import Mapper
from bzloop.app.studies.rehearse import rehearse, succeeded
from bzloop.calibration.rig.rig import Rig
from bzloop.calibration.rig.virtual import VirtualSettings
from bzloop.protocols.library import load_protocol
from bzloop.protocols.network.network import build_network
from bzloop.protocols.steering.schedule import SteeringSchedule
from bzloop.sim_backend.virtual_rig.devices import VirtualRig, ready_rig
from bzloop.sim_backend.virtual_rig.rehearsal import run_trials

FIRST_LAPS, SECOND_LAPS = 10, 3
# The search has graphs of its own, so that the trials are of graphs that it has not seen.
SEARCH_SEEDS = range(1000, 1050)
DELAYS_S, LINK_TIMES_S = (0, 12, 18, 24, 30), (15, 30, 45, 64, 90)


def trial(job: tuple[int, float, list[str], bool]) -> dict[str, Any]:
    seed, spread, sets, forecast = job
    protocol = load_protocol("fvs-beads", [f"seed={seed}", "recording.frame_every=0", *sets])
    network = build_network(protocol.network, seed)
    rig = ready_rig(VirtualSettings(seed=seed, bead_count=network.size, period_spread=spread))
    virtual = VirtualRig(rig)
    with tempfile.TemporaryDirectory() as folder:
        devices = Devices(rig, virtual.camera, virtual.projector, virtual.clock)
        run_plan(Plan(protocol, rig, Path(folder, "run.bzs")), devices=devices)
    times_s, beads = np.array(virtual.dish.firings, float).reshape(-1, 2).T
    first, second, last = judge(
        protocol, SteeringSchedule(protocol, network), times_s, beads.astype(np.int64)
    )
    checks = {
        f"first loop: {first.failure}": not first.failure,
        f"under {FIRST_LAPS} laps": first.laps >= FIRST_LAPS,
        f"second loop: {second.failure}": not second.failure,
        f"under {SECOND_LAPS} laps after the switch": second.laps >= SECOND_LAPS,
        "only one usable loop": first.stage.loop != second.stage.loop,
        str(last.failure): not last.failure,
    }
    return {
        "loops": [f"{len(result.stage.loop)} | {result.laps}" for result in (first, second)],
        "forecast": rehearse(protocol, rig, suggest=False).chance.value if forecast else None,
        "dying_s": max(0.0, times_s.max(initial=0) - last.stage.start_s),
        "failure": next((words for words, passed in checks.items() if not passed), None),
    }


def rehearsed(job: tuple[int, int]) -> int:
    """How many of the search's graphs obey under this rule, without the camera."""
    sets = [f"rule.link_delay_s={job[0]}", f"rule.link_time_s={job[1]}"]
    protocol = load_protocol("fvs-beads", sets)
    networks = [build_network(protocol.network, seed) for seed in SEARCH_SEEDS]
    runs = zip(networks, run_trials(protocol, Rig(), networks, seed=0), strict=True)
    return sum(succeeded(protocol, network, run.times_s, run.beads) for network, run in runs)


def search(mapper: Mapper) -> None:
    counts = iter(mapper.map(rehearsed, list(itertools.product(DELAYS_S, LINK_TIMES_S))))
    print("| Link delay |", " | ".join(f"t_l = {time_s} s" for time_s in LINK_TIMES_S), "|")
    print("|---" * (len(LINK_TIMES_S) + 1) + "|")
    for delay_s in DELAYS_S:
        print(f"| {delay_s} s |", " | ".join(str(next(counts)) for _ in LINK_TIMES_S), "|")
    print(f"\nSuccesses among {len(SEARCH_SEEDS)} graphs.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--spread", type=float, default=0.1, help="of the beads' periods")
    parser.add_argument("--workers", type=int, help="default: one for each core")
    parser.add_argument("--set", action="append", default=[], metavar="A.B=VALUE")
    parser.add_argument("--forecast", action="store_true", help="compare with 'bzloop rehearse'")
    parser.add_argument("--search", action="store_true", help="try rules, without the camera")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.runs)
    with Mapper(options.workers) as mapper:
        if options.search:
            search(mapper)
            return
        jobs = [(seed, options.spread, options.set, options.forecast) for seed in seeds]
        rows = mapper.map(trial, jobs)
    print("| Seed | First loop (beads) | Laps | Second loop | Laps | Silent after (s) | Result |")
    print("|---|---|---|---|---|---|---|")
    for seed, row in zip(seeds, rows, strict=True):
        result = row["failure"] or "success"
        result += f" (forecast {row['forecast']:.0%})" if options.forecast else ""
        print(f"| {seed} | {' | '.join(row['loops'])} | {row['dying_s']:.0f} | {result} |")
    successes = [not row["failure"] for row in rows]
    print(f"\n{sum(successes)} of {len(rows)} succeed: {proportion(successes).text('.0%')}.")
    if options.forecast:
        chances = np.array([row["forecast"] for row in rows])
        right = int(((chances > 0.5) == successes).sum())
        print(f"The forecasts add up to {chances.sum():.1f}, and favour the outcome in {right}.")


if __name__ == "__main__":
    main()
