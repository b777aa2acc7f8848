"""Case series: counts by date, from long or wide tables, daily, weekly or cumulative."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from epiloom.errors import StudyError, shown, under, unknown
from epiloom.readers.case_rows import Reports, gather
from epiloom.readers.layout import folded
from epiloom.readers.series import MomentKey, Series
from epiloom.readers.table import Table
from epiloom.readers.tables import ColumnKey, TableSpec
from epiloom.readers.text import FilePath
from epiloom.support.arrays import Array, Floats
from epiloom.support.inputs import Inputs
from epiloom.support.notices import notice
from epiloom.support.schema import Label, Labels, Section, as_list, validated

_LARGEST = 1e15


def _columns(value: object) -> object:
    return ["*"] * value if isinstance(value, bool) else as_list(value)


class CaseSpec(TableSpec):
    """A table of counts by date. Rows with the same date are summed, after the filter."""

    date: ColumnKey | None = None
    time: ColumnKey | None = None
    start: MomentKey | None = None
    end: MomentKey | None = None
    cumulative: Annotated[list[Label], BeforeValidator(_columns)] = []  # noqa: RUF012
    period: Annotated[float, Field(gt=0, le=100_000, strict=True)] | None = None
    dated: Literal["end", "start"] | None = None
    absent: Literal["gap", "zero"] | None = None

    def series(
        self,
        counts: Sequence[str],
        inputs: Inputs | None = None,
        *,
        signed: bool = False,
        in_order: bool = False,
    ) -> dict[str, Series]:
        """The named columns, or with no names the only column of numbers.

        `signed` allows negative values, and `in_order` a lone column with a row for each day.
        """
        if self.date is not None and self.time is not None:
            raise StudyError("`date` and `time` both name the column that says when. Keep one.")
        source = inputs.path(self.file) if inputs and isinstance(self.file, str) else self.file
        table = self.table(source, expected=[self.date, self.time, *counts])
        if in_order and len(table.columns) == 1 and self.date is None and self.time is None:
            notice(f"{table.name} has no dates, so its rows were read as days 1, 2, 3, ...")
            name = table.columns[0]
            values = table.numbers(counts[0] if counts else 1, missing=True, low=0, counts=True)
            days = pd.DataFrame({"time": np.arange(1, len(values) + 1), name: values})
            table = Table.from_frame(days, table.name)
            counts = [name, *counts[1:]]
        found = gather(table, counts, self.date, self.time, absent=self.absent, filtered=self.filter)
        cumulative = self._cumulative(table, list(found))
        return {
            name: self._series(name, reports, name in cumulative, signed) for name, reports in found.items()
        }

    def _cumulative(self, table: Table, names: list[str]) -> set[str]:
        if "*" in self.cumulative:
            return set(names)
        chosen = set()
        for column in self.cumulative:
            same = {name for name in names if folded(name) == folded(column)}
            if not same:
                with under("cumulative"):
                    place = table.position(column)
                same = {name for name in names if table.has(name) and table.position(name) == place}
            chosen |= same
        return chosen

    def _series(self, name: str, reports: Reports, cumulative: bool, signed: bool) -> Series:
        if (huge := (np.abs(reports.values) > _LARGEST) | (np.abs(reports.times) > _LARGEST)).any():
            raise reports.error(int(np.argmax(huge)), "a count or a time is past 10^15. Correct it.")
        times, spans, period = self._periods(reports)
        series = Series(name, times, reports.values, spans, period, reports.dated, cumulative)
        low = -np.inf if self.start is None else series.time(self.start, "start")
        high = np.inf if self.end is None else series.time(self.end, "end")
        inside = (times >= low) & (times <= high)
        if not signed and (negative := inside & (series.values < 0)).any():
            index = int(np.argmax(negative))
            problem = f"{shown(name)} is {series.values[index]:g} on {shown(series.moment(times[index]))}"
            raise reports.error(
                index, f"{problem}, and a count cannot be negative. Correct it or leave it empty."
            )
        if cumulative:
            series = _increases(series, reports, inside)
        series = series.take(inside & ~np.isnan(series.values))
        if not len(series.times):
            covered = f"{shown(series.moment(times[0]))} to {shown(series.moment(times[-1]))}"
            raise reports.error(
                None,
                f"{shown(name)} has no value to use. Its rows run from {covered}: check `start` and `end`.",
            )
        _tell_gaps(series, reports.table.name)
        return series

    def _periods(self, reports: Reports) -> tuple[Floats, Floats, float]:
        """When each report's period ends, its length, and the usual length."""
        times, name = reports.times, reports.table.name
        steps = np.round(np.diff(times), 9)
        if reports.weeks:
            return times + 6, np.full(len(times), 7.0), 7.0
        days = times.astype("datetime64[D]") if reports.dated else None
        if days is not None and self.period is None and len(steps) and 28 <= steps.min() <= 31:
            months = days.astype("datetime64[M]")
            first, last = months.astype(days.dtype), (months + 1).astype(days.dtype) - 1
            if (days == last).all() or ((days == first).all() and self.dated != "end"):
                return last.astype(float), (last - first).astype(float) + 1, 30.0
        lengths, counts = np.unique(steps, return_counts=True)
        period = self.period or (float(lengths[np.argmax(counts)]) if len(steps) else 1.0)
        if (
            self.period is None
            and len(steps)
            and np.allclose(steps / lengths[0], np.round(steps / lengths[0]))
        ):
            period = float(lengths[0]) if 4 * counts[0] >= counts.max() else period
        spans = np.full(len(times), period)
        if self.period is None and (uneven := (steps != period) & (steps < 1.5 * period)).any():
            spans[1:][uneven] = steps[uneven]
            notice(
                f"{name}: the rows are unevenly spaced. "
                "New counts cover the time since the row before, or else set `period`."
            )
        if reports.dated and period % 1:
            raise StudyError(f"{period:g} must be whole days, because the data have dates.", ("period",))
        if self.dated == "start":
            return times + period - (1 if reports.dated else 0), np.full(len(times), period), period
        if reports.dated and period > 1 and self.dated is None:
            notice(
                f"{name}: each row is read as the {period:g} days that end on its date. "
                'If they start on it, set `dated = "start"`.'
            )
        return times, spans, period


