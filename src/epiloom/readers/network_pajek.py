"""Pajek's .net files: numbered vertices, then sections of arcs, edges, lists or a matrix."""

from __future__ import annotations

import re

from epiloom.errors import StudyError, file_error, shown
from epiloom.readers.delimited import clean
from epiloom.readers.network_records import Record, Records
from epiloom.readers.numerals import is_number, parse_number
from epiloom.readers.text import FilePath
from epiloom.support.limits import check_limit, check_memory

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_LINK_SECTIONS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")
_OTHER_SECTIONS = ("*network", "*partition", "*vector", "*permutation", "*cluster", "*hierarchy")


def read_pajek(text: str, path: FilePath) -> Records:
    """The nodes and links of the file's network."""
    reader = _Reader(path)
    for reader.line, row in enumerate(text.split("\n"), 1):
        words = [clean(quoted or bare) for quoted, bare in _WORD.findall(row)]
        if words and not row.lstrip().startswith(("%", "#")):
            (reader.open_section if row.lstrip().startswith("*") else reader.row)(words)
    reader.close_section()
    return reader.records


class _Reader:
    def __init__(self, path: FilePath) -> None:
        self.records = Records(path, named_by="label")
        self.section = ""
        self.line = 0
        self.first_mode = 0  # in a two-mode network, the vertices that are the matrix's rows
        self.entries = 0

    def _error(self, problem: str) -> StudyError:
        return file_error(self.records.path, problem, self.line)

    def open_section(self, words: list[str]) -> None:
        self.close_section()
        name = words[0].lower()
        if name == "*vertices" and self.section in _OTHER_SECTIONS[1:]:
            return  # a partition or vector repeats the count before its values
        if name == "*vertices":
            self._declare(words[1:])
        elif name not in _LINK_SECTIONS + _OTHER_SECTIONS:
            raise self._error(f"{shown(words[0])} is not a section. Use *Vertices, *Edges, *Arcs or *Matrix.")
        self.section, self.entries = name, 0

    def close_section(self) -> None:
        rows, columns = self._shape()
        if self.section == "*matrix" and self.entries != rows * columns:
            raise self._error(
                f"the matrix has {self.entries} entries and needs {rows * columns}. Correct it."
            )

    def _shape(self) -> tuple[int, int]:
        size = len(self.records.nodes)
        return self.first_mode or size, size - self.first_mode

    def _declare(self, counts: list[str]) -> None:
        if self.records.nodes:
            raise self._error("a second network starts here. Save each in its own file.")
        if not counts or not all(count.isdecimal() and len(count) < 19 for count in counts[:2]):
            raise self._error("*Vertices must be followed by their number. Add it.")
        size, self.first_mode = int(counts[0]), int(counts[1]) if len(counts) > 1 else 0
        if self.first_mode >= max(size, 1):
            raise self._error(
                "the second number counts one kind of vertex and must be the smaller. Correct it."
            )
        fix = f"Check line {self.line} of {self.records.path}."
        check_limit("people in a network", size, fix)
        check_memory(500 * size, "The list of vertices", fix)
        self.records.nodes = [Record(self.line, (str(n),), {"label": str(n)}) for n in range(1, size + 1)]

    def _vertex(self, word: str) -> str:
        size = len(self.records.nodes)
        if not (word.isdecimal() and len(word) < 19 and 1 <= int(word) <= size):
            raise self._error(f"{shown(word)} is not a vertex from 1 to {size}. Correct it or *Vertices.")
        return str(int(word))

    def row(self, words: list[str]) -> None:
        if self.section == "*vertices":
            names = ("label", "x", "y") if len(words) > 3 and all(map(is_number, words[2:4])) else ("label",)
            node = self.records.nodes[int(self._vertex(words[0])) - 1]
            node.attributes.update(zip(names, words[1:], strict=False))
        elif self.section == "*matrix":
            self._matrix_row(words)
        elif self.section.endswith("list"):
            for word in words[1:]:
                self._link(words[0], word, {})
        elif self.section in _LINK_SECTIONS:
            words = words[1:] if words[0].endswith(":") else words  # the number of a relation
            if len(words) < 2:
                raise self._error("a link needs two vertices. Add the other.")
            # Drawing options, such as "c Blue", come in pairs after the weight.
            weighted = len(words) == 3 or (len(words) > 3 and not words[2].isalpha())
            self._link(words[0], words[1], {"weight": words[2]} if weighted and words[2][:1] != "[" else {})
        elif not self.section:
            raise self._error("a Pajek file starts with *Vertices. Add it, or set `format`.")

    def _link(self, source: str, target: str, attributes: dict[str, str]) -> None:
        directed = not self.section.startswith("*edges") and not (
            self.section == "*matrix" and self.first_mode
        )
        self.records.links.append(
            Record(self.line, (self._vertex(source), self._vertex(target)), attributes, directed)
        )

    def _matrix_row(self, words: list[str]) -> None:
        rows, columns = self._shape()
        for word in words:
            if self.entries >= rows * columns:
                raise self._error(f"the matrix has more than its {rows * columns} entries. Correct it.")
            row, column = divmod(self.entries, columns)
            self.entries += 1
            if parse_number(word, ".") != 0:
                self._link(str(row + 1), str(self.first_mode + column + 1), {"weight": word})
