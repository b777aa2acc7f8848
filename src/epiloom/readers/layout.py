"""Where the table is among a file's rows: title lines, the header, the data, the notes below."""

from __future__ import annotations

import functools
import re
import unicodedata
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field

from epiloom.readers.dates import is_date
from epiloom.readers.numerals import MISSING, is_number

SAMPLE = 200
"""How many rows are looked at to settle the layout."""

_HEADER_WORD = re.compile(
    r"(source|target|from|to|src|dst|dest|destination|orig|origin|origine|cible|weight|poids|id|name|nom"
    r"|label|date|day|jour|week|time|count|cases|group|zone|region|country|size|population|age|value|type"
    r"|ego|alter)( ?node)?( ?id)?"
    r"|(node|vertex|person|id|name|user|actor) ?[12abij]?"
)
_TOTALS = ("total", "totals", "totaux", "grand total", "total general", "sum")
_HEADER_ROWS = ({"i", "j"}, {"u", "v"}, {"t", "i", "j"}, {"i", "j", "w"}, {"u", "v", "w"})


@dataclass
class Rows:
    """The rows of a file that are neither empty nor comments, with the line on which each starts."""

    cells: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    comment: list[str] = field(default_factory=list)
    """The last comment before the first row, split like a row: it may name the columns."""
    hidden: list[tuple[int, str]] = field(default_factory=list)
    """The line and text of each comment that could be a row, such as ``#7,#9``."""


@dataclass(frozen=True)
class Layout:
    """`titles` rows are skipped, and the data begin at row `start`."""

    titles: int
    start: int
    names: list[str] | None
    width: int
    guessed: bool = False
    """Whether nothing in the file told if the first row is a header."""


@functools.lru_cache(maxsize=4096)
def folded(name: str) -> str:
    """A header without its case, accents or spacing, for comparing."""
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", name) if unicodedata.category(c) not in ("Mn", "Cf")
    )
    return re.sub(r"[\s_-]+", " ", letters.casefold()).strip()


def filled(row: list[str]) -> int:
    """The length of a row without its empty cells at the end."""
    return max((index + 1 for index, cell in enumerate(row) if cell), default=0)


def _kind(cell: str) -> str:
    if cell.casefold() in MISSING:
        return "missing"
    return "number" if is_number(cell) else "date" if is_date(cell) else "text"


