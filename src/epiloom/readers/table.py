"""A table as it was read, whose columns are taken as text, numbers or dates on request."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd

from epiloom.errors import StudyError, file_error, shown, suggestion
from epiloom.readers.cells import Cells, from_frame
from epiloom.readers.dates import DateFault, parse_dates
from epiloom.readers.delimited import clean
from epiloom.readers.layout import folded
from epiloom.readers.numerals import is_number, parse_number, reads_two_ways, shown_decimal
from epiloom.readers.workbooks import cell_text
from epiloom.support.arrays import Array, Floats, Ints
from epiloom.support.notices import notice

Column: TypeAlias = str | int
"""A header in any case, or a position from 1."""


@dataclass(frozen=True, eq=False)
class Table:
    """Rows count from 0 in every method; messages give the file's own line."""

    name: str
    """The file, as messages call it."""
    header: list[str] | None
    cells: Cells
    rows: Ints | None = None
    """Which of the cells' rows a filter kept."""
    separator: str | None = None
    decimal: str | None = None
    date_format: str | None = None
    guessed_header: bool = False
    """Whether nothing in the file told if its first row is a header."""

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, name: str = "the DataFrame") -> Table:
        """A DataFrame as a table. An index of labels or dates, or a named one, becomes a column."""
        index = frame.index
        if any(index.names) or not pd.api.types.is_integer_dtype(index.dtype):
            frame = frame.reset_index(allow_duplicates=True)
        unnamed = list(frame.columns) == list(range(frame.shape[1]))
        return cls(
            name, None if unnamed else [cell_text(column) for column in frame.columns], from_frame(frame)
        )

    def __len__(self) -> int:
        return self.cells.shape[0] if self.rows is None else len(self.rows)

    @property
    def columns(self) -> list[str]:
        """The headers; "1", "2", ... where there are none."""
        names = self.header or [""] * self.cells.shape[1]
        return [name or str(position) for position, name in enumerate(names, 1)]

    def has(self, column: Column) -> bool:
        """Whether there is such a column."""
        return bool(self._matching(column))

    def find(self, *names: str) -> str | None:
        """The first of these headers that the table has, as the table spells it."""
        return next((self.columns[found[0]] for found in map(self._matching, names) if found), None)

    def position(self, column: Column) -> int:
        """Where the column is, from 0."""
        found = self._matching(column)
        if len(found) > 1:
            places = " and ".join(str(index + 1) for index in found)
            raise self.error(
                None, f"columns {places} are both called {shown(column)}. Give a position instead."
            )
        if found:
            return found[0]
        if self.header is None or not isinstance(column, str):
            fix = f"Give a position from 1 to {len(self.columns)}"
            fix += ", or set `header = true`." if isinstance(column, str) else "."
            cause = ": the table has no header" if isinstance(column, str) else ""
            raise self.error(None, f"there is no column {shown(column)}{cause}. {fix}")
        raise self.error(None, f"there is no column {shown(column)}. {suggestion(column, self.columns)}")

    def _matching(self, column: Column) -> list[int]:
        width = self.cells.shape[1]
        if not isinstance(column, str) and 1 <= column <= width:
            return [column - 1]
        names, text = self.header or [], clean(str(column))
        return (
            [index for index, name in enumerate(names) if name == text]
            or [index for index, name in enumerate(names) if folded(name) == folded(text)]
            or ([int(text) - 1] if text.isdecimal() and len(text) < 9 and 1 <= int(text) <= width else [])
        )

    def line(self, row: int) -> int:
        """The line of the file on which a row starts; for a DataFrame, the row's position from 1."""
        row = int(row if self.rows is None else self.rows[row])
        return row + 1 if self.cells.lines is None else int(self.cells.lines[row])

    def error(self, row: int | None, problem: str) -> StudyError:
        """An error at a row, or about the whole table."""
        if row is None:
            return file_error(self.name, problem)
        line = self.line(row)
        if self.cells.lines is None:
            return file_error(f"{self.name}, row {line}", problem)
        return file_error(self.name, problem, line)

    def _cell_error(self, row: int, column: Column, problem: str) -> StudyError:
        name = self.columns[self.position(column)]
        return self.error(row, f"in column {name if name.isdecimal() else shown(name)}, {problem}")

    def take(self, rows: Array) -> Table:
        """The table of these rows (positions or a mask)."""
        return replace(self, rows=(np.arange(len(self)) if self.rows is None else self.rows)[rows])

    def where(self, wanted: Mapping[str, Sequence[str]]) -> Table:
        """The rows whose cell in each column is one of the values wanted, exactly or else in another case."""
        table = self
        for column, values in wanted.items():
            codes, labels = table.coded(column, empty=True)
            kept: list[int] = []
            for value in values:
                found = _equal_labels(clean(value), labels)
                if not found:
                    raise self.error(
                        None,
                        f"the filter finds no row whose {shown(column)} is {shown(value)}. "
                        f"{suggestion(value, labels)}",
                    )
                kept += found
            table = table.take(np.isin(codes, kept))
        return table

    def coded(self, *columns: Column, empty: bool = False) -> tuple[Ints, list[str]]:
        """Codes (a column of them for each column, if several), and their labels in order of appearance."""
        codes, labels = self.cells.coded([self.position(column) for column in columns], self.rows)
        if not empty and "" in labels:
            row, place = divmod(int(np.argmax(codes == labels.index(""))), len(columns))
            raise self._cell_error(row, columns[place], "the cell is empty. Fill it in or remove the row.")
        return (codes if len(columns) == 1 else codes.reshape(-1, len(columns))), labels

    def text(self, column: Column) -> Array:
        """The cells as text, in an object array: "01", "2A" and "NA" stay as they are, and "" is empty."""
        codes, labels = self.coded(column, empty=True)
        return np.array(labels, dtype=object)[codes]

    def numbers(
        self, column: Column, *, missing: bool = False, low: float | None = None, counts: bool = False
    ) -> Floats:
        """The cells as finite numbers of at least `low`; with `missing`, empty cells and NA are NaN.

        `counts` says that whole numbers are expected, which settles that 1,234 is a thousand and more.
        """
        numbers = self._plain(column)
        numbers = self._parsed(column, counts) if numbers is None else numbers
        faults = [(np.isinf(numbers), "is not a finite number. Correct it.")]
        if not missing:
            faults.append(
                (np.isnan(numbers), "stands where a number is needed. Fill it in or remove the row.")
            )
        if low is not None:
            faults.append((numbers < low, f"must be at least {low:g}. Correct it."))
        for wrong, rule in faults:
            if wrong.any():
                row = int(np.argmax(wrong))
                cell = self.text(column)[row]
                raise self._cell_error(row, column, f"{shown(cell) if cell else 'an empty cell'} {rule}")
        return numbers

    def _plain(self, column: Column) -> Floats | None:
        return self.cells.numbers(self.position(column), self.rows)

    def head(self, count: int) -> Table:
        """The table of the first rows."""
        return replace(
            self, rows=np.arange(min(count, len(self))) if self.rows is None else self.rows[:count]
        )

    def _parsed(self, column: Column, counts: bool) -> Floats:
        codes, texts = self.coded(column, empty=True)
        decimal = self.decimal or self._decimal(column, codes, texts, counts)
        values = [parse_number(text, decimal) for text in texts]
        if None in values:
            code = values.index(None)
            fix = (
                f"The decimal mark here is {shown(decimal)}; correct it or set `decimal`."
                if is_number(texts[code])
                else "Correct it."
            )
            raise self._cell_error(
                int(np.argmax(codes == code)), column, f"{shown(texts[code])} is not a number. {fix}"
            )
        return np.array(values, dtype=np.float64)[codes]

    @cached_property
    def _shown_decimal(self) -> str | None:
        """In any column. It is worked out once, as each column of a matrix may ask."""
        head = replace(self, rows=None).head(2000)
        places = range(1, len(self.columns) + 1)
        return shown_decimal({cell for place in places for cell in head.coded(place, empty=True)[1]})

    def _decimal(self, column: Column, codes: Ints, texts: list[str], counts: bool) -> str:
        """The decimal mark that this column shows, or else the rest of the table, or else its separator."""
        if found := shown_decimal(texts):
            return found
        doubtful = [text for text in texts if reads_two_ways(text)]
        if not doubtful:
            return "."
        unfiltered = () if self.rows is None else replace(self, rows=None).coded(column, empty=True)[1]
        if found := shown_decimal(unfiltered) or self._shown_decimal:
            return found
        dotted = all("." in text for text in doubtful)
        bare = [text for text in texts if text.isdecimal()]
        if bare and max(map(len, bare)) > 3 and dotted:
            return "."  # thousands would be marked in 1234 too
        if counts and not dotted and self.separator == ",":
            return "."
        if dotted and self.separator != ";" and not (counts and bare):
            if counts:
                notice(
                    f'{self.name}: {doubtful[0]} was read with a decimal point. If not, set `decimal` to ",".'
                )
            return "."
        row = int(np.argmax(codes == texts.index(doubtful[0])))
        point, comma = (parse_number(doubtful[0], mark) for mark in ".,")
        raise self._cell_error(
            row,
            column,
            f"{shown(doubtful[0])} may be {point:g} or {comma:g}, and no other number settles it. "
            'Set `decimal` to "." for the first or "," for the second.',
        )

    def is_numeric(self, column: Column) -> bool:
        """Whether the column holds numbers, some of which may be missing, and nothing else."""
        if self._plain(column) is not None:
            return True
        texts = self.coded(column, empty=True)[1]
        return any(map(is_number, texts)) and all(
            is_number(text) or parse_number(text, ".") is not None for text in texts
        )

    def mostly_numeric(self, column: Column) -> bool:
        """Whether the column is meant to hold numbers, so that a cell that is none is a slip."""
        head = self.head(100)
        if (numbers := head._plain(column)) is not None:
            return not np.isnan(numbers).all()
        cells = [cell for cell in head.text(column) if parse_number(cell, ".") is None or is_number(cell)]
        return 2 * sum(map(is_number, cells)) >= max(len(cells), 1)

    def dates(self, column: Column, *, missing: bool = False) -> Array:
        """The cells as ``datetime64[D]``. An ISO week is its Monday; with `missing`, empty cells are NaT."""
        return self.dates_or_weeks(column, missing=missing)[0]

    def dates_or_weeks(self, column: Column, *, missing: bool = False) -> tuple[Array, bool]:
        """`dates`, and whether they were written as weeks."""
        # A filter may leave only dates that read two ways, so the whole column settles the order.
        for table in [self] if self.rows is None else [self, replace(self, rows=None)]:
            codes, texts = table.coded(column, empty=True)
            try:
                days, weeks = parse_dates(texts, self.date_format)
                break
            except DateFault as fault:
                if table is self:
                    error = self._cell_error(int(np.argmax(codes == fault.index)), column, fault.problem)
        else:
            raise error
        dates = np.array(days, dtype="datetime64[D]")[codes if table is self else codes[self.rows]]
        if not missing and np.isnat(dates).any():
            raise self._cell_error(
                int(np.argmax(np.isnat(dates))), column, "the date is missing. Fill it in or remove the row."
            )
        return dates, weeks

    @property
    def row_labels(self) -> list[str] | None:
        """The first column, if it names the rows of a matrix rather than holds numbers."""
        if len(self.columns) < 2:
            return None
        labelled = self.header is not None and (not self.header[0] or len(self.columns) == len(self) + 1)
        if labelled or not any(map(is_number, self.text(1)[:50])):
            return self.text(1).tolist()
        return None

    @property
    def column_labels(self) -> list[str] | None:
        """The headers above the numbers of a matrix, if it has any."""
        return self.header and self.header[self.row_labels is not None :]

    def matrix(self, *, missing: bool = False, low: float | None = None) -> Floats:
        """All the numbers, without the header and without `row_labels`."""
        first = 1 if self.row_labels is None else 2
        positions = range(first, len(self.columns) + 1)
        return np.column_stack([self.numbers(column, missing=missing, low=low) for column in positions])


def _equal_labels(value: str, labels: Iterable[str]) -> list[int]:
    exact = [code for code, label in enumerate(labels) if label == value]
    return exact or [code for code, label in enumerate(labels) if label.casefold() == value.casefold()]
