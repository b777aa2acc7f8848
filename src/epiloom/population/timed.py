"""Layers that are more than standing links: measured contacts in time, pools, and timetables."""

from __future__ import annotations

import datetime
import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import PlainValidator, WithJsonSchema, model_validator

from epiloom.errors import StudyError, shown
from epiloom.model.parameters import Parameters
from epiloom.population.kinds import Links, Pools, TimedLinks, Timetable
from epiloom.population.spells import Spells, as_layer, is_mirrored
from epiloom.readers.network_tables import edge_list
from epiloom.readers.table import Column, Table
from epiloom.readers.tables import ColumnKey
from epiloom.support.arrays import Floats, Ints
from epiloom.support.notices import notice
from epiloom.support.schema import Number, Section

_PER_DAY = {"milliseconds": 864e5, "seconds": 86400.0, "minutes": 1440.0, "hours": 24.0, "days": 1.0}
_LONGEST_RECORD = 3650  # days; a file that seems to last longer is in another unit


def _rows(value: object) -> list[Any]:
    if isinstance(value, pd.DataFrame):
        return list(value.itertuples(index=False, name=None))
    if not isinstance(value, list | tuple | np.ndarray):
        raise ValueError('must be a list of contacts, such as [["a", "b", 0, 1.5]]')
    return list(value)


@dataclass(frozen=True, eq=False)
class Contacts:
    """The contacts of one layer among its own people, in the file's unit of time."""

    labels: list[str]
    spells: Spells
    per_day: float
    loop: float | None  # in days
    directed: bool
    aggregate: bool

    def layer(
        self, place: Ints, size: int, *, scale: float = 1.0, timetable: Timetable | None = None
    ) -> TimedLinks | Links:
        """The layer among `size` people, where the one called ``labels[i]`` is person ``place[i]``."""
        spells = self.spells._replace(source=place[self.spells.source], target=place[self.spells.target])
        timed = as_layer(spells, size, self.per_day, self.loop, self.directed)
        if self.aggregate:
            return Links(timed.graph, scale, timetable)
        return replace(timed, scale=scale, timetable=timetable)


