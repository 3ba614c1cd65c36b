"""Working out what a protocol will do, in a thread, so that typing never waits for it."""

from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field

from PySide6.QtCore import QObject, QTimer, Signal

from ....protocols.control.stimuli import Hold, missed_stimuli, stimulus_holds
from ....protocols.differences import description_in_force
from ....protocols.errors import InputError
from ....protocols.network.network import Network, build_network, node_names
from ....protocols.schema import Protocol
from ..widgets.messages import explain

_POLL_MS = 10
_MORE_LINKS_THAN_A_PRESET = 200


@dataclass
class ProtocolPreview:
    """`problem` stops a run; then the other fields hold as much as could be worked out."""

    protocol: Protocol
    # Whether it has a preset's description, but not that preset's values.
    outdated: bool = False
    network: Network | None = None
    names: tuple[str, ...] = ()
    holds: list[Hold] = field(default_factory=list)
    # The feedback vertex set, and the time and the words of each steering step.
    steered: list[int] = field(default_factory=list)
    steps: list[tuple[float, str]] = field(default_factory=list)
    problem: str | None = None
    doubts: list[str] = field(default_factory=list)


def work_out(protocol: Protocol, earlier: ProtocolPreview | None = None) -> ProtocolPreview:
    """The network of `earlier` is used again if it is the same."""
    preview, timing = ProtocolPreview(protocol, _is_outdated(protocol)), protocol.timing
    try:
        if earlier and earlier.network and same_network(earlier.protocol, protocol):
            network, preview.names = earlier.network, earlier.names
        else:
            network = build_network(protocol.network, protocol.seed)
            preview.names = node_names(protocol.network, network.size)
        preview.network = network
        preview.holds = stimulus_holds(protocol.stimuli, network)
        if protocol.steering.enabled:
            _add_steering(preview, network)
    except InputError as error:
        preview.problem = str(error)
    preview.doubts = missed_stimuli(protocol.stimuli, timing.period_s, timing.duration_s)
    starts_s = {
        "stimuli": [stimulus.start_s for stimulus in protocol.stimuli],
        "changes": [change.at_s for change in protocol.changes],
        "steering.schedule": [start_s for start_s, _ in preview.steps],
    }
    preview.doubts += [
        f"{key}.{row} comes after the end of the run, at {timing.duration_s:g} s."
        for key, times_s in starts_s.items()
        for row, time_s in enumerate(times_s)
        if time_s >= timing.duration_s
    ]
    return preview


def _is_outdated(protocol: Protocol) -> bool:
    # Comparing all the links of a long list would be felt.
    network = protocol.network.model_copy(
        update={"links": protocol.network.links[:_MORE_LINKS_THAN_A_PRESET]}
    )
    brief = protocol.model_copy(update={"network": network})
    return description_in_force(brief) != protocol.description


def same_network(one: Protocol, other: Protocol) -> bool:
    return (one.network, one.seed) == (other.network, other.seed)


def _add_steering(preview: ProtocolPreview, network: Network) -> None:
    # Loads the compiled search, which other protocols can do without.
    from ....protocols.steering.schedule import SteeringSchedule

    schedule = SteeringSchedule(preview.protocol, network)
    preview.steered = schedule.nodes.tolist()
    for step, stage in zip(preview.protocol.steering.schedule, schedule.stages[1:], strict=True):
        node = step.node or ("all" if step.action == "inhibit" else "")
        if step.action in ("switch", "release"):
            node = preview.names[stage.released[-1]]
        preview.steps.append((step.start_s, f"{step.action} {node}".strip()))


class Previewer(QObject):
    """`ready` gives the Preview of the latest protocol asked for, and of no other."""

    ready = Signal(object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.latest: ProtocolPreview | None = None
        self._pool = ThreadPoolExecutor(1, "preview")
        self._work: tuple[Protocol, Future[ProtocolPreview]] | None = None
        self._timer = QTimer(self, interval=_POLL_MS)
        self._timer.timeout.connect(self._poll)

    @property
    def busy(self) -> bool:
        return self._work is not None

    def ask(self, protocol: Protocol) -> None:
        if self._work:
            self._work[1].cancel()
        self._work = protocol, self._pool.submit(work_out, protocol, self.latest)
        self._timer.start()

    def _poll(self) -> None:
        if self._work is None or not self._work[1].done():
            return
        (protocol, future), self._work = self._work, None
        self._timer.stop()
        error = future.exception()
        self.latest = (
            ProtocolPreview(protocol, doubts=[explain(error)]) if error else future.result()
        )
        self.ready.emit(self.latest)
