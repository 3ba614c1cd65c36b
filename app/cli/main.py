"""The `bzloop` command."""

import io
import logging
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from ...protocols.errors import InputError
from ...protocols.files.account import collecting_accounts
from ..config.garbage import collect_less_often
from ..waiting import explaining_waits
from . import (
    beads,
    calibrate,
    devices,
    fvs,
    lab_day,
    protocols,
    publish,
    recover,
    run,
    sessions,
    studies,
    traces,
)
from .common import say

# For --help: set up, plan, run, look back, read other recordings, and study without a rig.
_DAY = """demo shortcut devices calibrate presets check rehearse doctor run resume series list info
replay recover compare report export find-beads firings import reanalyse simulate sweep reproduce
fvs"""


class _InOrderOfUse(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        return sorted(self.commands, key=lambda name: (*_DAY.split(), name).index(name))


app = typer.Typer(
    cls=_InOrderOfUse,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for group in (
    run,
    lab_day,
    sessions,
    recover,
    protocols,
    devices,
    calibrate,
    traces,
    beads,
    publish,
    studies,
    fvs,
):
    app.add_typer(group.app)


@app.callback(invoke_without_command=True)
def window(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Run networks of light-coupled chemical oscillators. With no command, open the window."""
    from ..config.paths import start_log

    start_log()
    context.with_resource(collecting_accounts(say))
    context.with_resource(explaining_waits(say))
    if version:
        from importlib import metadata

        print(f"bzloop {metadata.version('bzloop')}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        from .common import require_display

        require_display("Try 'bzloop demo --headless', or 'bzloop --help'.")
        from ..gui.application import show_window

        show_window()


@app.command()
def shortcut(
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace an existing one.")
    ] = False,
) -> None:
    """Put bzloop's window into the Start menu."""
    from ..gui.shortcut import add_shortcut

    print(f"Wrote {add_shortcut(overwrite)}")


def main_windowed() -> None:
    """`bzloop-window [SESSION]`, which Windows starts without a console."""
    # Without a console there are no streams, and some libraries write to them all the same.
    for name in ("stdin", "stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, Path(os.devnull).open("r+", encoding="utf-8"))  # noqa: SIM115
    sys.argv[1:] = ["replay", *sys.argv[1:2]] if sys.argv[1:] else []
    main(_tell_in_a_box if sys.platform == "win32" else say)


def _tell_in_a_box(text: str) -> None:
    """Windows' own box, because what failed may be Qt."""
    if sys.platform == "win32":
        import ctypes

        error_icon = 0x10
        ctypes.windll.user32.MessageBoxW(None, text, "bzloop", error_icon)


def main(tell: Callable[[str], None] = say) -> None:
    collect_less_often()
    for stream in (sys.stdout, sys.stderr):
        # A redirected stream on Windows is in a code page that has no φ or ×.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="replace")
    try:
        app(prog_name="bzloop")
    except Exception as error:
        from ...drivers.interfaces import DeviceError
        from ..config.paths import log_file

        if isinstance(error, InputError | DeviceError | OSError):
            logging.getLogger(__name__).error("%s", error)
            tell(f"Error: {error}")
            sys.exit(2)
        logging.getLogger(__name__).exception("Unexpected failure")
        tell(f"bzloop failed: {error!r}. The details are in {log_file()}.")
        sys.exit(1)
