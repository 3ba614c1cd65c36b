"""Starting a run, or carrying one on: everything around the loop itself."""

import contextlib
import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...calibration.imaging.photometer import BeadPhotometer
from ...calibration.projection.mask import MaskPainter
from ...calibration.rig.rig import Rig, centres, polarity_signs, radii
from ...calibration.rig.virtual import VirtualSettings
from ...drivers.interfaces import DeviceError
from ...protocols.control.actions import Action
from ...protocols.control.controller import Controller
from ...protocols.control.stimuli import stimulus_holds
from ...protocols.errors import InputError
from ...protocols.network.network import Network, build_network
from ...protocols.schema import Protocol
from ..session.format import Ending, EventKind, Kind
from ..session.reader import Session
from ..session.verify import fresh_controller, rerun
from ..session.writer import SessionWriter, refuse_existing
from .controls import Controls
from .devices import Devices, make_devices
from .dry_run import with_stand_ins
from .loop import Loop
from .preflight import Check, Preflight
from .recorder import Report

log = logging.getLogger(__name__)

# Times real time, for a virtual rig in the window: a bead then fires every 6 s.
WATCHABLE_SPEED = 20.0


@dataclass(frozen=True)
class Plan:
    """A run to make. With `resume`, `path` is the session to carry on."""

    protocol: Protocol
    rig: Rig
    path: Path
    # Times real time, on a virtual rig.
    speed: float = math.inf
    resume: bool = False
    # On resuming, repeat the protocol's opening stimulus.
    stimulate: bool = False


def demo_rig(protocol: Protocol) -> Rig:
    """A calibrated virtual rig with as many beads as the protocol needs, from its seed."""
    from ...sim_backend.virtual_rig.devices import ready_rig

    size = build_network(protocol.network, protocol.seed).size
    if size > (limit := VirtualSettings.MAX_BEADS):
        raise InputError(
            f"The virtual rig holds up to {limit} beads, not {size}. Use 'bzloop simulate'."
        )
    polarity = "dark" if protocol.detection.polarity == "dark" else "bright"
    return ready_rig(VirtualSettings(seed=protocol.seed, bead_count=size, polarity=polarity))


def resume_plan(path: Path, speed: float = math.inf, stimulate: bool = False) -> Plan:
    session = Session(path)
    _require_resumable(session)
    assert session.rig is not None
    return Plan(session.protocol, session.rig, path, speed, resume=True, stimulate=stimulate)


def _require_resumable(session: Session) -> None:
    if session.ended is None:
        raise InputError(f"{session.path} is in use by another run. Stop that run first.")
    if session.kind not in (Kind.LIVE, Kind.VIRTUAL):
        raise InputError(f"{session.path} was not run on a rig, so it cannot be resumed.")
    if session.ended == Ending.COMPLETED:
        raise InputError(f"{session.path} ran to its end: there is nothing to resume.")


def examine(protocol: Protocol, rig: Rig, folder: Path) -> list[Check]:
    """Every check that a start would make, without starting."""
    protocol.simulation.require_beads()
    network, devices = build_network(protocol.network, protocol.seed), make_devices(rig)
    try:
        # A device that does not open fails its own check.
        with contextlib.suppress(DeviceError):
            devices.rig = with_stand_ins(devices, network.size)
        preflight = Preflight(protocol, network, devices, folder, protocol.timing.duration_s)
        return list(preflight.checks())
    finally:
        devices.close()