def _increases(series: Series, reports: Reports, inside: Array) -> Series:
    """New counts from running totals. The increase over a gap covers the whole gap."""
    known = np.flatnonzero(~np.isnan(series.values))
    values, spans = np.full(len(inside), np.nan), series.spans.copy()
    values[known] = np.diff(series.values[known], prepend=0.0)
    spans[known[1:]] = np.diff(series.times[known])
    if len(known) and inside[first := known[0]]:
        earlier = values[first] > 1.5 * values[known[1:4]].max(initial=0) + 3
        if values[first]:
            fate = "is taken to hold earlier cases, and left out" if earlier else "is read as new cases"
            problem = f"the first total of {shown(series.name)}, {values[first]:.12g}, {fate}."
            notice(str(reports.error(first, problem)))
        series = replace(series, opening=float(series.times[first]) if values[first] else None)
        values[first] = np.nan if earlier else values[first]
    if (fallen := inside & (values < 0)).any():
        index = int(np.argmax(fallen))
        now = series.values[index]
        times = f" It falls {fallen.sum()} times in all." if fallen.sum() > 1 else ""
        problem = (
            f"the cumulative count {shown(series.name)} falls from {now - values[index]:.12g} to "
            f"{now:.12g} on {shown(series.moment(series.times[index]))}.{times} "
            "New counts are unknown where it falls, and left out."
        )
        notice(str(reports.error(index, problem)))
    return replace(series, values=np.where(values < 0, np.nan, values), spans=spans)


def _tell_gaps(series: Series, file: str) -> None:
    holes = np.round((np.diff(series.times) - series.spans[1:]) / series.period)
    if (holes > 0).any():
        after = shown(series.moment(series.times[int(np.argmax(holes > 0))]))
        count = int(holes[holes > 0].sum())
        notice(
            f"{file}: {shown(series.name)} lacks {count} report{'s' * (count > 1)}, the first "
            f"after {after}. A gap is not read as zero."
        )


class _Counts(Section):
    count: Labels = []  # noqa: RUF012


def read_series(
    file: object, count: object, keys: dict[str, Any], *, in_order: bool = False
) -> dict[str, Series]:
    """The columns that a function's arguments describe: `count` names none, one or a list."""
    for key in keys.keys() - CaseSpec.model_fields.keys():
        raise unknown("keyword", key, sorted(CaseSpec.model_fields.keys() - {"file"}))
    counts = validated(_Counts, {} if count is None else {"count": count}).count
    given = {key: value for key, value in keys.items() if value is not None}
    return validated(CaseSpec, {**given, "file": file}).series(counts, in_order=in_order)


def read_cases(
    file: FilePath | pd.DataFrame, *, count: str | int | Sequence[str | int] | None = None, **keys: Any
) -> pd.DataFrame:
    """Counts from a surveillance file: a column for each of `count`, and a row for each period.

    The index is the last day of each period, in order. A count that is not known for that period alone is
    NaN. `keys` are those of ``data`` under ``[fit]``: `date` or `time`, `start`, `end`, `filter`,
    `cumulative` (running totals, which come back as new counts), `date_format`, `sheet` and so on.
    """
    found = read_series(file, count, keys)
    columns = {}
    for name, one in found.items():
        regular = one.regular()
        if lumps := len(one.times) - len(regular.times):
            notice(f"{shown(name)}: {lumps} of the increases cover a gap as well, and are left out.")
        columns[name] = pd.Series(regular.values, regular.times).reindex(one.times)
    frame, first = pd.DataFrame(columns), next(iter(found.values()))
    times = frame.index.to_numpy()
    steps = np.round((times - times[0]) / first.period, 6)
    if (steps % 1 == 0).all() and steps[-1] < 1e6 and (np.diff(steps) > 0).all():
        frame = frame.set_axis(steps).reindex(np.arange(steps[-1] + 1))
        times = times[0] + frame.index.to_numpy() * first.period
    return frame.set_axis(pd.Index(first.moments(times), name="date" if first.dated else "time"))
