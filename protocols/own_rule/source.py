"""Reading a rule's file into its settings. Nothing here runs it."""

from pathlib import Path

from ..errors import InputError
from ..files.textfiles import read_text
from ..rules import MAX_SOURCE_BYTES, RuleSettings


def with_source(rule: RuleSettings, folder: Path) -> RuleSettings:
    """The settings with the present text of their file, which is relative to `folder`.

    Settings from a session hold their text already, and keep it if the file is not there.
    """
    if rule.file is None:
        return rule
    path = folder / Path(rule.file).expanduser()
    if rule.source and not path.is_file():
        return rule
    source = read_text(path, MAX_SOURCE_BYTES).replace("\r\n", "\n")
    if not source.strip():
        raise InputError(f"{path} is empty. Write your rule in it; the manual has examples.")
    return rule.replace(file=str(path.resolve()), source=source)


def matches_its_file(rule: RuleSettings) -> bool:
    """Whether the text that the settings hold is still that of a file on this computer."""
    try:
        return (
            rule.file is not None
            and with_source(rule.replace(source=None), Path()).source == rule.source
        )
    except InputError:
        return False
