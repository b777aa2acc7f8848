"""``epiloom report``."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from epiloom.cli import common
from epiloom.errors import StudyError


def command(
    folders: Annotated[
        list[Path],
        typer.Argument(
            metavar="DIR",
            help="What run, fit, sweep, optimize or percolate wrote. More folders add their sections.",
            show_default=False,
        ),
    ],
    lang: common.Lang = "en",
    gif: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also save the epidemic on its network or map as a GIF."),
    ] = None,
    scenario: Annotated[
        str | None, typer.Option(metavar="NAME", help="The scenario that --gif shows.")
    ] = None,
    as_json: common.Json = False,
) -> None:
    """Write report.html in a result's folder: one file to send, which works offline."""
    import epiloom

    if scenario is not None and gif is None:
        raise StudyError("--scenario only chooses what --gif shows. Add --gif FILE, or leave it out.")
    written = {}
    if gif is not None:
        written["gif"] = epiloom.open_result(folders[0]).animate(gif, scenario=scenario, lang=lang)
    written["report"] = epiloom.write_report(folders[0], lang=lang, also=folders[1:])
    if as_json:
        common.print_json(written)
    else:
        common.say(f"Wrote {' and '.join(map(str, written.values()))}")
