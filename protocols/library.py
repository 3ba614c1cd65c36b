"""Finding a protocol by its path or its preset's name."""

import difflib
from collections.abc import Sequence
from pathlib import Path

from .errors import InputError
from .files.networkfiles import inline_file
from .files.yamlfiles import load_yaml
from .own_rule.source import with_source
from .schema import Protocol

_PRESETS = Path(__file__).parent / "presets"


def preset_names() -> list[str]:
    return sorted(path.stem for path in _PRESETS.glob("*.yaml"))


def load_protocol(name: str | Path, overrides: Sequence[str] = ()) -> Protocol:
    """Load a file or a preset, apply each `a.b=value`, and read in any file that it names."""
    path, folder = Path(name), Path(name).parent
    if not path.is_file():
        preset = str(name).lower()
        if preset not in preset_names():
            near = difflib.get_close_matches(preset, preset_names(), n=1)
            hint = f" Did you mean '{near[0]}'?" if near else ""
            raise InputError(
                f"'{name}' is neither a file nor a preset.{hint} "
                f"The presets are: {', '.join(preset_names())}."
            )
        path = _PRESETS / f"{preset}.yaml"
    return standing_alone(load_yaml(path, Protocol, overrides), folder)


def standing_alone(protocol: Protocol, folder: Path) -> Protocol:
    """With any file that it names, relative to `folder`, read into it."""
    return protocol.replace(
        network=inline_file(protocol.network, folder), rule=with_source(protocol.rule, folder)
    )