def run_plan(
    plan: Plan,
    controls: Controls | None = None,
    watcher: Callable[[Report], None] = lambda report: None,
    devices: Devices | None = None,
    before_release: Callable[[], None] = lambda: None,
) -> None:
    """Run to the end. Nothing is written unless the rig is fit to start.

    `before_release` is called once the run is over, with the safe light still on.
    """
    protocol, rig, controls = plan.protocol, plan.rig, controls or Controls()
    protocol.simulation.require_beads()
    earlier = Session(plan.path) if plan.resume else None
    if earlier:
        _require_resumable(earlier)
    else:
        refuse_existing(plan.path)
    network = earlier.network if earlier else build_network(protocol.network, protocol.seed)
    devices = devices or make_devices(rig, plan.speed)
    started = False
    try:
        rig = devices.rig = with_stand_ins(devices, network.size)
        beads = rig.beads_for(network.size)
        controller = Controller(protocol, network, polarity_signs(beads))
        positions, done_s = centres(beads), 0.0
        if earlier and len(earlier.cycles):
            controller, done_s = _recover(earlier), float(earlier.times_s[-1])
            last = earlier.sample(-1).positions
            # A virtual dish starts afresh; real beads are where they were last seen.
            positions = positions if rig.is_virtual or last is None else np.array(last)
            for action in _resuming_actions(plan, network):
                controls.send(action)
        painter, warnings = _clear_for_start(plan, network, devices, done_s)
        photometer = BeadPhotometer(rig.tracking, positions, radii(beads))
        writer = _open_session(plan, rig, network, earlier)
        try:
            loop = Loop(
                devices, controller, painter, photometer, positions, writer, controls, watcher
            )
            assert devices.camera_info and devices.projector_info
            names = f"{devices.camera_info.summary}, and {devices.projector_info.name}"
            writer.begin(f"{_opening(earlier)} with {names}.")
        except BaseException:
            (writer.close if earlier else writer.discard)()
            raise
        for text in warnings:
            loop.note(EventKind.WARNING, text)
        log.info("Recording to %s", plan.path)
        started = True
        loop.run()
        before_release()
    finally:
        # Beads that have already been in a run keep the safe light, even if resuming fails.
        devices.close(hold=started or plan.resume)


def _clear_for_start(
    plan: Plan, network: Network, devices: Devices, done_s: float
) -> tuple[MaskPainter, list[str]]:
    """Open the devices, raise the first failed check, and return the warnings."""
    # The checks would use up a virtual dish's time and random numbers, so they get a twin.
    tried = make_devices(devices.rig) if devices.rig.is_virtual else devices
    left_s = plan.protocol.timing.duration_s - done_s
    preflight, warnings = Preflight(plan.protocol, network, tried, plan.path.parent, left_s), []
    for check in preflight.checks():
        if check.error is not None:
            raise check.error
        if check.status == "warning":
            warnings.append(check.text)
    assert preflight.painter is not None
    if tried is not devices:
        devices.open_projector(preflight.painter.safe, math.inf)
        devices.open_camera()
    return preflight.painter, warnings


def _open_session(plan: Plan, rig: Rig, network: Network, earlier: Session | None) -> SessionWriter:
    if earlier is None:
        kind = Kind.VIRTUAL if rig.is_virtual else Kind.LIVE
        return SessionWriter.create(plan.path, kind, plan.protocol, rig, network)
    writer = SessionWriter.reopen(plan.path, network)
    if writer.cycle_count != len(earlier.cycles):
        writer.close()
        raise InputError(f"Another run has just added to {plan.path}. Resume it again.")
    return writer


def _recover(session: Session) -> Controller:
    """The controller as it was after the last cycle."""
    controller = fresh_controller(session)
    for _ in rerun(session, controller, frames=False):
        pass
    controller.weights[:] = session.weights()
    return controller


def _resuming_actions(plan: Plan, network: Network) -> list[Action]:
    holds = stimulus_holds(plan.protocol.stimuli, network) if plan.stimulate else []
    low = [hold for hold in holds if hold.phi == 0]
    first_s = min((hold.start_s for hold in low), default=0.0)
    return [Action(kind="restart")] + [
        Action(kind="stimulate", beads=hold.beads.tolist(), duration_s=hold.end_s - hold.start_s)
        for hold in low
        if hold.start_s == first_s
    ]


def _opening(earlier: Session | None) -> str:
    if earlier is None or not len(earlier.cycles):
        return "Started"
    away_s = max(0.0, time.time() - earlier.cycles["wall_time"][-1])
    gap = "" if earlier.simulated else f" after a gap of {away_s:.0f} s"
    return f"Resumed{gap} (the run had ended: {earlier.ended})"
