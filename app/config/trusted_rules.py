"""Which of a lab's own rules this user has run on this computer.

Nothing that comes with a session can vouch for its code: its rule's file may have come with it.
"""

import hashlib
import json
import logging
from pathlib import Path

from ...protocols.rules import RuleSettings
from .paths import settings_folder

log = logging.getLogger(__name__)


def _mark(rule: RuleSettings) -> Path:
    """The path counts as well as the text, because a rule can load what lies beside it."""
    name = hashlib.sha256(json.dumps([rule.file, rule.source]).encode()).hexdigest()
    # A file for each, so that two processes cannot overwrite each other's.
    return settings_folder() / "trusted-rules" / name


def trust(rule: RuleSettings) -> None:
    """Note that the user has chosen to run this rule. If that fails, they are asked next time."""
    try:
        _mark(rule).parent.mkdir(parents=True, exist_ok=True)
        _mark(rule).touch()
    except OSError as error:
        log.warning("%s", error)


def is_trusted(rule: RuleSettings) -> bool:
    """Whether `trust` was called for this very text from this very path."""
    try:
        return _mark(rule).is_file()
    except OSError:
        return False
