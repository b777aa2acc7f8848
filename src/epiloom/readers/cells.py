"""The cells of a table by column, from rows of text or from a DataFrame."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from epiloom.errors import file_error, shown
from epiloom.readers.layout import Layout, Rows, count_notes, filled
from epiloom.readers.text import FilePath
from epiloom.readers.workbooks import cell_text
from epiloom.support.arrays import Array, Floats, Ints
from epiloom.support.limits import check_memory
from epiloom.support.notices import notice


class Cells(Protocol):
    """Columns and rows count from 0; `rows` of None means all."""

    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def lines(self) -> Ints | None:
        """The file's line for each row."""
        ...

    def coded(self, columns: Sequence[int], rows: Ints | None) -> tuple[Ints, list[str]]:
        """A code for each cell, row by row, and the text of each code in order of appearance."""
        ...

    def numbers(self, column: int, rows: Ints | None) -> Floats | None:
        """The values, if they can be had without judging how each is spelled."""
        ...


@dataclass(frozen=True)
class ArrayCells:
    """Columns of text (object arrays), or of numbers where the source gave numbers."""

    columns: list[Array]
    lines: Ints | None

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.columns[0]) if self.columns else 0, len(self.columns)

    def coded(self, columns: Sequence[int], rows: Ints | None) -> tuple[Ints, list[str]]:
        arrays = [self.columns[column] if rows is None else self.columns[column][rows] for column in columns]
        if len({array.dtype for array in arrays}) > 1:
            each = [self.coded([column], rows) for column in columns]
            arrays = [np.array(labels, dtype=object)[codes] for codes, labels in each]
        codes, values = pd.factorize(np.column_stack(arrays).ravel(), use_na_sentinel=False)
        if values.dtype == object:
            return codes, values.tolist()
        return codes, list(map(_float_label if values.dtype.kind == "f" else str, values.tolist()))

    def numbers(self, column: int, rows: Ints | None) -> Floats | None:
        values = self.columns[column]
        return None if values.dtype == object else (values if rows is None else values[rows]).astype(float)


def _float_label(value: float) -> str:
    return "" if value != value else str(int(value)) if value.is_integer() else repr(value)


def from_rows(rows: Rows, layout: Layout, path: FilePath) -> ArrayCells:
    """The data rows, by column. Short rows are filled with empty cells."""
    end = len(rows.cells) - count_notes(rows, layout)
    if end < len(rows.cells):
        notice(f"{path}, line {rows.lines[end]}: {shown(rows.cells[end][0])} was skipped as a note.")
    if rows.hidden:
        line, text = rows.hidden[0]
        more = f", and so were {len(rows.hidden) - 1} more" if rows.hidden[1:] else ""
        notice(
            f"{path}, line {line}: {shown(text)} was skipped as a comment{more}. "
            "If it is a row, put its first cell in quotation marks."
        )
    # Files that were joined repeat their header.
    kept = [row for row in range(layout.start, end) if rows.cells[row] != layout.names]
    check_memory(8 * len(kept) * layout.width, f"The table in {path}", "Keep only the part that is needed.")
    grid = np.full((len(kept), layout.width), "", dtype=object)
    for index, row in enumerate(kept):
        cells = rows.cells[row]
        if len(cells) > layout.width and filled(cells) > layout.width:
            raise file_error(
                path,
                f"this row has {filled(cells)} cells and the table has {layout.width} columns. "
                "Put quotation marks around a cell that holds the separator, or set `separator`.",
                rows.lines[row],
            )
        grid[index, : len(cells)] = cells[: layout.width]
    return ArrayCells(list(grid.T), np.array(rows.lines, dtype=np.int64)[kept])


def from_frame(frame: pd.DataFrame) -> ArrayCells:
    """Numbers stay numbers; anything else becomes text."""
    columns = []
    for _, series in frame.items():
        if isinstance(series.dtype, np.dtype) and series.dtype.kind in "iuf":
            columns.append(series.to_numpy())
        else:
            try:
                codes, values = pd.factorize(series)
            except TypeError:  # a cell holds a list
                codes, values = pd.factorize(series.map(cell_text))
            columns.append(np.array([*map(cell_text, values), ""], dtype=object)[codes])
    return ArrayCells(columns, None)
