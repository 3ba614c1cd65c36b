"""The `bzloop` command."""

import io
import logging
import sys
from typing import Annotated

import typer

from ...protocols.errors import InputError
from ...protocols.files.account import collecting_accounts
from .common import say
from . import calibrate, devices, fvs, protocols, publish, recover, run, sessions, studies, traces

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for group in (run, sessions, recover, protocols, devices, calibrate, traces, publish, studies, fvs):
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
    if version:
        from importlib import metadata

        print(f"bzloop {metadata.version('bzloop')}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        from .common import require_display

        require_display("Try 'bzloop demo --headless', or 'bzloop --help'.")
        from ..gui.application import show_window

        show_window()


def main() -> None:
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
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(2)
        logging.getLogger(__name__).exception("Unexpected failure")
        print(f"bzloop failed: {error!r}. The details are in {log_file()}.", file=sys.stderr)
        sys.exit(1)
