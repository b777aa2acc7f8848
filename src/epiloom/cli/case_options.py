"""The options of the commands that read a file of cases."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Annotated, Any

import typer

from epiloom.errors import StudyError, shown


def _option(name: str, metavar: str | None, text: str) -> Any:
    return typer.Option(
        name, metavar=metavar, help=text, rich_help_panel="Reading the file", show_default=False
    )


Count = Annotated[str | None, typer.Option("--count", metavar="COLUMN", help="The column of new cases.")]
Date = Annotated[str | None, _option("--date", "COLUMN", "The column of dates or ISO weeks.")]
Time = Annotated[str | None, _option("--time", "COLUMN", "The column of times, if they are numbers.")]
Start = Annotated[str | None, _option("--start", "DATE", "The first report to use.")]
End = Annotated[str | None, _option("--end", "DATE", "The last report to use.")]
Cumulative = Annotated[bool, _option("--cumulative", None, "The counts are running totals.")]
Filters = Annotated[
    list[str] | None, _option("--filter", "COLUMN=VALUE", "Keep matching rows; may be repeated.")
]
DateFormat = Annotated[
    str | None, _option("--date-format", "FORM", "dmy, mdy, week, or a pattern: %d/%m/%Y.")
]
Decimal = Annotated[str | None, _option("--decimal", "MARK", "The decimal mark: . or ,")]
Options = Annotated[
    list[str] | None,
    _option("--option", "KEY=VALUE", "sheet, member, encoding, separator, header, period, dated or absent."),
]


def _pairs(option: str, texts: Iterable[str] | None) -> Iterable[tuple[str, str]]:
    for text in texts or ():
        name, sign, value = text.partition("=")
        if not (name.strip() and sign):
            raise StudyError(f"{option} {shown(text)} is not NAME=VALUE. Join the two with an equals sign.")
        yield name.strip(), value


def wanted(filters: Iterable[str] | None) -> dict[str, list[str]]:
    """The values that --filter keeps in each column."""
    kept: dict[str, list[str]] = {}
    for column, value in _pairs("--filter", filters):
        kept.setdefault(column, []).append(value)
    return kept


def table_keys(options: Iterable[str] | None, date_format: str | None, decimal: str | None) -> dict[str, Any]:
    """The keys of the table that the options set."""
    keys: dict[str, Any] = {"date_format": date_format, "decimal": decimal}
    for key, value in _pairs("--option", options):
        typed = key in ("header", "period") and value.isdecimal()
        keys[key] = int(value) if typed else {"true": True, "false": False}.get(value, value)
    return keys
