"""The cells of a long text file, kept as places in its bytes until a column is asked for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epiloom.readers import scan_kernels
from epiloom.readers.delimited import SPACES, clean
from epiloom.readers.layout import Layout, Rows, count_notes
from epiloom.readers.numerals import shown_decimal
from epiloom.support.arrays import Array, Floats, Ints
from epiloom.support.limits import check_memory

_POWERS = np.array([float(f"1e{exponent}") for exponent in range(120)])


@dataclass(frozen=True)
class ScannedCells:
    text: Array
    spans: Array
    """The start and end of each cell, by row and column."""
    lines: Ints
    decimal: str | None

    @property
    def shape(self) -> tuple[int, int]:
        return self.spans.shape[0], self.spans.shape[1]

    def _spans(self, columns: Sequence[int], rows: Ints | None) -> Array:
        pairs = self.spans.view(np.uint64)[:, :, 0]  # moving a span as one word is several times faster
        pairs = pairs if rows is None else pairs[rows]
        if list(columns) != list(range(pairs.shape[1])):
            pairs = np.column_stack([pairs[:, column] for column in columns])
        return np.ascontiguousarray(pairs).view(np.uint32).reshape(-1, 2)

    def _texts(self, spans: Array) -> tuple[list[str], bool]:
        """The cells' texts, and whether they are as clean as the general reader would leave them."""
        joined = np.empty(int((spans[:, 1] - spans[:, 0]).sum(dtype=np.int64)) + len(spans), np.uint8)
        scan_kernels.join(self.text, spans, joined)
        whole = joined.tobytes().decode()
        return whole.split("\n")[:-1], whole.isascii() and not any(mark in whole for mark in "= \t")

    def coded(self, columns: Sequence[int], rows: Ints | None) -> tuple[Ints, list[str]]:
        spans = self._spans(columns, rows)
        codes, firsts = np.empty(len(spans), np.int64), np.empty(len(spans), np.int64)
        done, count, slots = 0, 0, 2**12
        while done < len(spans):
            table = np.zeros((slots, 2), np.uint64)
            done, count = scan_kernels.intern(self.text, spans, table, codes, firsts, done, count)
            slots *= 8 if slots < 2**18 else 2
        labels, tidy = self._texts(spans[firsts[:count]])
        if tidy:
            return codes, labels
        merged, cleaned = pd.factorize(np.array([clean(label) for label in labels], dtype=object))
        return merged[codes], cleaned.tolist()

    def numbers(self, column: int, rows: Ints | None) -> Floats | None:
        spans = self._spans([column], rows)
        values = np.empty(len(spans))
        scan_kernels.decimals(self.text, spans, _POWERS, values)
        if self.decimal == "," or np.isnan(values).any():
            return None
        # 1.234 is only sure to be a little over one if some other cell, such as 0.5, shows it.
        head = self._texts(spans[:1000])[0]
        sure = self.decimal == "." or shown_decimal(head) == "." or not (values % 1).any()
        return values if sure else None


def scanned(
    data: bytes, line: int, separator: str, layout: Layout, decimal: str | None
) -> ScannedCells | None:
    """The rows from `line` on, or None if they hold something that only the general reader can judge."""
    if len(data) >= 2**32 - 1 or not separator.isascii() or (separator == SPACES and b"#" in data[2**16 :]):
        return None
    data = data if data.endswith(b"\n") else data + b"\n"
    text, offset = np.frombuffer(data, np.uint8), 0
    for _ in range(line - 1):
        offset = data.index(b"\n", offset) + 1
    most = sum(int(np.count_nonzero(text[at : at + 2**18] == 10)) for at in range(0, len(text), 2**18))
    check_memory(8 * most * (layout.width + 1), "The table", "Keep only the part that is needed.")
    spans, lines = np.empty((most, layout.width, 2), np.uint32), np.empty(most, np.int64)
    count = scan_kernels.scan(text, offset, line, ord(separator), spans, lines)
    if count < 2:
        return None
    cells = ScannedCells(text, spans[:count], lines[:count], decimal)
    last = Rows([cells._texts(row)[0] for row in cells.spans[-2:]])
    notes = count_notes(last, Layout(0, 0, None, layout.width))
    repeated = layout.names and data.find(data[data.rfind(b"\n", 0, offset - 1) + 1 : offset], offset) >= 0
    return None if notes or repeated else cells
