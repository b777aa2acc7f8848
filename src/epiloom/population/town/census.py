"""The keys `ages` and `households`: what a census says of a town."""

from __future__ import annotations

import numbers
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import PlainValidator, WithJsonSchema

from epiloom.errors import StudyError, shown
from epiloom.model.parameters import Parameters
from epiloom.population.age_files import PyramidSpec
from epiloom.population.places.zone_tables import Fault, missing_column, zone_hint
from epiloom.population.town.ages import bands_of, single_years
from epiloom.readers.table import Column, Table
from epiloom.readers.tables import ColumnKey, TableSpec
from epiloom.support.arrays import Floats
from epiloom.support.inputs import Inputs
from epiloom.support.schema import validated

LARGEST_HOUSEHOLD = 1000
_TOTALS = ("total", "all", "all ages", "ensemble")
# Round figures in the manner of a European country, for studies that give none.
_USUAL_AGES = {"0-19": 24, "20-39": 24, "40-59": 26, "60-69": 12, "70+": 14}
_USUAL_HOUSEHOLDS = {"1": 35, "2": 33, "3": 14, "4": 12, "5": 4.5, "6": 1.5}


class AgeTable(PyramidSpec):
    """A pyramid for all zones alike, or for each `zone`."""

    zone: ColumnKey | None = None

    def listing(self, ids: Sequence[str], sizes: Floats, inputs: Inputs) -> _Listing:
        table = self.read(inputs, expected=self.size or ())
        age, zone = (
            self.age or table.find("age", "age_group", "group_name") or 1,
            self.zone or table.find("zone"),
        )
        table = table.take(~pd.Series(table.text(age)).str.casefold().isin(_TOTALS).to_numpy())
        counts = sum(table.numbers(column, low=0, counts=True) for column in self._sizes(table, age))
        adds_rows = any(len(values) > 1 for values in self.filter.values())
        return _tabled(table, age, np.asarray(counts), zone, ids, sizes, adds_rows)


class HouseholdTable(TableSpec):
    """Households by their number of people, for all zones alike or for each `zone`."""

    size: ColumnKey | None = None
    count: ColumnKey | None = None
    zone: ColumnKey | None = None

    def listing(self, ids: Sequence[str], sizes: Floats, inputs: Inputs) -> _Listing:
        table = self.read(inputs)
        size = self.size or table.find("size") or 1
        count = self.count or table.find("count", "households", "share")
        if count is None and len(table.columns) != 2:
            raise missing_column(table, "count", "the number of households")
        counts = table.numbers(count or 2 - table.position(size), low=0, counts=True)
        adds_rows = any(len(values) > 1 for values in self.filter.values())
        return _tabled(table, size, counts, self.zone or table.find("zone"), ids, sizes, adds_rows)


def _table_or_counts(table: type[TableSpec], first: int, example: str) -> Callable[[object], Any]:
    def check(value: object) -> Any:
        if isinstance(value, str | os.PathLike | pd.DataFrame):
            value = {"file": value}
        elif isinstance(value, list | tuple | np.ndarray):
            value = dict(enumerate(value, first))
        elif isinstance(value, pd.Series):
            value = value.to_dict()
        if isinstance(value, Mapping) and "file" in value:
            return validated(table, value)
        if not isinstance(value, Mapping) or not value:
            raise ValueError(f'must be a table such as {example}, a list, or {{ file = "..." }}')
        if any(
            isinstance(count, bool) or not isinstance(count, str | numbers.Real) for count in value.values()
        ):
            raise ValueError(f"must hold numbers, as in {example}")
        return {
            str(label): count if isinstance(count, str) else float(count) for label, count in value.items()
        }

    return check


_SHAPES = WithJsonSchema({"type": ["array", "object", "string"]})
AgesKey = Annotated[Any, PlainValidator(_table_or_counts(AgeTable, 0, '{ "0-19" = 1, "20+" = 3 }')), _SHAPES]
HouseholdsKey = Annotated[
    Any, PlainValidator(_table_or_counts(HouseholdTable, 1, "{ 1 = 35, 2 = 33, 4 = 32 }")), _SHAPES
]