def _column_kinds(rows: list[list[str]], width: int) -> dict[int, str]:
    """The columns that hold mostly numbers or dates, judged from the last of these rows."""
    body = rows[max(1, len(rows) // 3) :][-12:]
    kinds = {}
    for column in range(min(width, 30)):
        seen = Counter(_kind(row[column]) for row in body if column < len(row))
        del seen["missing"]
        if seen and (kind := seen.most_common(1)[0][0]) != "text":
            kinds[column] = kind
    return kinds


def _matches(row: list[str], kinds: dict[int, str]) -> int:
    return sum(column < len(row) and _kind(row[column]) == kind for column, kind in kinds.items())


def _names_columns(row: list[str], expected: Collection[str]) -> bool:
    words = {folded(cell) for cell in row if cell and not is_number(cell)}
    if words & set(expected) or words in _HEADER_ROWS:
        return True
    return any(_HEADER_WORD.fullmatch(word) for word in words)


def _titles(rows: list[list[str]], width: int, kinds: dict[int, str], expected: Collection[str]) -> int:
    """How many rows come before the header, or before the data if there is no header."""
    lead = rows[: min(30, len(rows) - 1)]
    for index, row in enumerate(lead):
        named = expected and set(expected) <= {folded(cell) for cell in row}
        if named and filled(row) >= max(width - 1, min(width, 2)) and not _matches(row, kinds):
            return index
    for index, row in enumerate(lead):
        cells, following = sum(map(bool, row)), rows[index + 1]
        if cells == 1 and width > 1 and row[0] and not _matches(row, kinds):
            continue
        sentence = filled(row) > width and _matches(row, kinds) <= len(kinds) // 2
        if sentence and not (_names_columns(row, expected) and _matches(following, kinds)):
            continue
        # Two rows of words above columns of numbers: the header is the second.
        if not _matches(row, kinds) and not _matches(following, kinds) and index + 2 < len(rows):
            words = sum(_kind(cell) == "text" for cell in following)
            known = _names_columns(following, expected) and not _names_columns(row, expected)
            if known or (kinds and words > cells and not _names_columns(row, expected)):
                continue
        return index
    return len(lead) if len(lead) < 30 else 0


def _is_header(
    rows: list[list[str]], width: int, kinds: dict[int, str], expected: Collection[str]
) -> bool | None:
    """Whether the first row names the columns; None if nothing tells."""
    first, body = rows[0], [row for row in rows[1:] if row != rows[0]] or rows[1:]
    if {folded(cell) for cell in first if not is_number(cell)} & set(expected):
        return True
    if not body:
        return _names_columns(first, expected) and not any(map(is_number, first))
    labels = [row[0] for row in body]
    corner = filled(first) == width and (not first[0] or not is_number(first[0]))
    if (
        width > 2
        and corner
        and first[1 : len(labels) + 1] == labels[: width - 1]
        and len(labels) >= min(width - 1, SAMPLE - 40)
    ):
        return True  # a square matrix with the same labels on both sides
    if not first[0] and all(labels[1:]) and all(first[1:width]):
        return True
    above = [(first[column], kind) for column, kind in kinds.items() if column < len(first)]
    unlike = [cell for cell, kind in above if _kind(cell) not in (kind, "missing")]
    values = {cell for row in body for cell in row}
    if _matches(first, kinds):
        # Years or bands may head columns of numbers; but a row that starts with a date is data.
        dated = any(kind == "date" == _kind(cell) for cell, kind in above)
        named = _names_columns(first[:1], expected) and first[0] not in values
        return not dated and (named or len(unlike) > len(above) / 2)
    if unlike:
        # Among numbered labels, one such as 2A is data; so is a word that its own column repeats.
        below = {row[column] for row in body for column in kinds if column < len(row)}
        return not all(cell in below or re.fullmatch(r"\d[A-Z]\d*", cell) for cell in unlike)
    if any(cell in values for cell in first if cell):
        return False
    return True if _names_columns(first, expected) else None


def find_layout(
    rows: Rows, *, header: bool | int | None, expected: Collection[str], assume_header: bool
) -> Layout:
    """Settle the layout from the first rows. A whole number for `header` is the line that it is on."""
    sample = rows.cells[:SAMPLE]
    expected = {folded(name) for name in expected}
    widths = Counter(len(row) for row in sample if filled(row) > 1) or Counter([1])
    width = max(widths, key=lambda count: (widths[count], count == len(sample[-1])))
    width = max(min(filled(row), width) for row in sample)  # rows may end in separators
    kinds = _column_kinds(sample, width)
    if isinstance(header, int) and not isinstance(header, bool):
        titles, header = rows.lines.index(header), True
    else:
        titles = _titles(sample, width, kinds, expected)
    sample = rows.cells[titles : titles + SAMPLE]
    found = _is_header(sample, width, kinds, expected) if header is None else header
    if not (assume_header if found is None else found):
        width = max(map(filled, sample))
        commented = len(rows.comment) == width and not any(map(is_number, rows.comment))
        names = rows.comment if commented and _names_columns(rows.comment, expected) else None
        return Layout(titles, titles, names, width, found is None)
    names = sample[0]
    if len(names) == width - 1 and all(filled(row) == width for row in sample[1:]) and 0 not in kinds:
        names = ["", *names]  # R writes no header above its row names
    width = max(filled(names), min(len(names), max(map(filled, sample))))
    units = len(sample) > 2 and _is_units(sample[1], kinds)
    return Layout(titles, titles + 1 + units, names[:width], width, found is None)


def _is_units(row: list[str], kinds: dict[int, str]) -> bool:
    """Whether the row below a header gives units: it has no label, number or date."""
    bracketed = all(cell[0] in "([" or cell == "-" for cell in row if cell)
    return bool(kinds) and not _matches(row, kinds) and (not row[0] or bracketed)


def count_notes(rows: Rows, layout: Layout) -> int:
    """How many rows at the end are notes (a source, a total) rather than data."""
    count = 0
    for row in reversed(rows.cells[layout.start + 1 :][-10:]):
        prose = row[0] and not is_number(row[0]) and not is_date(row[0])
        alone = layout.width > 1 and filled(row) == 1 and re.search(r"[\s:]", row[0])
        announced = re.match(r"(?i)(sources?|notes?|champ|lecture)\s?:", row[0])
        total = folded(row[0]) in _TOTALS and sum(other[0] == row[0] for other in rows.cells[-SAMPLE:]) == 1
        if not (prose and (alone or announced or total)):
            break
        count += 1
    return count
