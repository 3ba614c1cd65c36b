"""Recomputing a run from its session, to check it or to carry it on."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ...calibration.imaging.photometer import gray_levels
from ...calibration.projection.mask import MaskPainter
from ...calibration.rig.rig import polarity_signs, radii
from ...protocols.control.controller import Controller, Decision
from ..progress import Progress, no_progress
from .format import Kind
from .reader import Record, Session

_MAX_DETAILS = 20


@dataclass
class Verdict:
    cycles: int
    frames: int = 0
    mismatches: int = 0
    details: list[str] = field(default_factory=list)

    def expect(self, holds: bool, detail: str) -> None:
        if not holds:
            self.mismatches += 1
            if len(self.details) < _MAX_DETAILS:
                self.details.append(detail)


def fresh_controller(session: Session) -> Controller:
    signs = polarity_signs(session.beads) if session.rig else None
    return Controller(session.protocol, session.network, signs)


def rerun(
    session: Session, controller: Controller, frames: bool
) -> Iterator[tuple[Record, Decision]]:
    """Feed `controller` the recorded gray levels, times and actions."""
    actions = defaultdict(list)
    for event in session.events:
        if event.action:
            actions[event.cycle].append(event.action)
    for record in session.records(frames):
        time_s = float(session.times_s[record.cycle])
        for action in actions[record.cycle]:
            controller.act(time_s, action)
        yield record, controller.step(time_s, record.sample.gray)


def verify(session: Session, progress: Progress = no_progress) -> Verdict:
    """Frames must give the gray levels, and those the firings, weights, light and pixel values.

    An import or a re-analysis did not choose its light, so it is checked up to its firings.
    """
    if session.kind == Kind.SIMULATION:
        from ..studies.simulate import verify_simulation

        return verify_simulation(session, progress)
    verdict = Verdict(len(session.cycles))
    verdict.expect(session.header_intact, "The protocol, rig or network was altered.")
    controller, light = fresh_controller(session), session.protocol.light
    painter = None
    if session.rig and session.kind in (Kind.LIVE, Kind.VIRTUAL):
        painter = MaskPainter(session.rig, session.beads, light)
    firings = np.sort(session.firings, order=["cycle", "bead"])
    edges = np.searchsorted(firings["cycle"], np.arange(verdict.cycles + 1))
    verdict.expect(edges[-1] - edges[0] == len(firings), "A firing lies outside every cycle.")
    bead_radii, seen = radii(session.beads), 0
    for record, decision in rerun(session, controller, frames=True):
        cycle, sample, row = record.cycle, record.sample, session.cycles[record.cycle]
        fired = firings[edges[cycle] : edges[cycle + 1]]
        agrees = {
            "stored bytes": record.intact,
            "firings": _same(fired["bead"], decision.fired)
            and bool((fired["time_s"] == row["time_s"]).all()),
        }
        if record.frame is not None and sample.positions is not None:
            verdict.frames += 1
            gray = gray_levels(record.frame, sample.positions, bead_radii) / row["lamp"]
            used = ~np.isnan(sample.gray)
            agrees["gray levels"] = _same(gray[used], sample.gray[used])
        if painter:
            weights, asked = controller.weights, decision.light_mw_cm2
            if row["gap"]:
                asked = np.full_like(asked, light.safe_level_mw_cm2)
            mean = session.network.mean_excitatory(weights)
            agrees["light levels"] = _same(asked, sample.light_mw_cm2)
            agrees["pixel values"] = sample.levels is not None and _same(
                painter.levels(sample.light_mw_cm2), sample.levels
            )
            agrees["weights"] = (
                _same(record.changed_links, decision.changed_links)
                and _same(record.changed_weights, weights[decision.changed_links])
                and (record.snapshot is None or _same(record.snapshot, weights))
                and (mean is None or _same(mean, row["mean_weight"]))
            )
        for what, holds in agrees.items():
            verdict.expect(holds, f"Cycle {cycle} ({row['time_s']:g} s): the {what} differ.")
        seen += 1
        progress(seen / verdict.cycles)
    verdict.expect(seen == verdict.cycles, f"{verdict.cycles - seen} cycles have lost their data.")
    return verdict


def _same(a: ArrayLike, b: ArrayLike) -> bool:
    """Equal but for the last digits, in which two computers' maths libraries may differ."""
    return np.shape(a) == np.shape(b) and bool(np.allclose(a, b, rtol=1e-9, atol=1e-12))
