"""``epiloom serve``."""

from __future__ import annotations

import sys
from typing import Annotated

import typer

from epiloom.cli import common


def command(
    study: common.StudyFile = None,
    example: common.ExampleName = None,
    port: Annotated[
        int | None,
        typer.Option(help="The port to listen on; 0 takes any. By default 8765, or any if it is taken."),
    ] = None,
    lang: Annotated[str, typer.Option(metavar="CODE", help="Language of the page: en, fr or es.")] = "en",
    browser: Annotated[
        bool, typer.Option(help="Open the page in a browser, when run from a terminal.")
    ] = True,
) -> None:
    """Open a what-if page on this computer: sliders, measures and a map. Ctrl-C stops it."""
    import epiloom

    chosen = None if study is None and example is None else common.chosen_study(study, example)
    epiloom.serve(chosen, port=port, lang=lang, browser=browser and sys.stdout.isatty())
