"""The presets for delayed coupling, through camera and projector, on the demo's virtual rigs.

A state is judged by the beads' true firings, which the loop never sees. No preset was tuned on the
seeds that it is run with here.
"""

import argparse
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np
from latency import WARM_UP, Ours, Plain, magnified

from bzloop.app.analysis.oscillators import state as states
from bzloop.app.analysis.oscillators.order import arrangement_of
from bzloop.app.analysis.oscillators.phase_response import PhaseResponse, phase_response
from bzloop.app.analysis.oscillators.phases import Phases
from bzloop.app.loop.devices import Devices
from bzloop.app.loop.launch import Plan, demo_rig, run_plan
from bzloop.app.session.reader import Session
from bzloop.calibration.rig.virtual import VirtualSettings
from bzloop.protocols.arrays import Floats
from bzloop.protocols.library import load_protocol
from bzloop.protocols.network.network import build_network
from bzloop.sim_backend.models import zbke
from bzloop.sim_backend.virtual_rig.devices import VirtualRig, ready_rig

# Most presets were tuned on seeds 1 to 10, and these two on 101 to 105 as well.
FIRST_SEED, FIRST_SEEDS = 101, {"synchrony": 201, "chimera-groups": 201}
# A preset, what is set in it, the state that is expected, and the number of rigs.
CASES = {
    "in-phase": ("pair", [], states.IN_STEP, 5),
    "anti-phase": ("pair", ["rule.delay_s=48"], states.ANTI_PHASE, 5),
    "synchrony": ("synchrony", [], states.IN_STEP, 20),
    "groups": ("chimera-groups", [], states.CHIMERA, 20),
    "ring": ("chimera-ring", [], states.CHIMERA, 10),
    "spiral": ("spiral-chimera", [], states.SPIRAL_CHIMERA, 5),
}
RESPONSE_RIGS = 3
# Phases this near the jump of the phase response are left out.
JUMP_CYCLES = 0.05


def runs(
    preset: str, sets: list[str], rigs: int, realistic: bool
) -> Iterator[tuple[Session, Phases]]:
    """Each run's session, and its beads' true phases."""
    first = FIRST_SEEDS.get(preset, FIRST_SEED)
    for seed in range(first, first + rigs):
        protocol = load_protocol(preset, [f"seed={seed}", "recording.frame_every=0", *sets])
        rig = demo_rig(protocol)
        if realistic and rig.virtual:
            rig = ready_rig(rig.virtual.replace(realistic=True, ageing_per_hour=0))
        virtual = VirtualRig(rig)
        with tempfile.TemporaryDirectory() as folder:
            plan = Plan(protocol, rig, Path(folder, "run.bzs"))
            run_plan(plan, devices=Devices(rig, virtual.camera, virtual.projector, virtual.clock))
            times_s, beads = np.array(virtual.dish.firings).T
            yield Session(plan.path), Phases(times_s, beads.astype(np.int64), len(rig.beads))


def show_states(
    case: str, rigs: int | None, realistic: bool, picture: Path | None, changed: list[str]
) -> None:
    preset, sets, wanted, usual = CASES[case]
    found: Counter[str] = Counter()
    for session, phases in runs(preset, sets + changed, rigs or usual, realistic):
        arrangement = arrangement_of(session.protocol.network, session.network)
        state = states.state_of(phases, arrangement, prepared_s=session.protocol.rule.prepare_s)
        print(f"  seed {session.protocol.seed}: {state.name}. {state.test}", flush=True)
        if picture and case == "spiral" and not found:
            draw_spiral(session, picture)
        found[state.kind] += 1
    print(f"{case}: {found[wanted]} of {found.total()} are '{wanted}'. {dict(found)}", flush=True)


def draw_spiral(session: Session, path: Path) -> None:
    """From what the loop recorded, and not from the truth."""
    from bzloop.app.analysis.figures import new_figure
    from bzloop.app.analysis.oscillators.order import grid, local_order

    phases = Phases(session.firings["time_s"], session.firings["bead"], session.network.size)
    shape = session.protocol.network.rows, session.protocol.network.columns
    last = phases.at(session.times_s[-1] - phases.period_s * np.linspace(6.5, 1.5, 23))
    panels = (
        (last[-1] % 1, "twilight", "Phase (periods)"),
        (local_order(last, grid(*shape).neighbours).mean(axis=0), "viridis", "Local order"),
    )
    figure = new_figure(7.6, 3.2)
    for axes, (values, colours, title) in zip(figure.subplots(1, 2), panels, strict=True):
        image = axes.imshow(values.reshape(shape), cmap=colours, vmin=0, vmax=1)
        figure.colorbar(image, label=title)
        axes.set_axis_off()
    figure.savefig(path, dpi=110)


