"""The rows of a sheet in an Excel or OpenDocument workbook."""

from __future__ import annotations

import datetime
import io

from epiloom.errors import file_error, shown, suggestion
from epiloom.readers.delimited import clean
from epiloom.readers.layout import Rows, folded
from epiloom.readers.text import FilePath
from epiloom.support.limits import check_memory
from epiloom.support.notices import notice


def cell_text(value: object) -> str:
    """A typed value as a clean file would spell it."""
    if isinstance(value, float):
        if value != value:
            return ""
        text = str(int(value)) if value.is_integer() and abs(value) < 1e15 else repr(float(value))
        # A fourth decimal keeps 1.234 from being taken for a thousand and more.
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return "" if value is None else clean(str(value))


def sheet_rows(data: bytes, path: FilePath, sheet: str | int | None) -> Rows:
    """The rows of the sheet with this name or position from 1; by default, of the fullest sheet."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = book.sheet_names if sheet is None else [_sheet_name(book.sheet_names, sheet, path)]
        sheets = [found for found in map(book.get_sheet_by_name, names) if found.height]
        if not sheets:
            return Rows()
        chosen = max(sheets, key=lambda found: found.height * found.width)
        check_memory(100 * chosen.total_height * chosen.total_width, "The sheet", "Save it as CSV.")
        grid = chosen.to_python(skip_empty_area=False)
    except CalamineError as error:
        raise file_error(
            path, f"the workbook cannot be opened ({error}). Save it again, or as CSV."
        ) from None
    if len(sheets) > 1:
        notice(f"{path} has several sheets and {shown(chosen.name)} was read. Choose another with `sheet`.")
    rows = Rows()
    margin = chosen.start[1] if chosen.start else 0
    for line, values in enumerate(grid, 1):
        cells = [cell_text(value) for value in values[margin:]]
        if any(cells) and not cells[0].startswith("# "):
            rows.cells.append(cells)
            rows.lines.append(line)
    return rows


def _sheet_name(names: list[str], sheet: str | int, path: FilePath) -> str:
    for name in names:
        if folded(name) == folded(str(sheet)):
            return name
    if str(sheet) in map(str, range(1, len(names) + 1)):
        return names[int(sheet) - 1]
    raise file_error(path, f"there is no sheet {shown(sheet)}. {suggestion(str(sheet), names)}")
