"""What a reader used, skipped and guessed in a user's file, and how that reaches the user."""

import contextlib
import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field

# A list in a sentence is cut after this many items, and a quotation after this many characters.
_MAX_LISTED, _MAX_QUOTED = 8, 50


@dataclass
class Account:
    """One file's reading. Each entry is a phrase for the user.

    `skipped` entries give their reason. `guessed` entries say how to overrule the guess.
    """

    file: str
    used: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    guessed: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def doubts(self) -> list[str]:
        """Everything but what was plainly used, as sentences."""
        return [
            *(f"Skipped {entry}." for entry in dict.fromkeys(self.skipped)),
            *(f"Guessed: {entry}." for entry in dict.fromkeys(self.guessed)),
            *(f"Warning: {entry}." for entry in dict.fromkeys(self.warnings)),
        ]

    def __str__(self) -> str:
        return "\n  ".join([f"Read {self.file}: {'; '.join(self.used)}.", *self.doubts()])


_Listener = tuple[list[Account], Callable[[str], None] | None]
_listeners: ContextVar[tuple[_Listener, ...]] = ContextVar("account_listeners", default=())


@contextlib.contextmanager
def collecting_accounts(show: Callable[[str], None] | None = None) -> Iterator[list[Account]]:
    """Gather the account of every file that this thread reads inside the block.

    `show`, if given, gets the text of each as soon as its file has been read.
    """
    accounts: list[Account] = []
    token = _listeners.set((*_listeners.get(), (accounts, show)))
    try:
        yield accounts
    finally:
        _listeners.reset(token)


def collected_accounts() -> list[Account]:
    """Those gathered so far by the innermost `collecting_accounts`."""
    return _listeners.get()[-1][0] if _listeners.get() else []


def publish(account: Account) -> None:
    """Hand over a finished account. Where nobody collects it, its doubts are a logged warning."""
    unheard = account.doubts() and not _listeners.get()
    logging.getLogger(__name__).log(logging.WARNING if unheard else logging.INFO, "%s", account)
    for accounts, show in _listeners.get():
        if account not in accounts:
            accounts.append(account)
            if show:
                show(str(account))


def quoted(text: str) -> str:
    """A user's text, short and on one line, in quotation marks."""
    text = "".join(c if c.isprintable() else " " for c in text[: _MAX_QUOTED + 1])
    return f"'{text}'" if len(text) <= _MAX_QUOTED else f"'{text[:_MAX_QUOTED]}…'"


def listed(items: Iterable[str]) -> str:
    """Joined by commas; a long list ends with a count of the rest."""
    items = list(items)
    more = len(items) - _MAX_LISTED
    return ", ".join(items[:_MAX_LISTED]) + (f" and {more} more" if more > 0 else "")


def line_ranges(lines: Sequence[int]) -> str:
    """Rising line numbers, as in 'lines 1-3, 7'."""
    spans: list[list[int]] = []
    for line in lines:
        if spans and line <= spans[-1][1] + 1:
            spans[-1][1] = line
        else:
            spans.append([line, line])
    text = listed(str(a) if a == b else f"{a}-{b}" for a, b in spans)
    return f"line{'s' * (len(lines) > 1)} {text}"
