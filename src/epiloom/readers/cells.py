"""The cells of a table by column, from rows of text, from a long plain file, or from a DataFrame."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epiloom.errors import file_error, shown
from epiloom.readers.delimited import SPACES, clean
from epiloom.readers.layout import Layout, Rows, count_notes, filled
from epiloom.readers.text import FilePath
from epiloom.readers.workbooks import cell_text
from epiloom.support.arrays import Array, Ints
from epiloom.support.limits import check_memory
from epiloom.support.notices import notice

_BLOCK = 2**18


@dataclass
class Cells:
    """Columns of text (object arrays), or of numbers where the source gave numbers."""

    columns: list[Array]
    lines: Ints | None = None
    as_written: Callable[[], Cells] | None = None
    """For cells read in haste: reads them again as text, with their lines."""


def from_rows(rows: Rows, layout: Layout, path: FilePath) -> Cells:
    """The data rows, by column. Short rows are filled with empty cells."""
    end = len(rows.cells) - count_notes(rows, layout)
    if end < len(rows.cells):
        notice(f"{path}, line {rows.lines[end]}: {shown(rows.cells[end][0])} was skipped as a note.")
    kept = [
        row for row in range(layout.start, end) if rows.cells[row] != layout.names
    ]  # joined files repeat it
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
    return Cells(list(grid.T), np.array(rows.lines, dtype=np.int64)[kept])


def from_frame(frame: pd.DataFrame) -> Cells:
    """Numbers stay numbers; anything else becomes text."""
    columns = []
    for _, series in frame.items():
        if isinstance(series.dtype, np.dtype) and series.dtype.kind in "iuf":
            columns.append(series.to_numpy())
        else:
            codes, values = pd.factorize(series)
            columns.append(np.array([*map(cell_text, values), ""], dtype=object)[codes])
    return Cells(columns)


def from_plain(body: bytes, separator: str, layout: Layout, point: bool) -> list[Array] | None:
    """The columns of a long file through pandas' parser, or None if that might read it differently.

    `point` says that a dot in a number is a decimal point.
    """
    if b'"' in body and (separator == SPACES or body.count(b'"') % 2):
        return None
    if any(mark in body and re.search(rb"(?m)^\s*(#|%|//)|\s#\s", body) for mark in (b"#", b"%", b"/")):
        return None
    frame = _parsed(body, separator, None)
    if frame is None or frame.shape[1] != layout.width:
        return None
    kinds = {index: dtype.kind for index, dtype in enumerate(frame.dtypes)}
    exact = "i" if "i" in kinds.values() and not _has_padded_integers(body) else ""
    again = [index for index, kind in kinds.items() if kind not in exact + ("f" if point else "")]
    if retyped := [index for index in again if not isinstance(frame.dtypes.iloc[index], pd.StringDtype)]:
        frame = _parsed(body, separator, dict.fromkeys(retyped, object))
        if frame is None:
            return None
    columns = [np.asarray(series.array) for _, series in frame.items()]
    if (
        not body.isascii()
        or b'="' in body
        or (separator != SPACES and (b" " in body or b"\t" in body.replace(separator.encode(), b"")))
    ):
        for index in again:
            codes, values = pd.factorize(columns[index])
            columns[index] = np.array([clean(value) for value in values], dtype=object)[codes]
    return None if len(again) == layout.width and _has_other_rows(columns, layout) else columns


def _parsed(body: bytes, separator: str, types: dict[int, type] | None) -> pd.DataFrame | None:
    try:
        with warnings.catch_warnings(action="ignore"):  # a column of mixed types is read again as text
            return pd.read_csv(
                io.BytesIO(body),
                sep=r"\s+" if separator == SPACES else separator,
                header=None,
                dtype=types,
                na_filter=False,
                skipinitialspace=True,
                engine="c",
            )
    except (ValueError, OverflowError):
        return None


def _has_padded_integers(body: bytes) -> bool:
    """Whether some whole number is written as 01, +1 or -0, so that its value does not give back its text."""
    if b"+" in body or (b"-" in body and re.search(rb"(?<![eE\d])-0(?!\.)", body)) or re.match(rb"0\d", body):
        return True
    text = np.frombuffer(body, dtype=np.uint8)
    for start in range(0, len(text), _BLOCK):
        block = text[start : start + _BLOCK + 2]
        digit = block - np.uint8(48) < 10
        opening = (block[1:-1] == 48) & digit[2:] & ~digit[:-2]
        if opening.any():
            before = block[:-2][opening]
            if ((before != ord(".")) & (before != ord("-")) & ((before < 65) | (before == ord("|")))).any():
                return True
    return False


def _has_other_rows(columns: list[Array], layout: Layout) -> bool:
    """Whether a table of text may hold empty rows, notes or its header again."""
    return bool((columns[-1] == "").any() or (layout.names and (columns[0] == layout.names[0]).any()))
