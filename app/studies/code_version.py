"""Which source code a job runs, so that a journal never returns the result of older code."""

import inspect
import sys
import uuid
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from ...protocols.imported_source import imported_modules, imported_names, source_file, source_files
from ...protocols.rules import RULES
from ...protocols.schema import Protocol
from ...protocols.simulation import MODELS
from ...protocols.source_version import source_version
from ...sim_backend.models import CONTROLLED_MODULE, has_cycles
from .runs import ORDER_MODULE

# Every protocol has the detector's settings, so everything imports it. Only the controller runs it.
_DETECTOR = "bzloop.protocols.detection"
_CONTROLLER = "bzloop.protocols.control.controller.Controller"
_LIBRARY = "bzloop.protocols.library"
# Stands for code that has no file, as in a notebook: its results are not used by a later process.
_THIS_PROCESS = uuid.uuid4().hex


def code_version(function: Callable[..., Any], protocol: Protocol | None = None) -> str:
    """A text that changes when the code of a job does.

    That code is `function`, the protocol's rule and model, and what they import, other than
    installed libraries. With no protocol, every rule and model counts.
    """
    modules, described = _code(function, protocol)
    return repr([_version(modules), *described])


def runs_detector(function: Callable[..., Any], protocol: Protocol) -> bool:
    """Whether the job can depend on the detector's code or settings."""
    return _detects(_code(function, protocol)[0])


def _code(function: Callable[..., Any], protocol: Protocol | None) -> tuple[frozenset[str], Any]:
    rules = [r for kind, r in RULES.items() if not protocol or kind == protocol.rule.kind]
    models = [protocol.simulation.entry] if protocol else list(MODELS.values())
    functions = [_describe(item) for item in (function, *rules)]
    modules = [module for module, _ in functions] + [entry.full_module for entry in models]
    modules += [CONTROLLED_MODULE, ORDER_MODULE] if protocol and has_cycles(protocol) else []
    return frozenset(modules), [[text for _, text in functions], models]


def _describe(function: Any) -> tuple[str, str]:
    """Its module, and what tells it from that module's other functions: its name and its values."""
    if isinstance(function, partial):
        module, text = _describe(function.func)
        return module, f"{text}{function.args}{function.keywords}"
    function = inspect.unwrap(function)
    module = getattr(function, "__module__", None) or ""
    if not inspect.isroutine(function) and not inspect.isclass(function):
        return module, f"{type(function).__qualname__}{getattr(function, '__dict__', function)}"
    # A value with no stable text shows its address, which at worst repeats a run.
    values = [cell.cell_contents for cell in getattr(function, "__closure__", None) or ()]
    line = getattr(getattr(function, "__code__", None), "co_firstlineno", None)
    return module, f"{function.__qualname__}:{line}{values}"


@cache
def _detects(modules: frozenset[str]) -> bool:
    names = imported_modules(modules, skip=_DETECTOR)
    outside = (name for name in names if not name.startswith("bzloop.protocols."))
    used = (imported for name in outside for imported in imported_names(name))
    return any(name.startswith((_DETECTOR, _CONTROLLER)) for name in used)


@cache
def _version(modules: frozenset[str]) -> str:
    names = imported_modules(modules, skip=_DETECTOR)
    files = source_files(modules, skip=None if _detects(modules) else _DETECTOR)
    if _LIBRARY in names and (library := source_file(_LIBRARY)):
        files += sorted((library.parent / "presets").glob("*.yaml"))
    unsaved = any(
        source_file(name) is None and name not in sys.stdlib_module_names for name in modules
    )
    return source_version(*files) + (_THIS_PROCESS if unsaved else "")
