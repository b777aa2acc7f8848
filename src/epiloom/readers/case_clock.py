"""Which columns of a surveillance table say when, and the time of each row."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epiloom.errors import shown
from epiloom.readers.dates import DateFault, parse_dates, readings
from epiloom.readers.layout import folded
from epiloom.readers.table import Column, Table
from epiloom.support.arrays import Floats
from epiloom.support.notices import notice

_DAYS = ("date", "dates", "jour", "day", "fecha", "dia", "datum")
_WEEKS = ("week", "semaine", "semana", "iso week", "isoweek", "year week", "yearweek", "epiweek")
_MONTHS = ("month", "mois", "mes", "year month")
_YEARS = ("year", "annee", "an", "ano", "iso year")
_TIMES = ("time", "t", "days", "temps")
_MOST_WEEKS = 5000


class Clock(NamedTuple):
    """`times` are days since 1970 if `dated`; a week or a month is its first day."""

    places: set[int]
    times: Floats
    dated: bool = False
    weeks: bool = False


def clock_of(table: Table, date: Column | None, time: Column | None) -> Clock:
    """From the column that `date` or `time` names, or else the one that plainly says when."""
    if time is not None and table.mostly_numeric(time):
        return Clock({table.position(time)}, _rounded(table.numbers(time)))
    column = date or time or _guess(table)
    if column is None:
        raise table.error(
            None, "no column says when. Name it with `date`, or with `time` if it holds numbers."
        )
    place = table.position(column)
    name = folded(table.columns[place])
    if re.search(r"epi ?week|mmwr", name):
        notice(f"{table.name}: weeks are read as ISO weeks, Monday to Sunday. For others, give their dates.")
    serial = date is not None or name in _DAYS or "date" in name
    if table.mostly_numeric(column) and not _holds_dates(table, column, serial=serial):
        return _numbered(table, column, name)
    if table.date_format is None:
        for way, names in (("week", _WEEKS), ("month", _MONTHS)):
            if name in names and all(way in readings(cell) for cell in set(table.text(column))):
                table = replace(table, date_format=way)
    days, weeks = table.dates_or_weeks(column)
    return Clock({place}, days.astype(float), True, weeks)


def _numbered(table: Table, column: Column, name: str) -> Clock:
    """Numbers that are no dates by themselves: part of a date, weeks 7 days apart, or times as they stand."""
    year, month, numbers = table.find(*_YEARS), table.find(*_MONTHS), table.numbers(column)
    if name in _DAYS and month and numbers.max() <= 31:
        if not year:
            raise table.error(None, "it has days and months, and no years. Add a column `year`.")
        return _from_parts(table, "{}-{}-{}", year, month, column)
    if year and name in _WEEKS and numbers.max() <= 53:
        return _from_parts(table, "{}-W{}", year, column)
    if year and name in _MONTHS and numbers.max() <= 12:
        return _from_parts(table, "{}-{}-1", year, column)
    if name not in _WEEKS:
        return Clock({table.position(column)}, _rounded(numbers))
    if (large := numbers > _MOST_WEEKS).any():
        row = int(np.argmax(large))
        raise table.error(row, f"{shown(table.text(column)[row])} is no week. Write weeks like 2021-W05.")
    steps = np.abs(np.diff(numbers))
    in_order = np.isin(steps, (0, 1, 51, 52)).mean() > 0.8 if len(steps) else False
    if in_order and (turns := steps > 50).any() and numbers.min() < numbers[0] < numbers.max():
        raise table.error(int(np.argmax(turns)) + 1, "the weeks pass into another year. Add a column `year`.")
    return Clock({table.position(column)}, 7 * _rounded(numbers))


def _rounded(times: Floats) -> Floats:
    """So that 0.1 + 0.2 and 0.3 are one time."""
    return np.clip(times, -1e18, 1e18).round(9)


def _from_parts(table: Table, form: str, *columns: Column) -> Clock:
    parts = ([f"{number:g}" for number in table.numbers(column)] for column in columns)
    texts, rows, codes = np.unique(list(map(form.format, *parts)), return_index=True, return_inverse=True)
    try:
        days, weeks = parse_dates(texts.tolist())
    except DateFault as fault:
        raise table.error(int(rows[fault.index]), fault.problem) from None
    times = np.array(days, dtype="datetime64[D]").astype(float)[codes]
    return Clock(set(map(table.position, columns)), times, True, weeks)


def _holds_dates(table: Table, column: Column, *, serial: bool = False) -> bool:
    if table.date_format is not None:
        return True
    ways = [readings(cell).keys() - (() if serial else {"serial"}) for cell in table.head(20).text(column)]
    return 2 * sum(map(bool, ways)) > len(ways)


def _guess(table: Table) -> Column | None:
    named = [name for word in (*_DAYS, *_WEEKS, *_TIMES, *_MONTHS) if (name := table.find(word))]
    plain = replace(table, date_format=None)
    texts = [place for place in range(1, len(table.columns) + 1) if not table.mostly_numeric(place)]
    candidates: list[Column] = [*named, *texts]
    dated = [column for column in candidates if _holds_dates(plain, column)]
    if len(dated) > 1 and not set(dated) & set(named):
        names = " and ".join(shown(table.columns[table.position(column)]) for column in dated[:2])
        raise table.error(None, f"both {names} hold dates. Choose one with `date`.")
    first = len(table.columns) > 1 and (table.header is None or _holds_dates(plain, 1))
    return dated[0] if dated else named[0] if named else 1 if first else None
