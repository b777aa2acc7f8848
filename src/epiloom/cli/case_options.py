"""The keys of a table as flags, for the commands that read one."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Iterable
from typing import Annotated, Any

import typer

from epiloom.errors import StudyError, shown

Count = Annotated[str | None, typer.Option("--count", metavar="COLUMN", help="The column of new cases.")]

_Flags = dict[str, tuple[Any, str | None, str]]
TABLE: _Flags = {
    "filter": (list[str], "COLUMN=VALUE", "Keep matching rows; may be repeated."),
    "sheet": (str, "NAME", "The sheet of a workbook."),
    "member": (str, "NAME", "The file in a zip archive."),
    "encoding": (str, "NAME", "Such as utf-8 or cp1256."),
    "separator": (str, "SIGN", "One character, tab or space."),
    "decimal": (str, "MARK", "The decimal mark: . or ,"),
    "header": (str, "LINE", "true, false, or the line that names the columns."),
}
CASES: _Flags = {
    "date": (str, "COLUMN", "The column of dates or ISO weeks."),
    "time": (str, "COLUMN", "The column of times, if they are numbers."),
    "start": (str, "DATE", "The first report to use."),
    "end": (str, "DATE", "The last report to use."),
    "cumulative": (bool, None, "The counts are running totals."),
    "date_format": (str, "FORM", "dmy, mdy, week, month, or a pattern: %d/%m/%Y."),
    "period": (float, "DAYS", "How long each row's counts cover."),
    "dated": (str, "SIDE", "A row's date is the end or the start of its period."),
    "absent": (str, "AS", "A region without a row is a gap or a zero."),
    **TABLE,
}


def with_flags(flags: _Flags) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command these flags. Those that the user typed reach it as ``**keys``."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def flagged(**given: Any) -> None:
            typed = {key: given.pop(key) for key in flags}
            command(**given, **{key: _value(key, text) for key, text in typed.items() if text is not None})

        parameters = list(inspect.signature(command, eval_str=True).parameters.values())[:-1]
        for key, (kind, metavar, text) in flags.items():
            name = f"--{key.replace('_', '-')}"
            option = typer.Option(name, metavar=metavar, help=text, rich_help_panel="Reading the file")
            annotation: Any = Annotated[kind | None, option]
            parameters.append(
                inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
            )
        flagged.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        flagged.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return flagged

    return decorate


def _value(key: str, typed: Any) -> Any:
    if key == "header":
        return (
            int(typed)
            if typed.isdecimal() and len(typed) < 9
            else {"true": True, "false": False}.get(typed, typed)
        )
    return _wanted(typed) if key == "filter" else typed


def _wanted(filters: Iterable[str]) -> dict[str, list[str]]:
    """The values that --filter keeps in each column."""
    kept: dict[str, list[str]] = {}
    for text in filters:
        column, sign, value = text.partition("=")
        if not (column.strip() and sign):
            raise StudyError(f"--filter {shown(text)} is not COLUMN=VALUE. Join the two with an equals sign.")
        kept.setdefault(column.strip(), []).append(value)
    return kept
