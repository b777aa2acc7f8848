"""Text split into rows and cells: which separator, and the rows with their lines."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator

from epiloom.errors import StudyError, file_error
from epiloom.readers.layout import SAMPLE, Rows
from epiloom.readers.numerals import is_number
from epiloom.readers.text import FilePath

SPACES = " "
_LONGEST_CELL = 2**26  # a table of zones may hold their outlines
_SEPARATORS = ("\t", ";", "|", ",", SPACES)
_NAMES = {"tab": "\t", "\\t": "\t", "space": SPACES, "spaces": SPACES, "comma": ",", "semicolon": ";"}
_DECLARED = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_COMMENT = re.compile(r'\s*(#(?!N/A)|%|//|```)|"#\s')
_TIGHT_COMMENT = re.compile(r"\s*[#%]\w")
_INVISIBLE = "\ufeff\u200b\u200e\u200f"


def named_separator(name: str) -> str:
    """The character that a user's `separator` stands for."""
    separator = _NAMES.get(name.casefold(), name)
    if len(separator) != 1 or separator in '"\n\r':
        raise ValueError('must be one character, "tab" or "space"')
    return separator


def clean(cell: str) -> str:
    """A cell without the spaces and invisible marks around it, with accents in one form."""
    cell = cell.strip()
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.strip(_INVISIBLE).strip())
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def find_separator(head: str, path: FilePath) -> str:
    """The separator that splits the most rows into the same number of cells."""
    if declared := _DECLARED.match(head):
        return declared[1]
    scores = {separator: _score(head, separator, path) for separator in _SEPARATORS}
    # Spaces and commas also occur inside cells, so the rarer characters win a near tie.
    perfect = [separator for separator, score in scores.items() if score == 1 and separator != SPACES]
    near = [separator for separator, score in scores.items() if score >= max(0.8 * max(scores.values()), 0.3)]
    return [*perfect, *near, "\t"][0]


def _score(head: str, separator: str, path: FilePath) -> float:
    try:
        rows = split_rows(head, separator, path, most=SAMPLE, strict=False).cells
    except StudyError:
        return 0.0
    wide = [row for row in rows if len(row) > 1]
    if not wide:
        return 0.0
    width, count = Counter(map(len, wide)).most_common(1)[0]
    score = (count + len(wide)) / (2 * len(rows))
    one_header = len(rows[0]) == 1 and width == 2 and " " not in rows[0][0]
    if one_header and all(is_number(separator.join(row)) for row in wide):
        return 0.0  # a single column of numbers such as 1,5 or 1 200
    if separator == "," and all(re.fullmatch(r"\S+( +\S+)+ +\d+,\d+", ",".join(row)) for row in wide):
        return score / 2  # spaces between the cells, and a decimal comma in the last
    return score


def split_rows(
    text: str, separator: str, path: FilePath, *, most: int | None = None, strict: bool = True
) -> Rows:
    """The rows of `text`, or the first `most`. Unless `strict`, the text may stop inside a quoted cell."""
    rows = Rows()
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    if _DECLARED.match(text):
        text = text[text.index("\n") :]
    for line, cells, comment in _records(text, separator, path, strict):
        if comment:
            if not rows.cells:
                rows.comment = cells
            elif len(cells) == len(rows.cells[-1]) > 1 and _TIGHT_COMMENT.match(comment):
                rows.hidden.append((line, comment.strip()))
        elif any(cells):
            rows.cells.append(cells)
            rows.lines.append(line)
            if len(rows.cells) == most:
                break
    return rows


def _records(text: str, separator: str, path: FilePath, strict: bool) -> Iterator[tuple[int, list[str], str]]:
    """The line and cells of each record, and its text if it is a comment."""
    lines = enumerate(io.StringIO(text), 1)
    for number, line in lines:
        if comment := _COMMENT.match(line):
            yield number, _split(line[comment.end() :].replace('"', "").strip(), separator), line
        elif '"' not in line or separator == SPACES:
            yield number, _split(line, separator), ""
        else:
            try:
                yield number, _quoted(line, lines, separator), ""
            except csv.Error:
                if strict:
                    raise file_error(
                        path, 'a quotation mark (") is never closed. Close or remove it.', number
                    ) from None
                return


def _split(line: str, separator: str) -> list[str]:
    if separator != SPACES:
        return [clean(cell) for cell in line.split(separator)]
    if '"' not in line:
        return [clean(cell) for cell in re.split(r"\s#\s", line)[0].split()]
    return [clean(quoted.replace('""', '"') or bare) for quoted, bare in _WORD.findall(line)]


def _quoted(first: str, rest: Iterator[tuple[int, str]], separator: str) -> list[str]:
    """One record with quoted cells, which takes further lines while a quotation is open."""

    taken = [first]

    def lines() -> Iterator[str]:
        yield first
        for _, line in rest:
            taken.append(line)
            yield line
        raise csv.Error("the text ends inside a quotation")

    cells = next(csv.reader(lines(), delimiter=separator, skipinitialspace=True))
    if len(taken) > 1:  # a stray mark that the next one closes would swallow the rows between them
        whole = re.sub(f'" +(?={re.escape(separator)}|$)', '"', "".join(taken), flags=re.MULTILINE)
        next(csv.reader([whole], delimiter=separator, skipinitialspace=True, strict=True))
    return [clean(cell) for cell in cells]
