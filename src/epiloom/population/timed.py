"""A network layer of measured contacts, each with its time."""

from __future__ import annotations

import datetime
import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from epiloom.errors import StudyError, shown, under, unknown
from epiloom.model.parameters import Parameters
from epiloom.population.kinds import Links, TimedLinks, Timetable
from epiloom.population.layer_spec import LayerSpec
from epiloom.population.spells import Spells, as_layer, is_mirrored
from epiloom.readers.network_tables import edge_list
from epiloom.readers.table import Column, Table
from epiloom.support.arrays import Array, Floats, Ints
from epiloom.support.inputs import Inputs
from epiloom.support.notices import notice

_PER_DAY = {"milliseconds": 864e5, "seconds": 86400.0, "minutes": 1440.0, "hours": 24.0, "days": 1.0}
_LONGEST_RECORD = 3650  # days; a file that seems to last longer is in another unit


@dataclass(frozen=True, eq=False)
class Contacts:
    """The contacts of one layer among its own people, in the file's unit of time."""

    labels: list[str]
    spells: Spells
    per_day: float
    origin: str  # what notices call them
    attributes: Mapping[str, Array] = field(default_factory=dict)
    loop: float | None = None  # in days
    directed: bool = False
    aggregate: bool = False

    def layer(self, place: Ints, size: int, scale: float, timetable: Timetable | None) -> TimedLinks | Links:
        """The layer among `size` people, where the one called ``labels[i]`` is person ``place[i]``."""
        spells = self.spells._replace(source=place[self.spells.source], target=place[self.spells.target])
        timed = as_layer(spells, size, self.per_day, self.loop, self.directed)
        if self.aggregate:
            return Links(timed.graph, scale, timetable)
        return replace(timed, scale=scale, timetable=timetable)


def read_contacts(spec: LayerSpec, parameters: Parameters, inputs: Inputs) -> Contacts:
    """The contacts of a layer that has `time` or `timed_edges`."""
    _check_keys(spec)
    if spec.timed_edges is None:
        contacts = _from_table(spec, parameters, inputs)
    else:
        labels, spells = _inline(spec.timed_edges, parameters)
        contacts = Contacts(labels, spells, _per_day(spec.time_unit or "days"), "timed_edges")
    spells, origin = contacts.spells, contacts.origin
    if loops := int(np.count_nonzero(spells.source == spells.target)):
        notice(f"Dropped {loops:,} self-loop{'s' * (loops > 1)} from {origin}; the people stay.")
        spells = spells.where(spells.source != spells.target)
    if spec.file is not None and not spec.directed and is_mirrored(spells):
        notice(f"Every contact of {origin} is listed in both directions; each was read once.")
        spells = spells.where(spells.source < spells.target)
    if spec.weight is False:
        spells = spells._replace(weight=np.ones(len(spells.weight)))
    loop = None if spec.loop is None else parameters.span(spec.loop, ("loop",))
    if loop is not None and (last := spells.end.max(initial=0) / contacts.per_day) > loop * (1 + 1e-9):
        notice(
            f"The contacts of {origin} last {last:.4g} days and loop after {loop:g}: "
            "the later ones are never reached."
        )
    return replace(contacts, spells=spells, loop=loop, directed=bool(spec.directed), aggregate=spec.aggregate)


def _check_keys(spec: LayerSpec) -> None:
    if spec.timed_edges is not None:
        named_weight = [] if spec.weight is False else ["weight"]
        idle, reason = ["end", "resolution", *named_weight], "is for a file; `timed_edges` have their own"
    elif spec.format not in (None, "edges"):
        idle, reason = ["format"], "has no use here: timed contacts are read from a table"
    else:
        idle, reason = ["resolution"] * (spec.end is not None), "has no use beside `end`"
    for key in spec.given(*idle):
        raise StudyError(f"this key {reason}. Remove it.", (key,))


def _per_day(unit: str) -> float:
    if (found := _PER_DAY.get(unit) or _PER_DAY.get(f"{unit}s")) is None:
        raise unknown("unit of time", unit, _PER_DAY, ("time_unit",))
    return found


def _from_table(spec: LayerSpec, parameters: Parameters, inputs: Inputs) -> Contacts:
    with under("file"):
        source = spec.edges if spec.file is None else inputs.path(spec.file)
    weight = spec.weight or None
    table = spec.table(source, expected=[spec.time, spec.end, spec.source, spec.target, weight])
    start, end, per_day = _intervals(spec, table, parameters)
    if spec.weight is None:
        weight = table.find("weight", "poids")
    ends = _people_columns(table, spec.source, spec.target, [spec.time, spec.end, weight])
    links = edge_list(replace(table, guessed_header=False), *ends, weight or False)
    weights = np.ones(len(start)) if links.weight is None else links.weight
    spells = Spells(links.source, links.target, start, end, weights)
    roles = _roles(table, spells, len(links.labels)) if (spec.time, *ends) == (1, 2, 3) else {}
    return Contacts(links.labels, spells, per_day, spec.file or table.name, roles)


def _roles(table: Table, spells: Spells, size: int) -> dict[str, Array]:
    """SocioPatterns files give the class or the role of each of the two people in columns 4 and 5."""
    if len(table.columns) != 5 or table.mostly_numeric(4):
        return {}
    codes, names = table.coded(4, 5, empty=True)
    ends, role = np.column_stack([spells.source, spells.target]), np.zeros(size, np.int64)
    role[ends] = codes
    return {"role": np.array(names, dtype=object)[role]} if np.array_equal(role[ends], codes) else {}


def _intervals(spec: LayerSpec, table: Table, parameters: Parameters) -> tuple[Floats, Floats, float]:
    """Starts and ends counted from the first start, and how many of their units make a day."""
    assert spec.time is not None
    dated = not table.mostly_numeric(spec.time)
    per_day = _per_day(spec.time_unit or ("seconds" if dated else "days"))

    def moments(column: Column) -> Floats:
        return _seconds(table, column) if dated else table.numbers(column)

    times, unit = moments(spec.time), 86400 / per_day if dated else 1.0
    start = (times - times.min()) / unit
    if spec.end is not None:
        end = (moments(spec.end) - times.min()) / unit
    elif spec.resolution is not None:
        end = start + parameters.span(spec.resolution, ("resolution",))
    else:
        end = start + _smallest_step(start, table)
    if (end < start).any():
        raise table.error(int(np.argmax(end < start)), "the contact ends before it starts. Correct it.")
    if spec.time_unit is None and not dated and end.max() > _LONGEST_RECORD:
        raise StudyError(
            f"read as days, the times in {table.name} span {end.max() / 365:,.0f} years. "
            'Say what they count: time_unit = "seconds".',
            ("time",),
        )
    return start, end, per_day


def _smallest_step(times: Floats, table: Table) -> float:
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


def _inline(rows: Any, parameters: Parameters) -> tuple[list[str], Spells]:
    if isinstance(rows, pd.DataFrame):
        rows = list(rows.itertuples(index=False, name=None))
    if not isinstance(rows, list | tuple | np.ndarray):
        raise StudyError(f'{shown(rows)} must be a list such as [["a", "b", 0, 1.5]].', ("timed_edges",))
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
