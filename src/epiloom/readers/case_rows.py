"""From the rows of a surveillance table to one value for each date: which column says when, and sums."""

from __future__ import annotations

import difflib
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from epiloom.errors import StudyError, shown
from epiloom.readers.dates import DateFault, parse_dates, readings
from epiloom.readers.layout import folded
from epiloom.readers.numerals import is_number
from epiloom.readers.table import Column, Table
from epiloom.support.arrays import Floats, Ints
from epiloom.support.notices import notice

_WEEKS = ("week", "semaine", "iso week", "isoweek", "year week", "yearweek", "epiweek")
_WHEN = (
    "date",
    "dates",
    "jour",
    "day",
    "fecha",
    "datum",
    *_WEEKS,
    "time",
    "t",
    "days",
    "temps",
    "month",
    "mois",
)
_COUNTS = ("cases", "new cases", "count", "counts", "incidence", "cas", "nouveaux cas")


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
    zero: bool,
    filtered: Collection[str],
) -> dict[str, Reports]:
    """The reports of each count. With `zero`, a region without a row on some date had no cases."""
    if date is None and time is None and len(dated := _date_headers(table)) > 1:
        return _wide(table, counts or ["cases"], dated, filtered)
    when, times, dated_, weeks = _when(table, date, time)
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
            Reports(table, times, dated_, weeks, values, np.arange(len(table))), others, zero, filtered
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


def _when(table: Table, date: Column | None, time: Column | None) -> tuple[set[int], Floats, bool, bool]:
    """The columns that say when, each row's time, whether times are dates, and whether those are weeks."""
    if time is not None and table.mostly_numeric(time):
        return {table.position(time)}, table.numbers(time), False, False
    column = date or time or _guess_when(table)
    if column is None:
        raise table.error(
            None, "no column says when. Name it with `date`, or with `time` if it holds numbers."
        )
    place = table.position(column)
    name, cells = folded(table.columns[place]), table.text(column)
    if name in _WEEKS and (year := table.find("year", "annee", "iso year")) and max(map(len, cells)) <= 2:
        texts = [f"{one}-W{week}" for one, week in zip(table.text(year), cells, strict=True)]
        try:
            days = np.array(parse_dates(texts).days, dtype="datetime64[D]")
        except DateFault as fault:
            raise table.error(fault.index, fault.problem) from None
        return {place, table.position(year)}, days.astype(float), True, True
    if table.mostly_numeric(column) and not _holds_dates(
        table, column, serial=date is not None or "date" in name
    ):
        # Numbered weeks are 7 days apart; other numbers are times as they stand.
        return {place}, table.numbers(column) * (7 if name in _WEEKS and date is None else 1), False, False
    if table.date_format is None and name in _WEEKS and all("week" in readings(cell) for cell in set(cells)):
        table = replace(table, date_format="week")
    days, weeks = table.dates_or_weeks(column)
    return {place}, days.astype(float), True, weeks


def _holds_dates(table: Table, column: Column, *, serial: bool = False) -> bool:
    cells = table.text(column)[:20]
    if table.date_format is not None:
        return True
    return 2 * sum(bool(readings(cell).keys() - (set() if serial else {"serial"})) for cell in cells) > len(
        cells
    )


def _guess_when(table: Table) -> Column | None:
    named = [name for word in _WHEN if (name := table.find(word))]
    plain = replace(table, date_format=None)
    texts = [place for place in range(1, len(table.columns) + 1) if not table.mostly_numeric(place)]
    candidates: list[Column] = [*named, *texts]
    dated = [column for column in candidates if _holds_dates(plain, column)]
    if len(dated) > 1 and not set(dated) & set(named):
        names = " and ".join(shown(table.columns[table.position(column)]) for column in dated[:2])
        raise table.error(None, f"both {names} hold dates. Choose one with `date`.")
    first = len(table.columns) > 1 and (table.header is None or _holds_dates(plain, 1))
    return dated[0] if dated else named[0] if named else 1 if first else None


def _summed(rows: Reports, others: list[int], zero: bool, filtered: Collection[str]) -> Reports:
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
        return _summed(again, others, zero, filtered)
    for column, code in zip(others, labels, strict=True):
        if not any(table.position(name) == column - 1 for name in filtered) and code.max() < 2 * sizes.max():
            _check_totals(table, column, code, codes, rows.values)
    values = np.bincount(codes, rows.values).astype(float)
    notice(
        f"{table.name}: up to {sizes.max()} rows of each date were summed. Keep some of them with `filter`."
    )
    if not zero and (short := sizes < sizes.max()).any():
        problem = (
            f"{short.sum()} dates, this one first, have fewer than {sizes.max()} rows and are left "
            "out as gaps."
        )
        notice(
            str(
                table.error(
                    int(first[np.argmax(short)]),
                    f'{problem} If no row means no cases, set `absent = "zero"`.',
                )
            )
        )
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
    if announced or (several and len(own) > 2 and np.abs(whole - 2 * own).sum() < 0.01 * own.sum()):
        header = table.columns[column - 1]
        raise table.error(
            int(np.argmax(labels == top)),
            f"the rows whose {shown(header)} is {shown(name)} are the total of the others, and a "
            "sum would count "
            f"everyone twice. Choose with a filter, such as {header} = {shown(name)}.",
        )


def _date_headers(table: Table) -> list[int]:
    return [
        place
        for place, name in enumerate(table.header or [], 1)
        if readings(name).keys() - {"serial"} or (table.date_format and name[:1].isdigit())
    ]


def _wide(
    table: Table, counts: Sequence[str], dated: list[int], filtered: Collection[str]
) -> dict[str, Reports]:
    """A column for each date. A count is the rows labelled with its name, or else all the rows."""
    try:
        days, weeks = parse_dates([table.columns[place - 1] for place in dated], table.date_format)
    except DateFault as fault:
        raise table.error(None, f"in the header, {fault.problem}") from None
    times, order = np.unique(np.array(days, dtype="datetime64[D]").astype(float), return_index=True)
    if len(times) < len(days):
        twice = next(day for day in days if days.count(day) > 1)
        raise table.error(None, f"two columns are for {twice}. Keep one of them.")
    naming = [place for place in range(1, len(table.columns) + 1) if place not in dated]
    found = {}
    for name in counts:
        rows = _labelled(table, naming, name, alone=len(counts) == 1)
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


def _labelled(table: Table, naming: list[int], name: str, *, alone: bool) -> Table:
    labels = {column: np.array([folded(cell) for cell in table.text(column)]) for column in naming}
    for cells in labels.values():
        if (matching := cells == folded(name)).any():
            return table.take(matching)
    known = [cell for column in naming for cell in table.text(column) if not is_number(cell)]
    close = difflib.get_close_matches(name, known, n=1, cutoff=0.8)
    if close or not alone:
        hint = (
            f"Did you mean {shown(close[0])}?"
            if close
            else "With a column for each date, each count needs its row."
        )
        raise table.error(None, f"no row is labelled {shown(name)}. {hint}")
    return table
