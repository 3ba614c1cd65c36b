"""Checking a whole series before its first run, so that no later one fails for a known reason."""

import contextlib
from collections.abc import Sequence
from functools import partial
from itertools import islice, pairwise
from pathlib import Path

from ...calibration.rig.rig import Rig
from ...drivers.interfaces import DeviceError
from ...drivers.projector.screen import Lender
from ...protocols.errors import InputError
from ...protocols.network.carried import same_links
from ...protocols.network.network import build_network
from ...protocols.schema import Protocol
from ..loop.devices import ProjectorOwner, make_devices
from ..loop.dry_run import with_stand_ins
from ..loop.preflight import Preflight
from ..progress import Progress, no_progress
from .schema import Run

# The first checks, of the calibration and of the rule, take no picture.
_CHECKS_WITHOUT_PICTURES = 2


def check_carried_weights(runs: Sequence[Run]) -> None:
    """Refuse a run that would carry weights on to another network."""
    for before, run in pairwise(runs):
        if run.carries_weights and not same_links(
            *(build_network(one.protocol.network, one.protocol.seed) for one in (before, run))
        ):
            raise InputError(
                f"{run.title} has another network than run {before.number}, so it cannot carry "
                "its weights on. Give both the same network and seed (network.seed fixes the "
                "network alone), or set carry_weights: false."
            )


def check_on_rig(
    runs: Sequence[Run], rig: Rig, folder: Path, progress: Progress = no_progress
) -> list[str]:
    """Make each run's checks before a start. Raises the first failure, and returns the warnings.

    Pictures cost the batch time and light, so runs that ask the same of the devices share them.
    """
    warned: dict[str, list[int]] = {}
    tried: list[object] = []
    for done, run in enumerate(runs):
        progress(done / len(runs))
        protocol = run.protocol
        try:
            protocol.simulation.require_beads()
            network = build_network(protocol.network, protocol.seed)
            lights = [c for c in protocol.changes if any(k.startswith("light.") for k in c.set)]
            demands = protocol.light, lights, protocol.timing.period_s, protocol.recording
            count = _CHECKS_WITHOUT_PICTURES if (demands, network.size) in tried else None
            tried.append((demands, network.size))
            with contextlib.closing(make_devices(rig, lender=_lender(rig, protocol))) as devices:
                devices.rig = with_stand_ins(devices, network.size)
                preflight = Preflight(protocol, network, devices, folder, _recorded_s(run, runs))
                for check in islice(preflight.checks(), count):
                    if check.error is not None:
                        raise check.error
                    if check.status == "warning":
                        warned.setdefault(check.text, []).append(run.number)
        except (InputError, DeviceError) as error:
            kind = InputError if isinstance(error, InputError) else DeviceError
            raise kind(
                f"{run.title} cannot run on this rig, so none was started. {error}"
            ) from None
    return [f"Run {', '.join(map(str, numbers))}: {text}" for text, numbers in warned.items()]


def _lender(rig: Rig, protocol: Protocol) -> Lender | None:
    """The screen comes with this run's safe light, and not with that of the Protocol tab."""
    owner = ProjectorOwner.current
    return partial(owner.lend_for, rig, protocol.light) if owner else None


def _recorded_s(run: Run, runs: Sequence[Run]) -> float:
    """How long `run` would have to be to keep as many frames as all of them: for the disk."""

    def frames_per_s(one: Run) -> float:
        every = one.protocol.recording.frame_every
        return 1 / (every * one.protocol.timing.period_s) if every else 0.0

    own = frames_per_s(run)
    return sum(
        one.protocol.timing.duration_s * (frames_per_s(one) / own if own else 1) for one in runs
    )
