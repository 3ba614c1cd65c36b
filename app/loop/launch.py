"""Starting a run, or carrying one on: everything around the loop itself."""

import contextlib
import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...calibration.rig.control import controller_for
from ...calibration.rig.rig import Rig, centres
from ...calibration.rig.virtual import VirtualSettings
from ...drivers.interfaces import DeviceError
from ...protocols.arrays import Floats
from ...protocols.control.controller import Controller, with_feedback_set
from ...protocols.errors import InputError
from ...protocols.library import standing_alone
from ...protocols.network.carried import with_learned_weights
from ...protocols.network.network import Network, build_network
from ...protocols.schema import Protocol
from ..config.trusted_rules import trust
from ..session.format import EventKind, Kind
from ..session.reader import Session
from ..session.writer import SessionWriter, refuse_existing
from .controls import Controls
from .devices import Devices, make_devices
from .dry_run import with_stand_ins
from .loop import Loop
from .preflight import Check, Preflight
from .recorder import Report
from .resume import opening_words, require_resumable, resumption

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
    # Where `rig` was read from, so that resuming can tell whether it has changed.
    rig_file: Path | None = None
    # A session with the same links, whose learned weights a new run starts from.
    weights_from: Path | None = None


def demo_rig(protocol: Protocol) -> Rig:
    """A calibrated virtual rig with as many beads as the protocol needs, from its seed."""
    from ...sim_backend.virtual_rig.devices import ready_rig

    size = build_network(protocol.network, protocol.seed).size
    if size > (limit := VirtualSettings.MAX_BEADS):
        raise InputError(
            f"The virtual rig holds up to {limit} beads, not {size}. Use 'bzloop simulate'."
        )
    polarity = "dark" if protocol.detection.polarity == "dark" else "bright"
    settings = VirtualSettings(seed=protocol.seed, bead_count=size, polarity=polarity)
    return ready_rig(settings.with_beads_of(protocol.simulation))


def resume_plan(path: Path, speed: float = math.inf, stimulate: bool = False) -> Plan:
    session = Session(path)
    require_resumable(session)
    assert session.rig is not None
    return Plan(session.protocol_at(), session.rig, path, speed, resume=True, stimulate=stimulate)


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

    It runs a lab's own rule, so ask `needs_trust` before resuming a session.
    `before_release` is called once the run is over, with the safe light still on.
    """
    if not plan.resume:
        # A rule's file may have been edited since the protocol was loaded.
        plan = replace(plan, protocol=standing_alone(plan.protocol, Path()))
    protocol, rig, controls = plan.protocol, plan.rig, controls or Controls()
    protocol.simulation.require_beads()
    earlier = Session(plan.path) if plan.resume else None
    if earlier:
        require_resumable(earlier)
    else:
        refuse_existing(plan.path)
    if protocol.rule.kind == "python":
        trust(protocol.rule)
    network = earlier.network if earlier else build_network(protocol.network, protocol.seed)
    carried = ""
    if plan.weights_from and not earlier:
        source = Session(plan.weights_from)
        network = with_learned_weights(network, source.network, source.weights())
        carried = f" The weights are those learned in {source.path.name}."
    devices = devices or make_devices(rig, plan.speed)
    started = False
    try:
        rig = devices.rig = with_stand_ins(devices, network.size)
        beads = rig.beads_for(network.size)
        protocol = with_feedback_set(protocol, network)
        controller = controller_for(protocol, network, beads)
        positions, done_s, warnings = centres(beads), 0.0, []
        if earlier and len(earlier.cycles):
            resumed, done_s = resumption(earlier, plan.stimulate), float(earlier.times_s[-1])
            controller, warnings = resumed.controller, resumed.warnings
            last = earlier.sample(-1).positions
            # A virtual dish starts afresh; real beads are where they were last seen.
            positions = positions if rig.is_virtual or last is None else np.array(last)
            for action in resumed.actions:
                controls.send(action)
        controller.prepare_rule(done_s)
        preflight, checks = _clear_for_start(plan, controller, devices, done_s, positions)
        writer = _open_session(plan, rig, network, earlier, protocol.steering.nodes)
        try:
            loop = Loop(devices, controller, preflight, positions, writer, controls, watcher)
            assert devices.camera_info and devices.projector_info
            names = f"{devices.camera_info.summary}, and {devices.projector_info.name}"
            unmeasured = ", ".join(check.name for check in checks if check.status == "skipped")
            unchecked = f" Could not be checked: {unmeasured}." if unmeasured else ""
            writer.begin(f"{opening_words(earlier)} with {names}.{unchecked}{carried}")
        except BaseException:
            (writer.close if earlier else writer.discard)()
            raise
        for text in (*warnings, *(check.text for check in checks if check.status == "warning")):
            loop.note(EventKind.WARNING, text)
        log.info("Recording to %s", plan.path)
        started = True
        loop.run()
        before_release()
    finally:
        # Beads that have already been in a run keep the safe light, even if resuming fails.
        devices.close(hold=started or plan.resume)


def _clear_for_start(
    plan: Plan, controller: Controller, devices: Devices, done_s: float, positions: Floats
) -> tuple[Preflight, list[Check]]:
    """Open the devices, and raise the first failed check."""
    # The checks would use up a virtual dish's time and random numbers, so they get a twin.
    tried = make_devices(devices.rig) if devices.rig.is_virtual else devices
    left_s = plan.protocol.timing.duration_s - done_s
    preflight = Preflight(
        plan.protocol,
        controller.network,
        tried,
        plan.path.parent,
        left_s,
        positions,
        controller.timeline,
    )
    checks = []
    for check in preflight.checks():
        if check.error is not None:
            raise check.error
        checks.append(check)
    assert preflight.painter is not None
    if tried is not devices:
        devices.open_projector(preflight.painter.safe, math.inf)
        devices.open_camera()
    return preflight, checks


def _open_session(
    plan: Plan, rig: Rig, network: Network, earlier: Session | None, feedback_set: tuple[str, ...]
) -> SessionWriter:
    if earlier is None:
        kind = Kind.VIRTUAL if rig.is_virtual else Kind.LIVE
        return SessionWriter.create(
            plan.path, kind, plan.protocol, rig, network, feedback_set, plan.rig_file
        )
    writer = SessionWriter.reopen(plan.path, network)
    if writer.cycle_count != len(earlier.cycles):
        writer.close()
        raise InputError(f"Another run has just added to {plan.path}. Resume it again.")
    return writer
