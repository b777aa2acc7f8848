"""What the commands share: options, loading the study, progress and printing."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epiloom.errors import StudyError, shown
from epiloom.support.jsonable import jsonable

if TYPE_CHECKING:
    from epiloom.study.study import Study


def example_names() -> list[str]:
    """For the shell to complete."""
    from epiloom.study.examples import examples

    return list(examples())


StudyFile = Annotated[Path | None, typer.Argument(metavar="STUDY", help="A study file.", show_default=False)]
ExampleName = Annotated[
    str | None,
    typer.Option(
        "--example", metavar="NAME", help="Use a bundled study instead.", autocompletion=example_names
    ),
]
Assignments = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Change a parameter; may be repeated.")
]
EngineName = Annotated[str | None, typer.Option("--engine", metavar="NAME", help="Use this engine.")]
Runs = Annotated[int | None, typer.Option("--runs", help="Runs of each scenario.")]
Seed = Annotated[int | None, typer.Option("--seed", help="The seed of all random numbers.")]
Threads = Annotated[int | None, typer.Option("--threads", help="Threads to use; all cores by default.")]
Cluster = Annotated[
    str | None,
    typer.Option("--cluster", metavar="ADDRESS", help="Work on this Dask scheduler, or on 'local'."),
]
Out = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Write tables and figures in this folder.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
Lang = Annotated[
    str, typer.Option("--lang", metavar="CODE", help="Language of figures and reports: en, fr or es.")
]


def chosen_study(file: Path | None, example: str | None = None) -> Study:
    """The study that a command's STUDY argument or --example names."""
    import epiloom

    if file is not None and example is None:
        return epiloom.load(file)
    if example is not None and file is None:
        return epiloom.example(example)
    raise StudyError("name one study: a file, or --example NAME. `epiloom example` lists the bundled ones.")


def assigned(assignments: Iterable[str] | None) -> dict[str, float | str]:
    """The parameters that --set gives."""
    values: dict[str, float | str] = {}
    for assignment in assignments or ():
        name, sign, text = (part.strip() for part in assignment.partition("="))
        if not (name and sign and text):
            raise StudyError(
                f"--set {shown(assignment)} is not NAME=VALUE. Write, for example, --set beta=0.2."
            )
        try:
            values[name] = float(text)
        except ValueError:
            values[name] = text
    return values


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[int, int], None] | None]:
    """A ``progress(done, total)`` that draws on standard error; None when that is not a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(description, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def say(text: str) -> None:
    """A remark beside the answer, on standard error."""
    print(printable(text), file=sys.stderr)


def say_written(folder: Path | None) -> None:
    if folder is not None:
        say(f"Wrote {folder}: {', '.join(sorted(file.name for file in folder.iterdir()))}")


def printable(text: object) -> str:
    """Users' text without the control characters that a terminal would obey, or the signs that it lacks."""
    line = "".join(sign if sign.isprintable() or sign == "\n" else " " for sign in str(text))
    encoding = sys.stdout.encoding or "utf-8"
    return line.encode(encoding, "backslashreplace").decode(encoding)  # now, so that columns stay aligned


def print_json(document: Any) -> None:
    """Print dicts, lists, frames and arrays as strict JSON; a number that is not finite is null."""
    print(json.dumps(jsonable(document), indent=2, allow_nan=False))


def figure(value: float) -> str:
    """A number to three or four significant digits, without an exponent in the usual range."""
    if not math.isfinite(value):
        return "-"
    size = abs(value)
    if size >= 100:
        return f"{value:,.0f}" if size < 1e15 else f"{value:.3g}"
    return f"{value + 0.0:.3g}"


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[object]], *, title: str = "", left: int = 1
) -> None:
    """Print rows under a header; the first `left` columns are text, and floats go through `figure`."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for position, name in enumerate(header):
        table.add_column(
            Text(printable(name)), justify="left" if position < left else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*[Text(figure(cell) if isinstance(cell, float) else printable(cell)) for cell in row])
    console = Console(highlight=False, width=None if sys.stdout.isatty() else 200)
    if title:
        console.print(Text(printable(title), style="bold"))
    console.print(table)
