"""Recorded phases against the dish's true ones; and the synchrony panels in a long, large run.

The long run is written directly, as a spiral of gray levels, and only these four panels draw it.
All times are CPU times. The baseline works out the phases anew from all the session's firings.
"""

import argparse
import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from coupling import CASES, runs

from bzloop.app.analysis.oscillators.order import order_parameters, phasors
from bzloop.app.analysis.oscillators.phases import Phases
from bzloop.app.analysis.oscillators.recorded import Recorded
from bzloop.app.analysis.oscillators.state import state_of
from bzloop.app.loop.launch import demo_rig
from bzloop.app.session.cycle_view import CycleView
from bzloop.app.session.format import Cycle, Ending, Kind, Sample
from bzloop.app.session.reader import Session
from bzloop.app.session.writer import SessionWriter
from bzloop.protocols.arrays import Floats
from bzloop.protocols.library import load_protocol
from bzloop.protocols.network.network import build_network

REDRAWS = 40
PERIOD_S = 61.0


def phase_error(found: Floats, true: Floats) -> float:
    """The RMS error in cycles, without the delay that all beads share."""
    errors = (found - true)[np.isfinite(found - true)]
    turned = phasors(errors) / phasors(errors).mean()
    return float(np.sqrt(np.mean(np.angle(turned) ** 2)) / (2 * np.pi))


def accuracy(rigs: int, realistic: bool) -> None:
    print("| Case | State, true | Recorded | Phase error (cycles) | By whole cycles | Error of R |")
    print("|---|---|---|---|---|---|")
    for case in ("in-phase", "anti-phase", "synchrony", "groups", "ring"):
        for session, truth in runs(*CASES[case][:2], rigs, realistic):
            source, firings = Recorded(session), session.firings
            coarse = Phases(firings["time_s"], firings["bead"], session.network.size)
            true, found, plain = (p.at(session.times_s) for p in (truth, source.phases(), coarse))
            error = np.abs(order_parameters(found, 1) - order_parameters(true, 1))
            names = f"{state_of(truth, source.arrangement).name} | {source.state().name}"
            errors = f"{phase_error(found, true):.4f} | {phase_error(plain, true):.4f}"
            print(f"| {case} | {names} | {errors} | {np.nanmean(error):.4f} |", flush=True)


def cpu_ms(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return 1000 * (time.process_time() - started)


def speed(hours: float, folder: Path) -> None:
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from PySide6.QtWidgets import QApplication

    from bzloop.app.gui.panels.synchrony.now import FrequencyPanel, PhaseMapPanel
    from bzloop.app.gui.panels.synchrony.over_time import OrderPanel, SpaceTimePanel

    sets = [f"timing.duration_s={3600 * hours}", "detection.polarity=bright"]
    protocol = load_protocol("spiral-chimera", sets)
    network, cycle_s = build_network(protocol.network, 0), protocol.timing.period_s
    path, rig = folder / "long.bzs", demo_rig(load_protocol("pair"))
    writer = SessionWriter.create(path, Kind.VIRTUAL, protocol, rig, network)
    x, y = (network.positions - network.positions.mean(axis=0)).T
    ahead = np.arctan2(y, x) / (2 * np.pi)

    def record(until: int) -> None:
        with writer.batch():
            for cycle in range(writer.cycle_count, until):
                phases = (cycle * cycle_s / PERIOD_S + ahead) % 1
                gray = 100 + 30 * np.minimum(phases / 0.06, np.exp(8 * (0.06 - phases)))
                fired = np.flatnonzero(phases < cycle_s / PERIOD_S)
                sample = Sample(gray, np.ones(network.size))
                writer.add_cycle(Cycle(cycle * cycle_s, sample, fired, network.weights))

    application, order = QApplication([]), OrderPanel()
    panels = (order, SpaceTimePanel(), PhaseMapPanel(), FrequencyPanel())
    for panel in panels:
        panel.resize(460, 170)
    session = Session(path)

    def draw() -> None:
        view = CycleView(session, len(session.cycles) - 1)
        for panel in panels:
            panel.show_cycle(view)
            panel.grab()

    def fill() -> list[float]:
        goes_ms = [cpu_ms(draw)]
        while not order.complete:
            goes_ms.append(cpu_ms(draw))
        return goes_ms

    def baseline() -> None:
        Phases(session.firings["time_s"], session.firings["bead"], network.size)

    print("| Hours | Firings | New cycle, median (ms) | Slowest | Baseline (ms) |")
    print("|---|---|---|---|---|")
    for share in (1 / 24, 1):
        record(round(share * 3600 * hours / cycle_s) - REDRAWS)
        session.refresh()
        fill()
        redraws_ms = []
        for _ in range(REDRAWS):
            record(writer.cycle_count + 1)
            session.refresh()
            redraws_ms.append(cpu_ms(draw))
        cells = f"{np.median(redraws_ms):.0f} | {max(redraws_ms):.0f} | {cpu_ms(baseline):.0f}"
        print(f"| {share * hours:g} | {len(session.firings)} | {cells} |", flush=True)
    for plot in panels[:2]:
        plot.axis.choose(0, 3600 * hours, 3600 * hours)
    goes_ms = fill()
    print(
        f"\nZoomed out to the whole run: {sum(goes_ms) / 1000:.1f} s in {len(goes_ms)} redraws, "
        f"the slowest {max(goes_ms):.0f} ms. After that, {cpu_ms(draw):.0f} ms for a redraw."
    )
    writer.finish(Ending.STOPPED, "Stopped.")
    application.quit()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["accuracy", "speed"])
    parser.add_argument("--rigs", type=int, default=1, help="for each case")
    parser.add_argument("--realistic", action="store_true")
    parser.add_argument("--hours", type=float, default=24, help="24 needs 1 GB of disk")
    options = parser.parse_args()
    if options.part == "accuracy":
        accuracy(options.rigs, options.realistic)
        return
    with tempfile.TemporaryDirectory() as folder:
        speed(options.hours, Path(folder))


if __name__ == "__main__":
    main()
