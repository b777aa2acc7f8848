"""From the rows of a surveillance table to one value for each date, summed over regions or ages."""

from __future__ import annotations

import difflib
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from epiloom.errors import StudyError, shown
from epiloom.readers.case_clock import clock_of
from epiloom.readers.dates import DateFault, parse_dates, readings
from epiloom.readers.layout import folded
from epiloom.readers.numerals import is_number
from epiloom.readers.table import Column, Table
from epiloom.support.arrays import Floats, Ints
from epiloom.support.notices import notice

_COUNTS = ("cases", "new cases", "count", "counts", "incidence", "cas", "nouveaux cas")
_EVERYONE = (*_COUNTS, "confirmed", "deaths", "recovered", "total", "all")


@dataclass(frozen=True, eq=False)
class Reports:
    """A value for each time, in order; NaN where it is missing. `rows` has one of the rows behind each."""

    table: Table
    times: Floats
    dated: bool
    weeks: bool
    values: Floats
    rows: Ints | None

    def error(self, index: int | None, problem: str) -> StudyError:
        """An error at the row of one report, where a single row stands behind it."""
        return self.table.error(
            None if index is None or self.rows is None else int(self.rows[index]), problem
        )


def gather(
    table: Table,
    counts: Sequence[str],
    date: Column | None,
    time: Column | None,
    *,
    absent: str | None,
    filtered: Collection[str],
) -> dict[str, Reports]:
    """The reports of each count. `absent` is what a region without a row on some date counts as."""
    if date is None and time is None and len(dated := _date_headers(table)) > 1:
        return _wide(table, counts or ["cases"], dated, filtered)
    when, times, dated_, weeks = clock_of(table, date, time)
    names = list(counts) or [_only_count(table, when | {table.position(key) for key in filtered})]
    parts = {name: _parts(table, name) for name in names}
    used = {table.position(part) for columns in parts.values() for part in columns}
    if clash := used & when:
        raise table.error(
            None,
            f"column {shown(table.columns[min(clash)])} says when, and cannot be the count too. "
            "Name another.",
        )
    others = [place + 1 for place in range(len(table.columns)) if place not in used | when]
    found = {}
    for name, columns in parts.items():
        values = np.sum([table.numbers(column, missing=True, counts=True) for column in columns], axis=0)
        found[name] = _summed(
            Reports(table, times, dated_, weeks, values, np.arange(len(table))), others, absent, filtered
        )
    return found


def _parts(table: Table, name: str) -> list[str]:
    """A count may be a sum of columns: "north + south"."""
    return [name] if table.has(name) else [part.strip() for part in name.split("+")]


def _only_count(table: Table, taken: set[int]) -> str:
    numeric = [
        name
        for place, name in enumerate(table.columns)
        if place not in taken and table.mostly_numeric(place + 1)
    ]
    if name := numeric[0] if len(numeric) == 1 else table.find(*_COUNTS):
        return name
    choices = f"Choose from {', '.join(numeric[:12])}." if numeric else "No column holds numbers."
    raise table.error(None, f"say which column holds the counts, with `count`. {choices}")


def _summed(rows: Reports, others: list[int], absent: str | None, filtered: Collection[str]) -> Reports:
    """One value for each time, from rows that may be regions or age groups."""
    table = rows.table
    times, first, codes, sizes = np.unique(
        rows.times, return_index=True, return_inverse=True, return_counts=True
    )
    if sizes.max() == 1:
        return replace(rows, times=times, values=rows.values[first], rows=first)
    labels = [table.coded(column, empty=True)[0] for column in others]
    # A column that names regions has the same few labels on many dates; one that holds notes does not.
    naming = [code for code in labels if 1 < code.max() + 1 <= max(2 * sizes.max(), len(table) / 4)]
    panel = bool(naming) and 4 * np.count_nonzero(sizes > 1) > len(sizes)
    keys = np.column_stack([codes, *(labels if panel else [])])
    _, kept, same = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    if len(kept) < len(table):
        _check_repeats(rows, kept[same.ravel()])
        again = replace(rows, table=table.take(kept), times=rows.times[kept], values=rows.values[kept])
        return _summed(again, others, absent, filtered)
    for column, code in zip(others, labels, strict=True):
        if not any(table.position(name) == column - 1 for name in filtered) and code.max() < 2 * sizes.max():
            _check_totals(table, column, code, codes, rows.values)
    values = np.bincount(codes, rows.values).astype(float)
    counts = {column: int(code.max()) + 1 for column, code in zip(others, labels, strict=True)}
    column = min(counts, key=lambda one: (counts[one] == 1, abs(counts[one] - sizes.max())))
    kinds = ", ".join(map(shown, table.coded(column, empty=True)[1][:3])) + ", ..." * (counts[column] > 3)
    notice(
        f"{table.name}: up to {sizes.max()} rows of each date were summed, over "
        f"{shown(table.columns[column - 1])} ({kinds}). Keep some of them with `filter`."
    )
    if absent != "zero" and (short := sizes < sizes.max()).any():
        fewer = f"{short.sum()} of the {len(times)} dates, this one first, have fewer than {sizes.max()} rows"
        row, fix = int(first[np.argmax(short)]), 'If no row means no cases, set `absent` to "zero"'
        if absent is None and short.mean() > 0.5:
            full = table.line(int(first[np.argmax(sizes)]))
            raise table.error(
                row, f'{fewer}, as the date of line {full} has. {fix}; to leave those dates out, to "gap".'
            )
        notice(str(table.error(row, f"{fewer} and are left out as gaps. {fix}.")))
        values[short] = np.nan
    return replace(rows, times=times, values=values, rows=None)


