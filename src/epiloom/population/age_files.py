"""Age pyramids and contact matrices, read from the files in which they are published."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, PlainValidator, WithJsonSchema

from epiloom.errors import StudyError, shown
from epiloom.population.ages import Pyramid, band_names, lowest_age
from epiloom.readers.tables import ColumnKey, Table, TableSpec
from epiloom.support.arrays import Floats
from epiloom.support.inputs import Inputs
from epiloom.support.notices import notice

_AGE_HEADERS = ("age", "ages", "age_group", "group_name", "agegrp", "band", "group")
_SIZE_HEADERS = ("size", "population", "total", "value", "count", "poptotal", "ensemble")
_TOTALS = ("total", "all", "all ages", "ensemble")
_FIVE_YEAR_ROWS = range(14, 22)  # the last band is 65+ to 100+


def _bands(value: object) -> dict[str, int]:
    ages = list(
        value.values() if isinstance(value, Mapping) else value if isinstance(value, Sequence) else ()
    )
    whole = all(isinstance(age, int) and not isinstance(age, bool) and 0 <= age <= 150 for age in ages)
    if not ages or not whole or any(low >= high for low, high in itertools.pairwise(ages)):
        raise ValueError("must give the lowest age of each band, in whole years and rising: [0, 20, 65]")
    return dict(zip(map(str, value) if isinstance(value, Mapping) else band_names(ages), ages, strict=True))


Bands = Annotated[dict[str, int], PlainValidator(_bands), WithJsonSchema({"type": ["array", "object"]})]
"""The lowest age of each band, by name: ``[0, 20, 65]``, or ``{ young = 0, old = 65 }``."""
_Columns = Annotated[list[ColumnKey], BeforeValidator(lambda one: one if isinstance(one, list) else [one])]


class PyramidSpec(TableSpec):
    """A table with a row for each age or band. `size` may list columns to add up, such as women and men."""

    age: ColumnKey | None = None
    size: _Columns | None = None

    def pyramid(self, inputs: Inputs) -> Pyramid:
        table = self.read(inputs, expected=self.size or ())
        age = self.age or table.find(*_AGE_HEADERS) or 1
        table = table.take(np.array([label.casefold() not in _TOTALS for label in table.text(age)]))
        counts = sum(table.numbers(column, low=0, counts=True) for column in self._sizes(table, age))
        bands, places = np.unique(self._ages(table, age), return_inverse=True)
        if not np.sum(counts):
            raise table.error(None, "there is nobody in this pyramid. Check which column `size` names.")
        return Pyramid(tuple(bands.tolist()), np.bincount(places, weights=counts).astype(float))

    def _sizes(self, table: Table, age: str | int) -> Sequence[str | int]:
        if self.size:
            return self.size
        others = [place + 1 for place in range(len(table.columns)) if place != table.position(age)]
        if len(others) == 1:
            return others
        if found := table.find(*_SIZE_HEADERS):
            return [found]
        columns = ", ".join(table.columns)
        raise table.error(None, f"it is not plain which of {columns} counts the people. Name it with `size`.")

    def _ages(self, table: Table, column: str | int) -> list[int]:
        adds_rows = any(len(values) > 1 for values in self.filter.values())
        labels: dict[int, str] = {}
        ages = []
        for row, label in enumerate(table.text(column)):
            if (age := lowest_age(label)) is None:
                raise table.error(row, f"{shown(label)} is no age. Write 7, 5-9 or 85+, or set `age`.")
            if age in labels and not (adds_rows and labels[age] == label):
                fix = 'Keep one year or place with `filter`; filter = { sex = ["F", "M"] } adds rows up.'
                raise table.error(row, f"a second band starts at age {age}. {fix}")
            labels[age] = label
            ages.append(age)
        return ages


class AgeGroupsSpec(PyramidSpec):
    """``groups = { file = ... }``: a pyramid, gathered into `bands`."""

    bands: Bands | None = None


@dataclass(frozen=True, eq=False)
class ContactMatrix:
    name: str
    contacts: Floats
    labels: list[str] | None
    bands: tuple[int, ...] | None  # as the study or the labels give them

    def for_groups(self, groups: Sequence[str]) -> Floats:
        """The matrix over named groups: matched by its labels, or else in its own order."""
        if len(self.contacts) != len(groups):
            raise StudyError(
                f"{self.name} has {len(self.contacts)} rows and there are {len(groups)} group(s). To gather "
                'it into other bands, give an age pyramid: groups = { file = "...", bands = [0, 20, 65] }.'
            )
        if self.labels is None:
            return self.contacts
        if set(self.labels) == set(groups):
            order = [self.labels.index(group) for group in groups]
            return self.contacts[np.ix_(order, order)]
        if any(label in groups and label != group for label, group in zip(self.labels, groups, strict=True)):
            stray = next(label for label in self.labels if label not in groups)
            raise StudyError(f"{self.name} has a row {shown(stray)}, which is no group. Use the same names.")
        notice(f"The labels of {self.name} are not the groups' names, so its rows are taken in their order.")
        return self.contacts

    def age_bands(self, pyramid: Pyramid, wanted: Sequence[int] | None) -> tuple[int, ...]:
        """The bands of the rows: as given, or else the only ones that there are that many of."""
        if self.bands:
            return self.bands
        rows = len(self.contacts)
        fitting = {tuple(bands) for bands in (wanted or (), pyramid.bands) if len(bands) == rows}
        if rows in _FIVE_YEAR_ROWS:
            fitting.add(five_years := tuple(range(0, 5 * rows, 5)))
            if len(fitting) == 1:
                notice(f"Contact matrices without ages are read as five-year bands up to {five_years[-1]}+.")
        if len(fitting) != 1:
            fix = "Add bands = [0, 5, 15, ...] beside its file: the lowest age of each row."
            raise StudyError(f"nothing says which ages the {rows} rows of {self.name} stand for. {fix}")
        return fitting.pop()


class MatrixSpec(TableSpec):
    """``matrix = { file = ... }``. `transpose` is for files whose columns are the people at risk."""

    bands: Bands | None = None
    transpose: bool = False

    def matrix(self, inputs: Inputs) -> ContactMatrix:
        table = self.read(inputs)
        contacts, rows, columns = table.matrix(low=0), table.row_labels, table.column_labels
        if contacts.shape[0] != contacts.shape[1]:
            shape = f"{contacts.shape[0]} row(s) of {contacts.shape[1]} number(s)"
            raise table.error(None, f"it has {shape}, but a contact matrix is square. Check `header`.")
        if rows and columns and sorted(rows) == sorted(columns):
            contacts = contacts[:, [columns.index(label) for label in rows]]
        labels = rows or columns
        if labels and len(set(labels)) < len(labels):
            raise table.error(None, "two of its rows or columns have the same label. Correct one.")
        if self.bands and len(self.bands) != len(contacts):
            raise StudyError(f"there are {len(self.bands)} bands for {len(contacts)} rows.", ("bands",))
        bands = tuple(self.bands.values()) if self.bands else _labelled_bands(labels or [])
        return ContactMatrix(table.name, contacts.T if self.transpose else contacts, labels, bands)


def _labelled_bands(labels: list[str]) -> tuple[int, ...] | None:
    """Ages, unless the labels only number the rows, as V1, V2 or 0, 1, 2 do."""
    ages = [age for age in map(lowest_age, labels) if age is not None]
    if len(ages) < max(len(labels), 1) or ages != sorted(set(ages)):
        return None
    numbered = ages in (list(range(len(ages))), list(range(1, len(ages) + 1)))
    if not numbered and ages[0] > 0 and not any(mark in labels[0] for mark in "-–,"):
        return None  # 5, 10, 15 may be the upper ends
    return None if numbered else tuple(ages)
