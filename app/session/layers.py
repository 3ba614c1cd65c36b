"""The layers of a session, each recomputed from what was recorded of the one before."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ...calibration.imaging.photometer import gray_levels
from ...calibration.projection.mask import MaskPainter
from ...calibration.rig.control import controller_for
from ...calibration.rig.rig import radii
from ...protocols.arrays import Bools, Floats, Ints
from ...protocols.control.controller import Controller
from ...protocols.control.rule import Rule, RuleInput, RuleSetup
from ...protocols.control.rule_kinds import make_rule
from ...protocols.control.stdp import Plasticity
from ..progress import no_progress
from .format import Kind
from .reader import Session
from .records import Record
from .sampling import SampledSimulation
from .stages import FIRST_VERSION, Stage

# Relative. Two computers' maths libraries may differ in the last digits.
_TOLERANCE = 1e-9
# A simulation sums its weights in another order than the controller, and for longer.
_SIMULATION_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class StoredCycle:
    """A cycle's record, with its row of `Session.cycles` and its rows of `Session.firings`."""

    record: Record
    row: np.void
    firings: np.ndarray

    @property
    def time_s(self) -> float:
        return float(self.row["time_s"])


class Layer(ABC):
    """Is given every cycle in turn."""

    stage: ClassVar[Stage]
    # What it recomputes, in the user's words.
    result: ClassVar[str]
    # Whether it needs every earlier cycle.
    remembers: ClassVar[bool] = True
    # Whether another version of its stage could explain the latest difference.
    may_differ = True

    def __init__(self, session: Session) -> None:
        self._session = session

    @abstractmethod
    def differences(self, cycle: StoredCycle) -> list[str]:
        """What is not as recomputed, in words."""

    def _weights_agree(
        self, cycle: StoredCycle, changed: Ints, weights: Floats, tolerance: float = _TOLERANCE
    ) -> bool:
        record, mean = cycle.record, self._session.network.mean_excitatory(weights)
        return (
            np.array_equal(np.sort(record.changed_links), np.sort(changed))
            and _same(record.changed_weights, weights[record.changed_links], tolerance)
            and (record.snapshot is None or _same(record.snapshot, weights, tolerance))
            and (mean is None or _same(mean, cycle.row["mean_weight"], tolerance))
        )

    def _marked(self, beads: Ints) -> Bools:
        marked = np.zeros(self._session.network.size, bool)
        marked[beads] = True
        return marked


def layers_of(session: Session, run_rule: bool) -> list[Layer]:
    """An import or a re-analysis did not choose its light, so it is checked up to its firings.

    Without `run_rule`, the rule's light is taken as it was recorded.
    """
    if session.kind == Kind.SIMULATION:
        return [_Simulation(session)] if run_rule else []
    layers: list[Layer] = [_GrayLevels(session), _Firings(session)]
    if session.kind in (Kind.LIVE, Kind.VIRTUAL):
        layers += [_WeightsAndLight(session, run_rule), _PixelValues(session)]
    return layers


def fresh_controller(
    session: Session, rule_maker: Callable[[RuleSetup], Rule] = make_rule
) -> Controller:
    """The controller as it was before the session's first cycle."""
    protocol, network = session.protocol_as_run, session.network
    if session.rig is None:
        return Controller(protocol, network, rule_maker=rule_maker)
    return controller_for(protocol, network, session.beads, rule_maker)


class _GrayLevels(Layer):
    stage, result, remembers = Stage.PHOTOMETRY, "gray levels", False

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._radii = radii(session.beads)

    def differences(self, cycle: StoredCycle) -> list[str]:
        frame, sample = cycle.record.frame, cycle.record.sample
        if frame is None or sample.positions is None:
            return []
        gray = gray_levels(frame, sample.positions, self._radii) / cycle.row["lamp"]
        used = ~np.isnan(sample.gray)
        return _failed({"gray levels": _same(gray[used], sample.gray[used])})


class _Replay(Layer):
    """Has a controller of its own, which is given the operator's actions as they were recorded."""

    def __init__(
        self, session: Session, rule_maker: Callable[[RuleSetup], Rule] = make_rule
    ) -> None:
        super().__init__(session)
        self._controller = fresh_controller(session, rule_maker)
        self._actions = defaultdict(list)
        for event in session.events:
            if event.action:
                self._actions[event.cycle].append(event.action)

    def _act(self, cycle: StoredCycle) -> Controller:
        for action in self._actions[cycle.record.cycle]:
            self._controller.act(cycle.time_s, action)
        return self._controller


class _Firings(_Replay):
    stage, result = Stage.DETECTION, "firings"

    def differences(self, cycle: StoredCycle) -> list[str]:
        fired = self._act(cycle).detect(cycle.time_s, cycle.record.sample.gray)
        # Every detector has given a firing the time of its cycle.
        self.may_differ = bool((cycle.firings["time_s"] == cycle.time_s).all())
        same = np.array_equal(np.sort(cycle.firings["bead"]), np.flatnonzero(fired))
        return _failed({"firings": same and self.may_differ})


class _Painter:
    """The session's painter for the light levels in force."""

    def __init__(self, session: Session) -> None:
        assert session.rig is not None
        self._session = session
        self._painter = MaskPainter(session.rig, session.beads, session.protocol.light)

    def at(self, time_s: float) -> MaskPainter:
        self._painter = self._painter.for_light(self._session.timeline.at(time_s).light)
        return self._painter