def _check_repeats(rows: Reports, original: Ints) -> None:
    table, values = rows.table, rows.values
    repeated = original != np.arange(len(original))
    differs = repeated & ~np.isclose(values, values[original], rtol=0, atol=0, equal_nan=True)
    row = int(np.argmax(differs if differs.any() else repeated))
    problem = f"this row has the same date as line {table.line(int(original[row]))}"
    if differs.any():
        counts = f"{values[row]:g} against {values[original[row]]:g}"
        raise table.error(
            row,
            f"{problem} and another count, {counts}. "
            "Keep one of them, or add a column that tells them apart.",
        )
    notice(str(table.error(row, f"{problem} and the same count. Such rows are read once.")))


def _check_totals(table: Table, column: int, labels: Ints, times: Ints, values: Floats) -> None:
    """Refuse to add a total to its own parts."""
    values = np.nan_to_num(values)
    whole, sums = np.bincount(times, values), np.bincount(labels, values)
    top = int(np.argmax(sums))
    own = np.bincount(times, values * (labels == top))
    name = table.coded(column, empty=True)[1][top]
    announced = folded(name) in ("total", "all", "ensemble", "tous", "world")
    several = np.count_nonzero(sums) > 2 and np.sort(sums)[-2] < 0.8 * sums[top]
    rest = whole - own
    if not several and len(sums) > 1:  # levels, such as districts and regions, that each count everyone
        second, rows = int(np.argsort(-sums, kind="stable")[1]), np.bincount(labels)
        several, rest = rows[second] != rows[top], np.bincount(times, values * (labels == second))
    if announced or (several and len(own) > 2 and np.abs(rest - own).sum() < 0.01 * own.sum()):
        header = table.columns[column - 1]
        raise table.error(
            int(np.argmax(labels == top)),
            f"the rows whose {shown(header)} is {shown(name)} are the total of others, and a sum "
            f"would count everyone twice. Choose with a filter, such as {header} = {shown(name)}.",
        )


def _date_headers(table: Table) -> dict[int, str]:
    """The columns that a date heads. R puts an X before a header that starts with a digit."""
    names = (re.sub(r"^X(?=\d)", "", name) for name in table.header or [])
    return {
        place: name
        for place, name in enumerate(names, 1)
        if readings(name).keys() - {"serial"} or (table.date_format and name[:1].isdigit())
    }


def _wide(
    table: Table, counts: Sequence[str], headers: dict[int, str], filtered: Collection[str]
) -> dict[str, Reports]:
    """A column for each date. A count is the rows labelled with its name, or else all the rows."""
    try:
        days, weeks = parse_dates(list(headers.values()), table.date_format)
    except DateFault as fault:
        raise table.error(None, f"in the header, {fault.problem}") from None
    times, order = np.unique(np.array(days, dtype="datetime64[D]").astype(float), return_index=True)
    if len(times) < len(days):
        twice = next(day for day in days if days.count(day) > 1)
        raise table.error(None, f"two columns are for {twice}. Keep one of them.")
    dated = list(headers)
    naming = [place for place in range(1, len(table.columns) + 1) if place not in headers]
    found = {}
    for name in counts:
        rows = _labelled(table, naming, name, alone=len(counts) == 1, chosen=bool(filtered))
        grid = np.column_stack([rows.numbers(dated[index], missing=True, counts=True) for index in order])
        if len(rows) > 1:
            for column in naming:
                if not any(table.position(key) == column - 1 for key in filtered):
                    labels = np.repeat(rows.coded(column, empty=True)[0], len(times))
                    each = rows.take(np.repeat(np.arange(len(rows)), len(times)))
                    _check_totals(
                        each, column, labels, np.tile(np.arange(len(times)), len(rows)), grid.ravel()
                    )
            notice(
                f"{table.name}: {len(rows)} rows were summed for {shown(name)}. "
                "Keep some of them with `filter`."
            )
        behind = np.zeros(len(times), dtype=np.int64) if len(rows) == 1 else None
        found[name] = Reports(rows, times, True, weeks, grid.sum(axis=0), behind)
    return found


def _labelled(table: Table, naming: list[int], name: str, *, alone: bool, chosen: bool) -> Table:
    """The rows of this name. Any name will do for all the rows, once a filter has `chosen` them."""
    labels = {column: np.array([folded(cell) for cell in table.text(column)]) for column in naming}
    for cells in labels.values():
        if (matching := cells == folded(name)).any():
            return table.take(matching)
    known = [cell for column in naming for cell in table.text(column) if not is_number(cell)]
    close = difflib.get_close_matches(name, known, n=1, cutoff=0.8)
    if close or not alone or not (chosen or len(table) == 1 or folded(name) in _EVERYONE):
        hint = 'With a column for each date, a count names its rows, and "cases" is the sum of them all.'
        hint = f"Did you mean {shown(close[0])}?" if close else hint
        raise table.error(None, f"no row is labelled {shown(name)}. {hint}")
    return table
