"""``epiloom example``."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from epiloom.cli import common
from epiloom.support.files import write_new


def command(
    name: Annotated[
        str | None,
        typer.Argument(help="The example to write.", show_default=False, autocompletion=common.example_names),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to write it; NAME.toml by default.")
    ] = None,
    as_json: common.Json = False,
) -> None:
    """List the bundled studies, or write one to edit."""
    from epiloom.study.examples import examples, named

    if name is None:
        rows = [(example.name, example.command, example.title) for example in examples().values()]
        header = ("name", "command", "title")
        if as_json:
            common.print_json({"examples": [dict(zip(header, row, strict=True)) for row in rows]})
        else:
            common.print_table(header, rows, left=3)
        return
    example, file = named(name), out or Path(f"{name}.toml")
    write_new(file, example.text)
    if as_json:
        common.print_json({"file": str(file)})
    else:
        print(f"Wrote {file}. Edit it, then: epiloom {example.command} {file}")
