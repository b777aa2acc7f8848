"""What a network file holds, as plain arrays, and the collector that the graph formats share."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from epiloom.errors import file_error, shown, suggestion
from epiloom.readers.layout import folded
from epiloom.readers.numerals import parse_number
from epiloom.readers.text import FilePath
from epiloom.support.arrays import Floats, Ints
from epiloom.support.notices import notice

_COORDINATES = (("x", "y"), ("longitude", "latitude"), ("lon", "lat"))


@dataclass(frozen=True)
class NetworkFile:
    """The links as the file lists them, repeats and self-loops included."""

    labels: list[str]
    source: Ints
    target: Ints
    weight: Floats | None = None
    directed: bool | None = None
    """What the file declares; an edge list declares nothing."""
    node_attributes: dict[str, list[str]] = field(default_factory=dict)
    edge_attributes: dict[str, list[str]] = field(default_factory=dict)
    positions: Floats | None = None


@dataclass(slots=True)
class Record:
    """A node or a link. `directed` is set for a link that does not follow the file's default."""

    line: int
    ends: tuple[str, ...]
    attributes: dict[str, str] = field(default_factory=dict)
    directed: bool | None = None


@dataclass
class Records:
    """The nodes and links that a parser found."""

    path: FilePath
    nodes: list[Record] = field(default_factory=list)
    links: list[Record] = field(default_factory=list)
    directed: bool = False
    named_by: str | None = None
    """The node attribute that gives the labels, if every node has a different one; otherwise the ids do."""

    def network(self, weight: str | int | bool | None) -> NetworkFile:
        """The arrays. If only some links are directed, the others are listed both ways."""
        index = self._index()
        kinds = [self.directed if link.directed is None else link.directed for link in self.links]
        links = self.links
        if any(kinds):
            both = [link for link, directed in zip(links, kinds, strict=True) if not directed]
            links = links + [Record(link.line, link.ends[::-1], link.attributes) for link in both]
        ends = np.array([index[end] for link in links for end in link.ends], dtype=np.int64).reshape(-1, 2)
        node_attributes, edge_attributes = _by_name(self.nodes), _by_name(links)
        names = node_attributes.get(self.named_by or "", [])
        if names and len(set(names) - {""}) < len(index):
            if "" not in names:
                notice(f"{self.path}: several nodes have the same label, so their ids are used as labels.")
            names = []
        return NetworkFile(
            labels=names or list(index),
            source=ends[:, 0],
            target=ends[:, 1],
            weight=self._weights(links, edge_attributes, weight),
            directed=any(kinds) if kinds else self.directed,
            node_attributes=node_attributes,
            edge_attributes=edge_attributes,
            positions=_positions(node_attributes),
        )

    def _index(self) -> dict[str, int]:
        index: dict[str, int] = {}
        for node in self.nodes:
            if node.ends[0] in index:
                problem = f"the node {shown(node.ends[0])} is declared twice. Give each node its own id."
                raise file_error(self.path, problem, node.line)
            index[node.ends[0]] = len(index)
        for link in self.links:
            for end in link.ends:
                if end not in index and self.nodes:
                    problem = f"a link names the node {shown(end)}, which is not declared. Add the node."
                    raise file_error(self.path, problem, link.line)
                index.setdefault(end, len(index))
        if not index:
            raise file_error(self.path, "it holds no nodes. Check that this is the right file.")
        return index

    def _weights(
        self, links: list[Record], attributes: dict[str, list[str]], weight: str | int | bool | None
    ) -> Floats | None:
        if weight is False:
            return None
        asked = weight is not None and weight is not True
        wanted = [str(weight)] if asked else ["weight", "value"]
        found = [name for name in wanted if name in attributes]
        found += [name for word in wanted for name in attributes if folded(name) == folded(word)]
        if not found:
            if asked:
                problem = (
                    f"the links have no attribute {shown(weight)}. {suggestion(str(weight), attributes)}"
                )
                raise file_error(self.path, problem)
            return None
        # The formats give 1 to a link without a weight; no other attribute has such a default.
        absent = 1.0 if folded(found[0]) in ("weight", "value") else math.nan
        values = np.array([_number(text) if text else absent for text in attributes[found[0]]])
        if (wrong := ~(np.isfinite(values) & (values >= 0))).any():
            row = int(np.argmax(wrong))
            problem = f"the link's {found[0]} is {shown(attributes[found[0]][row])}, and must be a number"
            raise file_error(
                self.path, f"{problem} of 0 or more. Correct it, or set `weight = false`.", links[row].line
            )
        return values


def _number(text: str) -> float:
    value = parse_number(text, ".")
    value = parse_number(text, ",") if value is None else value
    return math.nan if value is None else value


def _by_name(records: list[Record]) -> dict[str, list[str]]:
    names = dict.fromkeys(name for record in records for name in record.attributes)
    return {name: [record.attributes.get(name, "") for record in records] for name in names}


def _positions(attributes: dict[str, list[str]]) -> Floats | None:
    columns = {folded(name): values for name, values in attributes.items()}
    for pair in _COORDINATES:
        if all(name in columns for name in pair):
            positions = np.column_stack([list(map(_number, columns[name])) for name in pair])
            if np.isfinite(positions).all():
                return positions
    return None