class TimedKeys(Section):
    """The keys of a network layer whose contacts have times."""

    time: ColumnKey | None = None
    """The column that says when each contact ends; with `end`, when it starts."""
    end: ColumnKey | None = None
    """The column that says when each contact ends, in a file of intervals."""
    time_unit: Literal["milliseconds", "seconds", "minutes", "hours", "days"] | None = None
    resolution: Number | None = None
    """How long the contact of one row lasts, in `time_unit`."""
    loop: Number | None = None
    """The contacts repeat after this many days."""
    aggregate: bool = False
    """Replace the contacts by standing links, weighted by the share of the time that they last."""
    timed_edges: Annotated[list[Any], PlainValidator(_rows), WithJsonSchema({"type": "array"})] | None = None
    """Rows of person, person, start, end and, if wanted, weight."""

    @property
    def is_timed(self) -> bool:
        return self.time is not None or self.timed_edges is not None

    @model_validator(mode="after")
    def _only_where_they_apply(self) -> Self:
        if not self.is_timed:
            idle = ["end", "time_unit", "resolution", "loop", "aggregate"]
            reason = "needs timed contacts. Name their column with `time`, or give `timed_edges`"
        elif self.timed_edges is not None:
            idle, reason = ["time", "end", "resolution"], "is for a file, and `timed_edges` has its own times"
        else:
            idle, reason = ["resolution"] * (self.end is not None), "has no use beside `end`"
        for key in idle:
            if getattr(self, key) is not None and getattr(self, key) is not False:
                raise StudyError(f"this key {reason}. Otherwise remove it.", (key,))
        return self

    def read_contacts(
        self,
        parameters: Parameters,
        table: Table | None,
        *,
        source: Column | None = None,
        target: Column | None = None,
        weight: Column | bool | None = None,
        directed: bool = False,
    ) -> Contacts:
        """The contacts in `table`, or else in `timed_edges`."""
        if table is None:
            if self.timed_edges is None:
                raise StudyError("this key names a column. Give the `file` that has it.", ("time",))
            labels, spells = _inline(self.timed_edges, parameters)
            per_day, origin = _PER_DAY[self.time_unit or "days"], "timed_edges"
        else:
            start, end, per_day = self._intervals(table, parameters)
            ends = _people_columns(table, source, target, [self.time, self.end, weight])
            named = table.find("weight", "poids") if weight is None or weight is True else weight
            links = edge_list(replace(table, guessed_header=False), *ends, named or False)
            weights = np.ones(len(start)) if links.weight is None else links.weight
            labels, spells = links.labels, Spells(links.source, links.target, start, end, weights)
            origin = table.name
        if loops := int(np.count_nonzero(spells.source == spells.target)):
            notice(f"Dropped {loops:,} self-loop{'s' * (loops > 1)} from {origin}; the people stay.")
            spells = spells.where(spells.source != spells.target)
        if table is not None and not directed and is_mirrored(spells):
            notice(f"Every contact of {origin} is listed in both directions; each was read once.")
            spells = spells.where(spells.source < spells.target)
        loop = None if self.loop is None else parameters.span(self.loop, ("loop",))
        if loop is not None and (last := spells.end.max(initial=0) / per_day) > loop * (1 + 1e-9):
            notice(
                f"The contacts of {origin} last {last:.4g} days and loop after {loop:g}: "
                "the later ones are never reached."
            )
        return Contacts(labels, spells, per_day, loop, directed, self.aggregate)

    def _intervals(self, table: Table, parameters: Parameters) -> tuple[Floats, Floats, float]:
        """Starts and ends counted from the first start, and how many of their units make a day."""
        assert self.time is not None
        dated = not table.mostly_numeric(self.time)
        per_day = _PER_DAY[self.time_unit or ("seconds" if dated else "days")]

        def moments(column: Column) -> Floats:
            return _seconds(table, column) * (per_day / 86400) if dated else table.numbers(column)

        times = moments(self.time)
        start = times - times.min()
        if self.end is None:
            end = start + self._resolution(start, table, parameters)
        else:
            end = moments(self.end) - times.min()
            if (end < start).any():
                raise table.error(
                    int(np.argmax(end < start)), "the contact ends before it starts. Correct it."
                )
        if self.time_unit is None and not dated and end.max() > _LONGEST_RECORD:
            raise StudyError(
                f"read as days, the times in {table.name} span {end.max() / 365:,.0f} years. "
                'Say what they count: time_unit = "seconds".',
                ("time",),
            )
        return start, end, per_day

    def _resolution(self, times: Floats, table: Table, parameters: Parameters) -> float:
        if self.resolution is not None:
            return parameters.span(self.resolution, ("resolution",))
        gaps = np.diff(np.unique(times))
        steps = gaps / gaps.min(initial=math.inf)
        if not len(gaps) or not np.allclose(steps, steps.round(), rtol=0, atol=1e-6):
            raise StudyError(
                f"nothing says how long a contact in {table.name} lasts. Set `resolution`, or name an `end`."
            )
        notice(f"{table.name}: each row was read as lasting {gaps.min():g}. If not, set `resolution`.")
        return float(gaps.min())


def _seconds(table: Table, column: Column) -> Floats:
    texts = table.text(column)
    stamps = pd.to_datetime(pd.Series(texts), format="ISO8601", utc=True, errors="coerce")
    if stamps.isna().any():
        row = int(np.argmax(stamps.isna()))
        raise table.error(
            row, f"{shown(texts[row])} is not a time. Write a number, or as in 2021-03-01 08:30:20."
        )
    return np.asarray((stamps - pd.Timestamp(0, tz="UTC")).dt.total_seconds(), dtype=np.float64)