@dataclass(frozen=True, eq=False)
class _Listing:
    labels: list[str]
    counts: Floats  # (zones or 1, labels)
    fault: Fault  # for a label


def pyramid(given: Any, ids: Sequence[str], sizes: Floats, parameters: Parameters, inputs: Inputs) -> Floats:
    """The share of each year of age, in one row or in a row for each zone."""
    listing = _listing(_USUAL_AGES if given is None else given, ids, sizes, parameters, inputs)
    return _shares(single_years(bands_of(listing.labels, listing.fault, pyramid=True), listing.counts))


def household_sizes(
    given: Any, ids: Sequence[str], sizes: Floats, parameters: Parameters, inputs: Inputs
) -> Floats:
    """The share of households of 0, 1, 2, ... people, in one row or in a row for each zone."""
    listing = _listing(_USUAL_HOUSEHOLDS if given is None else given, ids, sizes, parameters, inputs)
    people: list[int] = []
    for index, label in enumerate(listing.labels):
        match = re.fullmatch(r"(\d{1,4})\s*(?:[^\W\d]+|\+|\s)*", label)  # "6+" counts as 6
        if match is None or not 1 <= int(match[1]) <= LARGEST_HOUSEHOLD or int(match[1]) in people:
            rule = f"a whole number from 1 to {LARGEST_HOUSEHOLD:,} that is listed once"
            raise listing.fault(index, f"{shown(label)} is no size of a household. Give {rule}.")
        people.append(int(match[1]))
    counts = np.zeros((len(listing.counts), max(people) + 1))
    counts[:, people] = listing.counts
    return _shares(counts)


def _shares(counts: Floats) -> Floats:
    if not counts.any():
        raise StudyError("every count is 0. Give at least one above 0.")
    counts = np.where(counts.any(axis=1, keepdims=True), counts, counts.sum(axis=0))  # for empty zones
    return np.asarray(counts / counts.sum(axis=1, keepdims=True))


def _listing(
    given: Any, ids: Sequence[str], sizes: Floats, parameters: Parameters, inputs: Inputs
) -> _Listing:
    if isinstance(given, AgeTable | HouseholdTable):
        return given.listing(ids, sizes, inputs)
    labels = list(given)
    counts = np.array([[parameters.number(given[label], (label,)) for label in labels]])
    return _Listing(labels, counts, lambda index, text: StudyError(text, (labels[index],)))


def _tabled(
    table: Table,
    label: Column,
    values: Floats,
    zone: Column | None,
    ids: Sequence[str],
    sizes: Floats,
    adds: bool,
) -> _Listing:
    codes, labels = table.coded(label)
    row_zone = np.zeros(len(table), np.intp)
    if zone is not None:
        row_zone = pd.Index(ids).get_indexer(pd.Index(table.text(zone)))
    inside = row_zone >= 0  # a national table serves for a region
    if not adds and (again := pd.Index(row_zone * len(labels) + codes).duplicated() & inside).any():
        row = int(np.argmax(again))
        raise table.error(
            row,
            f"{shown(labels[codes[row]])} is listed a second time. Name the column of zones with `zone`, or "
            'keep one year with `filter`; filter = { sex = ["F", "M"] } adds rows up.',
        )
    counts = np.zeros((1 if zone is None else len(ids), len(labels)))
    np.add.at(counts, (row_zone[inside], codes[inside]), values[inside])
    if zone is not None and (lacking := np.flatnonzero((sizes > 0) & ~counts.any(axis=1))).size:
        code = ids[lacking[0]]
        hint = zone_hint(code, table.coded(zone)[1])
        raise table.error(None, f"no row counts anyone in the zone {shown(code)}. {hint}")
    return _Listing(labels, counts, lambda index, text: table.error(int(np.argmax(codes == index)), text))
