"""GEXF and GraphML. Expat is driven directly, to know each element's line and to refuse entities."""

from __future__ import annotations

from xml.parsers import expat

from epiloom.errors import StudyError, file_error, shown
from epiloom.readers.delimited import clean
from epiloom.readers.network_records import Record, Records
from epiloom.readers.text import FilePath
from epiloom.support.notices import notice

_DIRECTIONS = {
    "directed": True,
    "true": True,
    "1": True,
    "undirected": False,
    "mutual": False,
    "false": False,
    "0": False,
}


def read_xml(text: bytes, path: FilePath) -> Records:
    """The nodes and links of a GEXF or GraphML document in UTF-8."""
    return _Document(path).read(text)


class _Document:
    def __init__(self, path: FilePath) -> None:
        self.records = Records(path)
        self.parser = expat.ParserCreate("utf-8")
        self.parser.buffer_text = True
        self.skipped_lines = 0
        self.root = ""
        self.graphs = 0
        self.open: list[tuple[str, Record]] = []  # nodes may hold nodes
        self.titles: dict[tuple[str, str], str] = {}
        self.defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self.owners = ["node"]  # whom the attribute being declared is for
        self.declared = ""
        self.key = ""
        self.text: list[str] = []

    def read(self, text: bytes) -> Records:
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self.text.append
        self.parser.EntityDeclHandler = self._entity
        body = text.lstrip()
        self.skipped_lines = text.count(b"\n", 0, len(text) - len(body))
        try:
            self.parser.Parse(body, True)
        except expat.ExpatError as error:
            problem = (
                f"the XML is broken ({expat.ErrorString(error.code)}). Correct it or export the file again."
            )
            raise file_error(self.records.path, problem, error.lineno + self.skipped_lines) from None
        return self.records

    @property
    def _line(self) -> int:
        return self.parser.CurrentLineNumber + self.skipped_lines

    def _error(self, problem: str) -> StudyError:
        return file_error(self.records.path, problem, self._line)

    def _entity(self, name: str, *_: object) -> None:
        raise self._error(f"it declares the XML entity {shown(name)}, and entities are not read. Remove it.")

    def _needed(self, tag: str, given: dict[str, str], name: str) -> str:
        if not (value := clean(given.get(name, ""))):
            raise self._error(f"this <{tag}> has no {name}. Add it.")
        return value

    def _direction(self, word: str | None) -> bool | None:
        if word is not None and word.strip().lower() not in _DIRECTIONS:
            raise self._error(f'{shown(word)} is not a kind of link. Write "directed" or "undirected".')
        return None if word is None else _DIRECTIONS[word.strip().lower()]

    def _start(self, tag: str, given: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        self.text.clear()
        if not self.root:
            if tag not in ("gexf", "graphml"):
                raise self._error(f"the document is <{tag}>, and must be GEXF or GraphML. Export it as one.")
            self.root = tag
        elif tag in ("node", "edge"):
            self._record(tag, given)
        elif self.open:
            self._detail(tag, given)
        else:
            self._declaration(tag, given)

    def _record(self, tag: str, given: dict[str, str]) -> None:
        ends = ("id",) if tag == "node" else ("source", "target")
        record = Record(
            self._line, tuple(self._needed(tag, given, end) for end in ends), dict(self.defaults[tag])
        )
        record.attributes.update({name: clean(given[name]) for name in ("label", "weight") if name in given})
        if tag == "edge":
            record.directed = self._direction(given.get("type", given.get("directed")))
        (self.records.nodes if tag == "node" else self.records.links).append(record)
        self.open.append((tag, record))

    def _detail(self, tag: str, given: dict[str, str]) -> None:
        owner, record = self.open[-1]
        if tag == "attvalue":
            key = given.get("for", given.get("id", ""))
            record.attributes[self.titles.get((owner, key), key)] = clean(given.get("value", ""))
        elif tag == "data":
            self.key = given.get("key", "")
        elif tag in ("position", "Geometry") and owner == "node":
            record.attributes.update(
                {axis: given[axis] for axis in "xy" if axis in given} | record.attributes
            )

    def _declaration(self, tag: str, given: dict[str, str]) -> None:
        if tag == "graph":
            self.graphs += 1
            if self.graphs > 1:
                raise self._error("a second graph starts here, and one is needed. Save each in its own file.")
            self.records.directed = bool(
                self._direction(given.get("defaultedgetype", given.get("edgedefault")))
            )
            if given.get("mode") == "dynamic":
                notice(
                    f"{self.records.path} is a dynamic network: all its links are read, without their times."
                )
        elif tag == "hyperedge":
            raise self._error(
                "a hyperedge joins more than two nodes and cannot be read. List its pairs instead."
            )
        elif tag == "attributes":
            self.owners = [given.get("class", "node")]
        elif tag in ("attribute", "key"):
            if tag == "key":
                self.owners = ["node", "edge"] if given.get("for", "all") == "all" else [given["for"]]
            key = self._needed(tag, given, "id")
            self.declared = clean(given.get("title", given.get("attr.name", key)))
            self.titles.update({(owner, key): self.declared for owner in self.owners})

    def _end(self, tag: str) -> None:
        tag = tag.rpartition(":")[2]
        if tag in ("node", "edge"):
            self.open.pop()
        elif tag == "default":
            for owner in self.defaults.keys() & self.owners:
                self.defaults[owner][self.declared] = clean("".join(self.text))
        elif tag in ("data", "NodeLabel") and self.open and (value := clean("".join(self.text))):
            owner, record = self.open[-1]
            record.attributes[self.titles.get((owner, self.key), self.key) if tag == "data" else "label"] = (
                value
            )
        self.text.clear()
