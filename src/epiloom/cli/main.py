"""The ``epiloom`` command: its subcommands, and how it ends."""

from __future__ import annotations

import importlib
import importlib.util
import os
import sys
from typing import Annotated

import typer

from epiloom._version import __version__
from epiloom.errors import StudyError

_COMMANDS = {
    "Studies": ("example", "models", "check", "run", "analyze", "town", "schema"),
    "Networks": ("network", "percolate"),
    "Data": ("fit", "rt", "forecast"),
    "Decisions": ("sweep", "optimize", "report", "serve"),
}
BAD_INPUT, INTERRUPTED = 2, 130


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"epiloom {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Model epidemics and choose measures against them. Try: epiloom run --example lockdown"""


def application() -> typer.Typer:
    app = typer.Typer(
        callback=_options, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode="markdown"
    )
    for panel, names in _COMMANDS.items():
        for name in names:
            if importlib.util.find_spec(f"epiloom.cli.{name}"):
                app.command(name, rich_help_panel=panel)(
                    importlib.import_module(f"epiloom.cli.{name}").command
                )
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run the command and exit: 2 on bad input, without a traceback, and 130 on Ctrl-C."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a name must not crash a terminal without UTF-8
    try:
        application()(arguments, prog_name="epiloom")
    except StudyError as error:
        print(error, file=sys.stderr)
        sys.exit(BAD_INPUT)
    except MemoryError:
        print("The machine ran out of memory. Use fewer people, runs or reported times.", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except (KeyboardInterrupt, SystemExit) as ending:
        if getattr(ending, "code", INTERRUPTED) != INTERRUPTED:
            raise
        print("Stopped.", file=sys.stderr, flush=True)
        os._exit(
            INTERRUPTED
        )  # a thread that is compiling cannot be stopped, and a normal exit would wait for it
