"""A lab's own class as a rule of the controller."""

import copy
import inspect
from types import ModuleType
from typing import Any

import numpy as np

from ..arrays import Floats
from ..control.rule import RuleInput, RuleSetup
from ..control.signals import BeadSignals
from ..errors import InputError
from ..rules import LightSettings
from ..schema import Protocol
from .interface import LiveValues, RuleCycle, Setup
from .runner import CodeRunner

# Importing a large library, or compiling, can take this long.
_START_S = 60.0
# A step may take one cycle, and at least this: a busy computer must not look like a hang.
_LEAST_STEP_S = 1.0
MAX_RECORDED_NAMES = 32
# Before the name of each value that a rule records, in the session's measurements.
RECORDED_PREFIX = "rule."


class OwnRule:
    """Making one runs the user's code. Every failure of that code is a RuleError."""

    def __init__(self, setup: RuleSetup) -> None:
        settings = setup.protocol.rule
        if settings.source is None:
            raise InputError(
                f"rule.file: {settings.file} has not been read. Load the protocol from its file."
            )
        self._setup, self._signals = setup, BeadSignals(setup.signs)
        self._runner = CodeRunner(settings.file or "rule.source", settings.source)
        self._class = self._find_class(self._runner.load(_START_S), settings.name)
        self._rng = np.random.default_rng([setup.protocol.seed, 4])
        self._step_s = max(_LEAST_STEP_S, setup.protocol.timing.period_s)
        self._recorded_sizes: dict[str, int] = {}
        self._has_restarted = False
        self._start(setup.protocol, _START_S)

    def step(self, cycle: RuleInput) -> Floats:
        self._follow_changes(cycle)
        signals = self._signals
        signals.update(cycle.time_s, cycle.gray, cycle.fired)
        # Copies, so that the rule can keep or alter them without harm.
        seen = RuleCycle(
            cycle.time_s,
            cycle.gray.copy(),
            signals.signal.copy(),
            cycle.fired.copy(),
            signals.phase.copy(),
            cycle.weights.copy(),
            self._parameters,
            self._light,
        )
        light = self._runner.call(lambda: self._rule.step(seen), self._step_s, self._line("step"))
        for name, values in seen.recorded.items():
            if self._recorded_sizes.setdefault(name, len(values)) != len(values):
                raise self._wrong(f"'{name}' was recorded with another length before", cycle)
            cycle.measurements[RECORDED_PREFIX + name] = values
        if len(self._recorded_sizes) > MAX_RECORDED_NAMES:
            raise self._wrong(f"it recorded more than {MAX_RECORDED_NAMES} names", cycle)
        return self._checked(light, cycle)

    def _find_class(self, module: ModuleType, name: str | None) -> Any:
        rules = {
            found: value
            for found, value in vars(module).items()
            if inspect.isclass(value) and callable(getattr(value, "step", None))
        }
        if name in rules or (name is None and len(rules) == 1):
            return rules[name or next(iter(rules))]
        problem = f"it has no class '{name}' with a step method" if name else "rule.name is empty"
        advice = f"Set rule.name to one of: {', '.join(rules)}" if rules else "Add one"
        raise self._runner.error(f"{problem}. {advice}", None)

    def _start(self, protocol: Protocol, timeout_s: float) -> None:
        self._parameters = LiveValues("rule.parameters", protocol.rule.parameters)
        self._light = LiveValues("light", _levels(protocol.light))
        network = copy.deepcopy(self._setup.network)
        setup = Setup(network, self._parameters, self._light, protocol.timing.period_s, self._rng)
        self._rule = self._runner.call(
            lambda: self._class(setup), timeout_s, self._line("__init__")
        )
        self._parameters.end_set_up()
        self._light.end_set_up()

    def _follow_changes(self, cycle: RuleInput) -> None:
        unheeded = self._parameters.take_up(cycle.protocol.rule.parameters)
        unheeded += self._light.take_up(_levels(cycle.protocol.light))
        if unheeded:
            self._start(cycle.protocol, self._step_s)
            if not self._has_restarted:
                cycle.warnings.append(
                    f"Your rule reads {', '.join(unheeded)} only in __init__, so it is started "
                    "afresh at each change. To keep its state, read the value in step."
                )
            self._has_restarted = True

    def _checked(self, returned: Any, cycle: RuleInput) -> Floats:
        size = self._setup.network.size
        try:
            light = np.array(returned)
        except (TypeError, ValueError):
            light = np.array(None)
        if light.dtype.kind not in "fiu" or light.shape != (size,):
            what = f"the shape {light.shape}" if light.dtype.kind in "fiu" else f"{returned!r:.60}"
            raise self._wrong(f"step returned {what}, not {size} numbers, one for each bead", cycle)
        if not np.isfinite(light).all():
            bead = int(np.argmin(np.isfinite(light)))
            raise self._wrong(
                f"step returned {'NaN' if np.isnan(light[bead]) else 'infinity'} for bead {bead}. "
                "gray is NaN while a bead is not seen, and phase until it has fired twice",
                cycle,
            )
        return np.asarray(np.maximum(light, 0.0), float)

    def _wrong(self, problem: str, cycle: RuleInput) -> InputError:
        return self._runner.error(f"at {cycle.time_s:g} s, {problem}", self._line("step"))

    def _line(self, method: str) -> int | None:
        code = getattr(getattr(self._class, method), "__code__", None)
        return code.co_firstlineno if code else None


def _levels(light: LightSettings) -> dict[str, float]:
    return {**dict(light), "safe_mw_cm2": light.safe_level_mw_cm2}
