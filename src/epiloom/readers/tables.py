"""The one reader behind every table that epiloom takes, and the keys that steer it."""

from __future__ import annotations

import os
import re
from collections.abc import Collection
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import AfterValidator, PlainValidator, WithJsonSchema

from epiloom.errors import file_error, shown
from epiloom.readers.archives import is_workbook
from epiloom.readers.cells import Cells, from_rows
from epiloom.readers.dates import ORDERS
from epiloom.readers.delimited import find_separator, named_separator, split_rows
from epiloom.readers.layout import SAMPLE, Layout, Rows, find_layout
from epiloom.readers.table import Table
from epiloom.readers.text import FilePath, as_utf8, read_bytes
from epiloom.readers.workbooks import sheet_rows
from epiloom.support.inputs import Inputs
from epiloom.support.notices import notice
from epiloom.support.schema import Label, Labels, Section, validated

__all__ = ["ColumnKey", "FileKey", "Table", "TableOptions", "TableSpec", "read_table"]

_NO_TABLE = re.compile(r'\s*(<!doctype|<html|<\?xml|(\[\s*)?\{\s*"|%pdf|version https:)', re.IGNORECASE)
_HEAD = 2**16
_LONG_FILE = 2**20


def _column(value: object) -> str | int:
    if isinstance(value, str):
        return value
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < 1:
        raise ValueError("must be a header in quotes, or a position from 1")
    return int(value)


def _source(value: object) -> Any:
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    if isinstance(value, pd.Series):
        return value.to_frame("cases" if value.name is None else value.name)
    if not isinstance(value, pd.DataFrame):
        raise ValueError("must be the path of a file, in quotes, or a DataFrame")
    return value


def _header(value: object) -> bool | int:
    if not isinstance(value, int) or (value is not False and value < 1):
        raise ValueError("must be true, false, or the number of the line that names the columns")
    return value


def _date_format(value: str) -> str:
    if "%" not in value and value not in (*ORDERS, "week", "month", "serial"):
        raise ValueError(
            'must be "dmy", "mdy", "ymd", "week", "month", "serial" or a pattern such as "%d/%m/%Y"'
        )
    return value


ColumnKey = Annotated[str | int, PlainValidator(_column), WithJsonSchema({"type": ["string", "integer"]})]
"""A key that names a column: its header, or its position from 1."""
FileKey = Annotated[Any, PlainValidator(_source), WithJsonSchema({"type": "string"})]
"""A path, or in Python a DataFrame."""


class TableOptions(Section):
    """How to read a table. Each key is found from the file unless it is set."""

    filter: dict[Label, Labels] = {}  # noqa: RUF012 (Pydantic copies defaults)
    sheet: ColumnKey | None = None
    member: str | None = None
    encoding: str | None = None
    separator: Annotated[str, AfterValidator(named_separator)] | None = None
    decimal: Literal[".", ","] | None = None
    header: (
        Annotated[bool | int, PlainValidator(_header), WithJsonSchema({"type": ["boolean", "integer"]})]
        | None
    ) = None
    date_format: Annotated[str, AfterValidator(_date_format)] | None = None

    def table(
        self,
        source: FilePath | pd.DataFrame,
        *,
        expected: Collection[object] = (),
        assume_header: bool = True,
    ) -> Table:
        """Read a file or a DataFrame.

        `expected` holds the columns that the caller will ask for, which helps to find the header.
        `assume_header` decides for a table of words in which nothing tells a header from data.
        """
        if isinstance(source, pd.DataFrame):
            return self._finished(Table.from_frame(source))
        data = read_bytes(source, member=self.member)
        return self.parse(data, source, expected=expected, assume_header=assume_header)

    def parse(
        self, data: bytes, path: FilePath, *, expected: Collection[object] = (), assume_header: bool = True
    ) -> Table:
        """`table`, for a file whose content is already unpacked."""
        names = [name for name in (*expected, *self.filter) if isinstance(name, str) and not name.isdecimal()]
        cells: Cells
        if is_workbook(data):
            rows = sheet_rows(data, path, self.sheet)
            layout = self._layout(rows, path, names, assume_header)
            cells, separator = from_rows(rows, layout, path), None
        elif self.sheet is not None:
            raise file_error(
                path, f"it is no workbook, so it has no sheet {shown(self.sheet)}. Remove `sheet`."
            )
        else:
            cells, layout, separator = self._delimited(
                as_utf8(data, path, self.encoding), path, names, assume_header
            )
        table = Table(
            os.fspath(path), layout.names, cells, separator=separator, guessed_header=layout.guessed
        )
        return self._finished(table)

    def _delimited(
        self, data: bytes, path: FilePath, names: list[str], assume_header: bool
    ) -> tuple[Cells, Layout, str]:
        head = data[: data.find(b"\n", _HEAD) + 1 or None].decode()
        if _NO_TABLE.match(head):
            raise file_error(
                path, f"this is no table: it starts with {shown(head.lstrip()[:30])}. Save the data as CSV."
            )
        separator = self.separator or find_separator(head, path)
        if len(data) > _LONG_FILE:
            from epiloom.readers.scanned import scanned  # loads Numba, which short files need not wait for

            rows = split_rows(head, separator, path, most=SAMPLE + 40, strict=False)
            if len(rows.cells) == SAMPLE + 40:
                layout = self._layout(rows, path, names, assume_header)
                cells = scanned(data, rows.lines[layout.start], separator, layout, self.decimal)
                return (
                    cells or from_rows(split_rows(data.decode(), separator, path), layout, path),
                    layout,
                    separator,
                )
        rows = split_rows(data.decode(), separator, path)
        layout = self._layout(rows, path, names, assume_header)
        return from_rows(rows, layout, path), layout, separator

    def _layout(self, rows: Rows, path: FilePath, names: list[str], assume_header: bool) -> Layout:
        if not rows.cells:
            raise file_error(path, "it holds no rows. Check that this is the right file.")
        if not isinstance(self.header, bool | None) and self.header not in rows.lines[:SAMPLE]:
            raise file_error(
                path, "`header` names this line, and no row starts on it. Correct it.", self.header
            )
        layout = find_layout(rows, header=self.header, expected=names, assume_header=assume_header)
        if layout.titles and isinstance(self.header, bool | None):
            title = shown(" ".join(filter(None, rows.cells[0])))
            more = f" with the rows up to line {rows.lines[layout.titles - 1]}" if layout.titles > 1 else ""
            notice(f"{os.fspath(path)}, line {rows.lines[0]}: {title} was skipped as a title{more}.")
        return layout

    def _finished(self, table: Table) -> Table:
        if not len(table):
            raise table.error(None, "it holds no rows of data. Check that this is the right table.")
        return replace(table, decimal=self.decimal, date_format=self.date_format).where(self.filter)


class TableSpec(TableOptions):
    """``{ file = "...", ... }`` in a study. Subclass it to add the keys that name columns."""

    file: FileKey

    def read(self, inputs: Inputs, *, expected: Collection[object] = (), assume_header: bool = True) -> Table:
        """Read the table. Text that the user gave for a subclass's keys is expected among the headers."""
        own = [getattr(self, key) for key in self.model_fields_set if key not in TableSpec.model_fields]
        source = inputs.path(self.file) if isinstance(self.file, str) else self.file
        return self.table(source, expected=[*expected, *own], assume_header=assume_header)


def read_table(path: FilePath | pd.DataFrame, *, expected: Collection[object] = (), **keys: Any) -> Table:
    """Read a table from text or a workbook, compressed or not. `keys` are those of `TableOptions`."""
    return validated(TableOptions, keys).table(path, expected=expected)
