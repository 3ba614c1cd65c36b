"""Setting a GenICam camera's nodes. Cameras ignore writes silently, so each is read back."""

import contextlib
import difflib
import math
from typing import Any

from genicam import genapi, gentl

from ..interfaces import DeviceError

# The two libraries' exceptions share no base.
GENICAM_ERRORS = (genapi.GenericException, gentl.GenericException)

# A camera rounds exposure to its line time, and gain to its steps.
_ROUNDING = 0.03


def reason(error: Exception) -> str:
    """The library's own words, without its place in its source."""
    return str(error).split(" : ")[0].removeprefix("GenTL exception: ").strip().rstrip(".")


class CameraNodes:
    def __init__(self, node_map: Any) -> None:
        self._map = node_map

    def find(self, *names: str) -> Any:
        """The first of these nodes that the camera has at present, or None."""
        for name in names:
            with contextlib.suppress(*GENICAM_ERRORS):
                node = self._map.get_node(name)
                if node is not None and genapi.is_available(node.get_access_mode()):
                    return node
        return None

    def writable(self, name: str) -> bool:
        node = self.find(name)
        return node is not None and bool(genapi.is_writable(node.get_access_mode()))

    def read(self, *names: str, default: Any = None) -> Any:
        """The value of the first of these nodes that can be read."""
        for name in names:
            with contextlib.suppress(*GENICAM_ERRORS, AttributeError):
                return self.find(name).get_value(False, True)
        return default

    def choices(self, name: str) -> tuple[str, ...]:
        with contextlib.suppress(*GENICAM_ERRORS):
            return tuple(getattr(self.find(name), "symbolics", ()))
        return ()

    def values(self) -> dict[str, str]:
        """Every setting as text, with what it takes. Registers are left unread."""
        kinds = genapi.IInteger | genapi.IFloat | genapi.IBoolean | genapi.IEnumeration
        found = {}
        for node in self._map.nodes:
            if isinstance(node, kinds | genapi.IString) and node.node.is_feature():
                name = node.node.name
                found[name] = str(self.read(name, default="(cannot be read)"))
                if self.writable(name) and (allowed := _allowed(node)):
                    found[name] += f" ({allowed})"
        return found

    def execute(self, name: str) -> None:
        """Raises the library's own error, which tells a lost link from a refusal."""
        self._map.get_node(name).execute()

    def prefer(self, name: str, value: object) -> bool:
        """Set a node if the camera allows it, and say whether it now has the value."""
        if self.find(name) is not None:
            with contextlib.suppress(DeviceError):
                self.write(name, value, name)
                return True
        return False

    def write_nearest(self, name: str, value: float, place: str, slack: float = 0.0) -> None:
        """Set a number to the nearest of its steps. One outside its range is refused."""
        node = self.find(name)
        with contextlib.suppress(*GENICAM_ERRORS):
            whole = isinstance(node, genapi.IInteger)
            stepped = whole or (isinstance(node, genapi.IFloat) and node.has_inc())
            if stepped and node.min <= value <= node.max:
                steps = min(round((value - node.min) / node.inc), (node.max - node.min) // node.inc)
                value = node.min + steps * node.inc
        self.write(name, round(value) if whole else value, place, slack)

    def write(self, name: str, value: object, place: str, slack: float = 0.0) -> None:
        """`place` is the rig file's key, for the message. `slack` is rounding to put up with."""
        node = self.find(name)
        if node is None:
            names = {each.node.name for each in self._map.nodes} - {name}
            near = difflib.get_close_matches(name, names, 1)
            hint = f" Did you mean {near[0]}?" if near else ""
            raise DeviceError(f"This camera has no {name} to set.{hint} Change or remove {place}.")
        try:
            if isinstance(node, genapi.ICommand):
                node.execute()
                return
            wanted = _typed(node, str(value))
            if genapi.is_writable(node.get_access_mode()):
                node.value = wanted
            if not genapi.is_readable(node.get_access_mode()):
                return
            found = node.get_value(False, True)
        except (*GENICAM_ERRORS, ValueError, OverflowError, AttributeError) as error:
            raise DeviceError(
                f"The camera refused {name} = {value}: {_allowed(node) or reason(error)}. "
                f"Change {place}."
            ) from None
        if found != wanted and not (
            isinstance(wanted, float)
            and math.isclose(found, wanted, rel_tol=_ROUNDING, abs_tol=slack)
        ):
            raise DeviceError(
                f"The camera kept {name} at {found}, not {value}. Another of its settings may "
                f"lock or limit it: look in the maker's viewer, or change {place}."
            )


def _typed(node: Any, text: str) -> object:
    if isinstance(node, genapi.IBoolean):
        return ("0", "false", "off", "no", "1", "true", "on", "yes").index(text.lower()) > 3
    if isinstance(node, genapi.IFloat):
        number = float(text)
        if not math.isfinite(number):
            raise ValueError(text)
        return number
    if isinstance(node, genapi.IInteger):
        if text.lower() in ("false", "true"):
            return int(text.lower() == "true")
        return int(text, 16 if text.lower().startswith("0x") else 10)
    if isinstance(node, genapi.IEnumeration):
        # YAML reads a bare On or Off as true or false.
        spellings = (text.lower(), {"true": "on", "false": "off"}.get(text.lower()))
        return next((name for name in node.symbolics if name.lower() in spellings), text)
    return text


def _allowed(node: Any) -> str | None:
    with contextlib.suppress(*GENICAM_ERRORS):
        if isinstance(node, genapi.IEnumeration):
            return f"it takes {', '.join(node.symbolics)}"
        if isinstance(node, genapi.IBoolean):
            return "it takes true or false"
        if isinstance(node, genapi.IInteger):
            return f"it takes {node.min} to {node.max} in steps of {node.inc}"
        if isinstance(node, genapi.IFloat):
            return f"it takes {node.min:.10g} to {node.max:.10g} {node.unit}".strip()
    return None