def _were_recorded(measurements: Mapping[str, Floats], cycle: StoredCycle) -> bool:
    stored = cycle.record.measurements
    return all(
        np.allclose(values, stored.get(name, np.inf), _TOLERANCE, equal_nan=True)
        for name, values in measurements.items()
    )


class _RecordedRule:
    """Stands in for a rule that must not be run."""

    light_mw_cm2: Floats

    def step(self, cycle: RuleInput) -> Floats:
        return self.light_mw_cm2.copy()


class _WeightsAndLight(_Replay):
    stage, result = Stage.CONTROL, "weights and light"

    def __init__(self, session: Session, run_rule: bool) -> None:
        self._recorded = _RecordedRule()
        super().__init__(session, make_rule if run_rule else lambda setup: self._recorded)
        self._painter = _Painter(session)

    def differences(self, cycle: StoredCycle) -> list[str]:
        controller, sample = self._act(cycle), cycle.record.sample
        self._recorded.light_mw_cm2 = sample.light_mw_cm2
        decision = controller.respond(
            cycle.time_s, self._marked(cycle.firings["bead"]), sample.gray
        )
        light, painter = decision.light_mw_cm2, self._painter.at(cycle.time_s)
        if cycle.row["gap"]:
            light = np.full_like(light, painter.light.safe_level_mw_cm2)
        # Format 1 stored the light that was asked for.
        if self._session.stage_version(Stage.FORMAT, cycle.record.cycle) != "1":
            light = painter.within_reach(light)
        return _failed(
            {
                "light levels": _same(light, sample.light_mw_cm2),
                "rule's recorded values": _were_recorded(decision.measurements, cycle),
                "weights": self._weights_agree(cycle, decision.changed_links, controller.weights),
            }
        )


class _PixelValues(Layer):
    stage, result, remembers = Stage.MASK, "pixel values", False

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._painter = _Painter(session)

    def differences(self, cycle: StoredCycle) -> list[str]:
        sample = cycle.record.sample
        levels = self._painter.at(cycle.time_s).levels(sample.light_mw_cm2)
        return _failed({"pixel values": sample.levels is not None and _same(levels, sample.levels)})


class _Simulation(Layer):
    """Simulates again. Once the nodes' values part, by however little, the two runs may go their
    own ways; the weights must then still follow from the recorded firings.
    """

    stage, result = Stage.SIMULATION, "values of the nodes, their firings and their light"

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        protocol = session.protocol_as_run
        # The first version had only plain stepping, and so no setting for it.
        if session.stage_version(Stage.SIMULATION, 0) == FIRST_VERSION:
            plain = protocol.simulation.replace(stepping="plain")
            protocol = protocol.model_copy(update={"simulation": plain})
        sampled = SampledSimulation(protocol, session.network)
        self._cycles = sampled.cycles(session.times_s.tolist(), no_progress)
        self._parted = False
        self._learner: _Learner | None = None

    def differences(self, cycle: StoredCycle) -> list[str]:
        if self._learner is None:
            found = self._compare(cycle)
            self.may_differ = self._parted
            if not (found and self._parted):
                return found
            self._learner = _Learner(self._session)
        weights = self._learner.weights_after(cycle.record.cycle)
        links = cycle.record.changed_links
        self.may_differ = self._weights_agree(cycle, links, weights, _SIMULATION_TOLERANCE)
        return ["values of the nodes" if self.may_differ else "weights"]

    def _compare(self, cycle: StoredCycle) -> list[str]:
        again, stored, firings = next(self._cycles), cycle.record.sample, cycle.firings
        assert again.firing_times_s is not None
        self._parted |= not np.array_equal(stored.gray, again.sample.gray)
        close = _SIMULATION_TOLERANCE
        return _failed(
            {
                "firings": np.array_equal(firings["bead"], again.fired)
                and _same(firings["time_s"], again.firing_times_s, 1e-12),
                "values of the nodes": _same(stored.gray, again.sample.gray, close),
                "light levels": _same(stored.light_mw_cm2, again.sample.light_mw_cm2, close),
                "weights": self._weights_agree(cycle, again.changed_links, again.weights, close),
                "rule's recorded values": _were_recorded(again.measurements, cycle),
            }
        )


class _Learner:
    """The weights that a simulation's recorded firings give."""

    def __init__(self, session: Session) -> None:
        self._session, self._taken = session, 0
        self._weights = session.network.weights.copy()
        self._plasticity = Plasticity(session.protocol.stdp, session.network)

    def weights_after(self, cycle: int) -> Floats:
        session, plasticity = self._session, self._plasticity
        stop = int(np.searchsorted(session.firings["cycle"], cycle + 1))
        firings, self._taken = session.firings[self._taken : stop], stop
        for time_s in np.unique(firings["time_s"]).tolist():
            plasticity.settings = session.timeline.at(time_s).stdp
            fired = np.zeros(session.network.size, bool)
            fired[firings["bead"][firings["time_s"] == time_s]] = True
            plasticity.update(time_s, fired, self._weights)
        return self._weights


def _failed(checks: dict[str, bool]) -> list[str]:
    return [what for what, holds in checks.items() if not holds]


def _same(a: ArrayLike, b: ArrayLike, tolerance: float = _TOLERANCE) -> bool:
    close = np.shape(a) == np.shape(b) and np.allclose(a, b, rtol=tolerance, atol=tolerance / 1000)
    return bool(close)
