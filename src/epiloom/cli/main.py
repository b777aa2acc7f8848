"""The ``epiloom`` command: its subcommands, and how it ends."""

from __future__ import annotations

import importlib
import os
import sys
from typing import Annotated

import typer

from epiloom._version import __version__
from epiloom.cli.common import say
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
            app.command(name, rich_help_panel=panel)(importlib.import_module(f"epiloom.cli.{name}").command)
    return app


def _restart_in_utf8() -> None:
    """In the C locale, Python can read no accent in an argument and open no file that has one in its name."""
    if sys.getfilesystemencoding() == "ascii" and "utf8" not in sys._xoptions:
        os.environ.setdefault("PYTHONIOENCODING", "ascii")  # what the terminal takes does not change
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])


def main(arguments: list[str] | None = None) -> None:
    """Run the command and exit: 2 on bad input, without a traceback, and 130 on Ctrl-C."""
    if arguments is None:
        _restart_in_utf8()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a name must not crash a terminal without UTF-8
    try:
        application()(arguments, prog_name="epiloom")
    except StudyError as error:
        say(str(error))
        sys.exit(BAD_INPUT)
    except MemoryError:
        say("The machine ran out of memory. Use fewer people, runs or reported times.")
        sys.exit(BAD_INPUT)
    except (KeyboardInterrupt, SystemExit) as ending:
        if getattr(ending, "code", INTERRUPTED) != INTERRUPTED:
            raise
        print("Stopped.", file=sys.stderr, flush=True)
        # A thread that is compiling cannot be stopped, and a normal exit would wait for it.
        os._exit(INTERRUPTED)
