"""Options and output that the commands share."""

import contextlib
import json
import math
import os
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from ...protocols.errors import InputError
from ...protocols.files.account import collected_accounts
from ..progress import Progress

ProtocolName = Annotated[str, typer.Argument(metavar="PROTOCOL", help="A file or a preset's name.")]
SessionFile = Annotated[Path, typer.Argument(metavar="FILE", help="A session (.bzs).")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Sets = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="A.B=VALUE", help="Override a protocol field; may be repeated."),
]
Seed = Annotated[int | None, typer.Option(min=0, help="In place of the protocol's seed.")]


def overrides(sets: list[str] | None, fields: Mapping[str, object]) -> list[str]:
    """`--set` values, followed by those of the options that stand for one field each."""
    return [*(sets or []), *(f"{key}={v}" for key, v in fields.items() if v is not None)]


def say(text: str) -> None:
    """Tell the user, on standard error. A closed terminal must not end a run."""
    with contextlib.suppress(OSError):
        print(text, file=sys.stderr, flush=True)


def emit(result: Mapping[str, Any], as_json: bool, text: str | None = None) -> None:
    """Print a command's result: as JSON, else as `text`, else one key to a line.

    The JSON gains `files_read` if the command read any of the user's tables or networks.
    """
    if as_json:
        if accounts := collected_accounts():
            result = {**result, "files_read": [vars(account) for account in accounts]}
        print(json.dumps(_plain(result)))
    elif text is not None:
        print(text)
    else:
        width = max(map(len, result))
        for key, value in result.items():
            shown = f"{value:.6g}" if isinstance(value, float) else "-" if value is None else value
            print(f"{key:<{width}}  {shown}")


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


@contextlib.contextmanager
def progress_bar(title: str) -> Iterator[Progress]:
    """A bar on a terminal; elsewhere, a line now and then for work that takes a while."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress as Bar

        with Bar(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(escape(title), total=1.0)
            yield lambda share: bar.update(task, completed=share)
        return
    from time import monotonic

    due = monotonic() + 10

    def report(share: float) -> None:
        nonlocal due
        if monotonic() > due:
            due = monotonic() + 10
            say(f"{title}: {share:.0%}")

    yield report


def has_display() -> bool:
    if sys.platform in ("win32", "darwin"):
        return True
    return any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY"))


def require_display(advice: str) -> None:
    if not has_display():
        raise InputError(f"There is no display to open the window on. {advice}")