def model_response(phases: Floats, pulse: float, phi: float) -> Floats:
    """The model's advance for a pulse of this length and light, with a tenth of the dish's step."""
    count, step = len(phases) + 1, zbke.STEP / 10

    def run(span: Floats, light: Floats) -> Floats:
        fired_at, steps = np.zeros(count), int(span.max() / step) + 1
        zbke.advance(state[0], state[1], light, span / steps, steps, fired_at)
        return np.where(fired_at > 0, fired_at * span, np.nan)

    def firings(periods: float) -> Floats:
        pieces = [n + run(np.ones(count), base) for n in range(int(periods * zbke.PERIOD))]
        return np.sort(pieces, axis=0)

    base, start = np.full(count, zbke.PHI_0), zbke.limit_cycle()[:, [0] * count]
    state = start.copy()
    _, first, second = firings(3.1)[:3, 0]
    period, state = second - first, start.copy()
    run(first + np.append(phases, 0.5) * period, base)
    # The last bead gets no pulse.
    in_pulse = run(np.full(count, pulse), np.append(np.full(count - 1, phi), zbke.PHI_0)) - pulse
    after = np.sort(np.vstack([in_pulse, firings(2.2)]), axis=0)[1] + pulse
    return np.asarray(2 - phases - after[:-1] / period)


def show_response(rigs: int | None, realistic: bool) -> None:
    for session, _ in runs("phase-response", [], rigs or RESPONSE_RIGS, realistic):
        measured, rule = phase_response(session), session.protocol.rule
        assert measured is not None
        pulse = rule.pulse_s / session.protocol.simulation.entry.time_unit_s
        light = pulse, zbke.PHI_0 * rule.pulse_level / rule.base
        fine = np.linspace(0.005, 0.995, 199)
        truth = model_response(fine, *light)
        jump = fine[np.diff(truth).argmax()]
        kept = np.abs(measured.phases - jump) > JUMP_CYCLES
        errors = (measured.shifts - np.interp(measured.phases, fine, truth))[kept]
        middles, curve = measured.curve()
        away = np.abs(middles - jump) > JUMP_CYCLES
        worst = np.abs(curve - np.interp(middles, fine, truth))[away].max()
        bias = np.nanmax(np.abs(PhaseResponse(measured.phases[kept], errors, True).curve()[1]))
        print(
            f"response, seed {session.protocol.seed}: {len(kept)} pulses, jump at {jump:.2f}, peak "
            f"{truth.max():.3f}. The curve's {away.sum()} bins are within {worst:.3f} of the model "
            f"at their middles, and {bias:.3f} at the pulses' phases; "
            f"{(np.abs(errors) <= 0.03).mean():.0%} of single pulses are within 0.03. "
            f"Gain's sign: {measured.gain_sign}.",
            flush=True,
        )


def show_latency(cycles: int, cpu: bool) -> None:
    """As benchmarks/latency.py, at 5 MP. On a ring, every bead has all of its 81 neighbours."""
    camera, projector = (2592, 1944), (1920, 1200)
    sets = ["network.nodes=1600", "network.reach_cells=40", "rule.prepare_s=0"]
    protocol = load_protocol("chimera-ring", sets)
    network = build_network(protocol.network, protocol.seed)
    settings = VirtualSettings(bead_count=1600, projector_size_px=projector, realistic=True)
    small = ready_rig(settings.with_beads_of(protocol.simulation))
    assert small.geometry is not None
    virtual, rig = VirtualRig(small), magnified(small, camera[0] / small.geometry.width)
    ours = Ours(protocol, network, rig)
    ways: dict[str, Ours | Plain] = {"plain": Plain(protocol, network, rig, camera), "ours": ours}
    screen, clock = np.empty(projector[::-1], np.uint8), time.perf_counter
    clock = time.process_time if cpu else clock
    times_s = np.empty((cycles + WARM_UP, len(ways)))
    for cycle in range(len(times_s)):
        time_s = cycle * protocol.timing.period_s
        virtual.clock.sleep_until(time_s)
        virtual.projector.show(ours.painter.imaging)
        virtual.clock.sleep_until(time_s + rig.projector.settle_s)
        seen = virtual.camera.grab(1)
        for column, way in enumerate(ways.values()):
            frame = cv2.resize(seen, camera)
            started = clock()
            screen[:] = way.mask(time_s, frame)
            times_s[cycle, column] = clock() - started
        virtual.projector.show(screen)
    for name, (median, p99) in zip(
        ways, np.percentile(1000 * times_s[WARM_UP:], [50, 99], axis=0).T, strict=True
    ):
        print(f"latency, {len(network.weights):,} links, {name}: {median:.1f} ms, p99 {p99:.1f} ms")


if __name__ == "__main__":
    parts = ["response", *CASES, "latency"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; default: all")
    parser.add_argument("--rigs", type=int, help="for each part")
    parser.add_argument("--realistic", action="store_true", help="stray light, blur and the like")
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="for the states' presets"
    )
    parser.add_argument("--cycles", type=int, default=300, help="for the latency")
    parser.add_argument("--cpu", action="store_true", help="count CPU time, on a busy computer")
    parser.add_argument("--picture", type=Path, help="draw the first spiral in this file")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part called {', '.join(unknown)}")
    for part in options.parts or parts:
        if part == "response":
            show_response(options.rigs, options.realistic)
        elif part == "latency":
            show_latency(options.cycles, options.cpu)
        else:
            show_states(part, options.rigs, options.realistic, options.picture, options.set)
