"""The checks that a run fits its cycle and its disk."""

import math
import shutil
from pathlib import Path

from ....protocols.errors import InputError
from ....protocols.network.network import Network
from ....protocols.schema import Protocol
from ...config.storage import require_writable, storage_warning
from ..devices import Devices
from .outcome import Doubt
from .trial import Costs, Pictures
from .watch import CHECK_EVERY, TIME_MARGIN

# Measured on the model: 0.3 s in 2 s lengthens the beads' period by a tenth, and 0.5 s stops them.
_LONG_IMAGING_SHARE = 0.125
_SPARE_BYTES = 32 * 2**20


def check_timing(
    protocol: Protocol, devices: Devices, pictures: Pictures, costs: Costs, checking_s: float
) -> str:
    """`checking_s` is how long a picture under the mask takes."""
    period_s, projects = protocol.timing.period_s, pictures.light is not None
    busy_s = pictures.grab_s + costs.compute_s
    busy_s += projects * (devices.rig.projector.settle_s + 2 * pictures.show_s)
    advice = "Shorten the exposure, choose a smaller region, or raise timing.period_s."
    if busy_s > 0.9 * period_s or pictures.grab_s > devices.frame_timeout_s(period_s):
        raise InputError(
            f"A cycle takes {busy_s:.3f} s, too long for a period of {period_s:g} s. {advice}"
        )
    doubts = []
    if projects and busy_s > _LONG_IMAGING_SHARE * period_s:
        doubts.append(
            f"The imaging light is on for {busy_s:.2f} s of every {period_s:g} s, which slows "
            "or silences the beads."
        )
    if busy_s + TIME_MARGIN * checking_s > period_s:
        doubts.append(
            "A cycle leaves no time to check the light, so a projector that moves during the run "
            "would go unnoticed."
        )
    doubts += [advice] * bool(doubts)
    if costs.encode_s > 0.7 * period_s * max(1, protocol.recording.frame_every):
        doubts.append(
            f"Storing a frame takes {costs.encode_s:.2f} s, so cycles may be left out. "
            "Raise recording.frame_every."
        )
    if doubts:
        raise Doubt(" ".join(doubts))
    return f"A cycle takes {busy_s * 1000:.0f} ms of its {period_s:g} s."


def check_disk(
    protocol: Protocol, network: Network, costs: Costs, folder: Path, left_s: float, virtual: bool
) -> str:
    """For `left_s` more of a session in `folder`."""
    existing = require_writable(folder)
    # A busy network changes about a tenth of its weights in a cycle.
    cycle_bytes = 1000 + (40 + 24 // CHECK_EVERY) * network.size
    cycle_bytes += protocol.stdp.enabled * 2 * len(network.weights)
    cycle_bytes += costs.frame_bytes // max(1, protocol.recording.frame_every)
    needed = 1.1 * cycle_bytes * math.ceil(left_s / protocol.timing.period_s) + _SPARE_BYTES
    free = shutil.disk_usage(existing).free
    text = f"The run needs about {_size(needed)}, and {existing} has {_size(free)} free."
    if needed > free:
        # A simulated run that fills the disk costs no chemistry.
        raise (Doubt if virtual else InputError)(
            f"{text} Free some space, record to another disk, shorten the run, or keep fewer "
            "frames with recording.frame_every."
        )
    if warning := storage_warning(folder):
        raise Doubt(f"{text} {warning}")
    return text


def _size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"