def _people_columns(
    table: Table, source: Column | None, target: Column | None, others: Sequence[Column | bool | None]
) -> tuple[Column, Column]:
    """As asked, as the header says, or else the first two columns that have no other use."""
    named = [source or table.find("source", "from", "i"), target or table.find("target", "to", "j")]
    used = [table.position(column) for column in (*named, *others) if not isinstance(column, bool | None)]
    free = [position + 1 for position in range(len(table.columns)) if position not in used]
    if table.header and not table.header[0] and len(free) > named.count(None):
        free = [position for position in free if position > 1]  # the row numbers that pandas and R write
    if len(set(used)) < len(used) or len(free) < named.count(None):
        raise table.error(None, "`time`, `source` and `target` need a column each. Name them.")
    return named[0] or free.pop(0), named[1] or free.pop(0)


def _inline(rows: list[Any], parameters: Parameters) -> tuple[list[str], Spells]:
    index: dict[str, int] = {}
    ends, values = np.empty((len(rows), 2), np.int64), np.ones((len(rows), 3))
    for number, row in enumerate(rows):
        key = ("timed_edges", number)
        if not isinstance(row, list | tuple | np.ndarray) or len(row) not in (4, 5):
            raise StudyError(
                f'{shown(row)} is no contact. Write ["a", "b", start, end], and any weight.', key
            )
        for side, label in enumerate(row[:2]):
            whole = isinstance(label, numbers.Real) and not isinstance(label, bool) and float(label) % 1 == 0
            if not whole and not isinstance(label, str):
                raise StudyError(f"{shown(label)} is no label. Write text or a whole number.", key)
            ends[number, side] = index.setdefault(str(int(label) if whole else label), len(index))
        for place, value in enumerate(row[2:]):
            values[number, place] = _inline_number(value, parameters, key, is_time=place < 2)
        if values[number, 1] < values[number, 0]:
            raise StudyError(f"{shown(row)} ends before it starts. Give the start first.", key)
    return list(index), Spells(ends[:, 0], ends[:, 1], values[:, 0], values[:, 1], values[:, 2])


def _inline_number(value: Any, parameters: Parameters, key: tuple[str, int], *, is_time: bool) -> float:
    if is_time and isinstance(value, datetime.date | str):
        value = parameters.time(value, key)
    if isinstance(value, str):
        return parameters.number(value, key)
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 <= float(value) < math.inf:
        raise StudyError(f"{shown(value)} must be a finite number, 0 or more. Correct it.", key)
    return float(value)


def pool_layer(values: Any, size: int, *, scale: float = 1.0, timetable: Timetable | None = None) -> Pools:
    """A pool for each distinct one of `values`, or one of everyone. An empty value is in no pool."""
    if values is None:
        return Pools(np.zeros(size, np.int32), scale, timetable)
    column = pd.Series(values)
    return Pools(pd.factorize(column.mask(column == ""))[0].astype(np.int32), scale, timetable)


def timetable(parameters: Parameters, period: Any, window: Sequence[Any] | None) -> Timetable | None:
    """The timetable of `window`, one ``[from, to]`` or a list of them. One that ends first wraps round."""
    if period is None and window is None:
        return None
    if period is None or window is None:
        raise StudyError("`period` and `window` go together. Give both, such as 7 and [0, 5].")
    length = parameters.span(period, ("period",))
    parts = []
    for pair in window if window and isinstance(window[0], list | tuple) else [window]:
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise StudyError(f"{shown(pair)} is no window. Write [from, to].", ("window",))
        start, end = (parameters.number(value, ("window",), high=length) for value in pair)
        if start == end:
            raise StudyError(f"{shown(pair)} lasts no time. Make it end after it starts.", ("window",))
        parts += [(start, end)] if start < end else [(start, length), (0.0, end)]
    return merged_timetable(length, parts)


def merged_timetable(period: float, windows: Sequence[tuple[float, float]]) -> Timetable:
    """The timetable of windows that may touch or overlap."""
    merged: list[tuple[float, float]] = []
    for start, end in sorted(window for window in windows if window[0] < window[1]):
        if merged and start <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(end, merged[-1][1]))
        else:
            merged.append((start, end))
    return Timetable(period, tuple(merged))
