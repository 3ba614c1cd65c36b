"""The units that a key's name implies, and the others that its value may be written in."""

# The Oregonator's time unit, chosen so that a bead in dim light fires every 120 s.
MODEL_TIME_UNIT_S = 28.5
# The Oregonator's φ under the high light; under the low light it is 0.
PHI_HIGH = 0.15
# Times closer than this are the same time, so that rounding cannot move an edge by a cycle.
TIME_TOLERANCE_S = 1e-6

_SECONDS = {
    "s": 1.0,
    "sec": 1.0,
    "ms": 1e-3,
    "us": 1e-6,
    "µs": 1e-6,
    "min": 60.0,
    "h": 3600.0,
    "tu": MODEL_TIME_UNIT_S,
}

# Key ending -> (label, {unit in lower case: factor to the key's own unit}).
_UNITS: dict[str, tuple[str, dict[str, float]]] = {
    "_s": ("s", _SECONDS),
    "_ms": ("ms", {unit: factor * 1e3 for unit, factor in _SECONDS.items()}),
    "_mw_cm2": ("mW/cm²", {"mw/cm2": 1.0, "mw/cm²": 1.0, "w/m2": 0.1, "w/m²": 0.1}),
    "_c": ("°C", {"°c": 1.0, "c": 1.0, "ºc": 1.0}),
    "_px": ("px", {"px": 1.0}),
    "_db": ("dB", {"db": 1.0}),
    "_cells": ("cells", {"cells": 1.0}),
}


def split_unit(key: str) -> tuple[str, str, dict[str, float]]:
    """The key without its unit, the unit's label, and the units that a value may carry."""
    for ending, (label, factors) in _UNITS.items():
        if key.endswith(ending):
            return key.removesuffix(ending), label, factors
    return key, "", {}
