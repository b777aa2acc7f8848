"""Graphs from what users hold: files, DataFrames, NetworkX graphs, sparse matrices and edge arrays."""

from __future__ import annotations

import numbers
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from epiloom.errors import StudyError, shown, unknown
from epiloom.networks.build import check_room, from_links, is_symmetric
from epiloom.networks.graph import Graph, LinkNotes
from epiloom.readers.tables import TableOptions
from epiloom.support.arrays import Array, Floats
from epiloom.support.notices import notice

KINDS = "a list of links, a NetworkX graph, a SciPy sparse matrix, an edge array or a DataFrame"


@dataclass(frozen=True)
class Reading:
    """How to read a source of links. None leaves the choice to the source."""

    directed: bool | None = None
    weight: str | int | bool | None = None  # False ignores the source's own weights
    source: str | int | None = None
    target: str | int | None = None
    format: str | None = None
    options: TableOptions | None = None
    origin: str = "the network"  # what notices call it

    def given(self) -> list[str]:
        """The keys that were set."""
        own = [
            name
            for name in ("directed", "weight", "source", "target", "format")
            if getattr(self, name) is not None
        ]
        steering = (
            self.options.model_dump(exclude_defaults=True, include=set(TableOptions.model_fields))
            if self.options
            else {}
        )
        return [*own, *steering]


def is_networkx(value: object) -> bool:
    return "networkx" in sys.modules and isinstance(value, sys.modules["networkx"].Graph)


def is_sparse(value: object) -> bool:
    return "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(value)


def holds_links(value: object) -> bool:
    """Whether `value` is one of `KINDS`."""
    plain = isinstance(value, list | tuple | np.ndarray | pd.DataFrame)
    return (
        plain or is_networkx(value) or is_sparse(value) or isinstance(getattr(value, "_graph", None), Graph)
    )


def graph_of(links: Any, reading: Reading) -> Graph:
    """The graph that a path, or any of `KINDS`, holds."""
    if isinstance(links, str | os.PathLike | pd.DataFrame):
        return _from_table(links, reading)
    for name in reading.given():
        if name not in ("directed", "weight"):
            raise StudyError("this key is for a file or a DataFrame. Remove it.", (name,))
    if is_networkx(links):
        return _from_networkx(links, reading)
    if not isinstance(reading.weight, bool | None):
        raise StudyError(
            "these links have no named column, and carry their own weights. Remove it.", ("weight",)
        )
    if is_sparse(links):
        return _from_sparse(links, reading)
    if isinstance(own := getattr(links, "_graph", None), Graph):
        return _from_own(own, reading)
    if isinstance(links, np.ndarray):
        return _from_array(np.asarray(links), reading)
    if isinstance(links, list | tuple):
        return _from_rows(links, reading)
    raise StudyError(f"{shown(links)} is no network. Give a path, {KINDS}.")


def column(values: Iterable[Any]) -> Array:
    """Any values, tuples too, as a flat array of objects."""
    return np.fromiter(values, object)


def positions_in(attributes: Mapping[str, Any]) -> Floats | None:
    """Everyone's place, if the attributes `x` and `y`, or `pos`, give it."""
    try:
        if "x" in attributes and "y" in attributes:
            found = np.column_stack([np.asarray(attributes[axis], object).astype(float) for axis in "xy"])
        else:
            found = np.array(list(attributes.get("pos", ())), float)
    except (TypeError, ValueError):
        return None
    return found if found.ndim == 2 and found.shape[1] == 2 and np.isfinite(found).all() else None


def _from_table(links: Any, reading: Reading) -> Graph:
    from epiloom.readers.network_files import read_network

    keys: dict[str, Any] = {name: getattr(reading, name) for name in ("source", "target", "weight", "format")}
    found = read_network(links, options=reading.options, **keys)
    is_file = not isinstance(links, pd.DataFrame)
    origin = os.path.basename(links) if is_file else reading.origin  # noqa: PTH119
    source, target, weight = found.source, found.target, found.weight
    directed = bool(found.directed if reading.directed is None else reading.directed)
    graph = from_links(
        len(found.labels), source, target, weight, directed=directed, mirrored_once=is_file, origin=origin
    )
    if directed and found.directed is False:
        notice(f"{origin} is undirected; with directed = true each link runs only the way it is listed.")
    attributes = {name: column(values) for name, values in found.node_attributes.items()}
    return replace(
        graph,
        labels=found.labels,
        attributes=attributes,
        positions=positions_in(attributes) if found.positions is None else found.positions,
        link_notes=LinkNotes(source, target, found.edge_attributes) if found.edge_attributes else None,
    )


def _from_networkx(network: Any, reading: Reading) -> Graph:
    labels = [str(node) for node in network]
    if len(set(labels)) < len(labels):
        twice = pd.Index(labels)[pd.Index(labels).duplicated()][0]
        raise StudyError(f"two nodes have the label {shown(twice)}, as labels are text. Rename one.")
    if reading.directed and not network.is_directed():
        raise StudyError("the links of this graph have no direction. Pass a DiGraph.", ("directed",))
    place = {node: index for index, node in enumerate(network)}
    links = list(network.edges(data=True))
    source, target = (
        np.fromiter((place[link[end]] for link in links), np.int32, len(links)) for end in (0, 1)
    )
    notes = _columns([link[2] for link in links])
    graph = from_links(
        len(labels),
        source,
        target,
        _networkx_weights(notes, links, reading),
        directed=network.is_directed() and reading.directed is not False,
        mirrored_once=network.is_directed(),
        origin=reading.origin,
    )
    attributes = _columns([data for _, data in network.nodes(data=True)])
    return replace(
        graph,
        labels=labels,
        attributes=attributes,
        positions=positions_in(attributes),
        link_notes=LinkNotes(source, target, {k: v.tolist() for k, v in notes.items()}) if notes else None,
    )


def _columns(records: Sequence[Mapping[Any, Any]]) -> dict[str, Array]:
    names = dict.fromkeys(name for record in records for name in record)
    return {str(name): column(record.get(name) for record in records) for name in names}


def _networkx_weights(notes: Mapping[str, Array], links: Sequence[Any], reading: Reading) -> Floats | None:
    named = not isinstance(reading.weight, bool | None)
    name = str(reading.weight) if named else "weight"
    if named and links and name not in notes:
        raise unknown("link attribute", name, notes, ("weight",))
    if reading.weight is False or name not in notes:
        return None
    if not named:
        notice(f'The links of {reading.origin} count by their attribute "weight"; weight = false ignores it.')
    for value, (one, other, _) in zip(notes[name], links, strict=True):
        if not isinstance(value, numbers.Real) and (named or value is not None):
            found = "no value" if value is None else shown(value)
            raise StudyError(
                f"the link from {one} to {other} has {found} for {shown(name)}. Give it a number."
            )
    return np.array([1.0 if value is None else value for value in notes[name]], float)


def _from_sparse(matrix: Any, reading: Reading) -> Graph:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind not in "biuf":
        raise StudyError(f"a matrix of links must be square and real, not {matrix.shape} of {matrix.dtype}.")
    entries = matrix.tocoo()
    there = entries.data != 0
    size, source, target = matrix.shape[0], entries.row[there], entries.col[there]
    weight = None if reading.weight is False else entries.data[there]
    graph = from_links(size, source, target, weight, directed=True, origin=reading.origin)
    if reading.directed:
        return graph
    if is_symmetric(graph):
        return replace(graph, directed=False)
    if reading.directed is None:
        if (source < target).any() and (source > target).any():
            notice(f"The matrix of {reading.origin} is not symmetric: infection passes from row to column.")
            return graph
        notice(
            f"The matrix of {reading.origin} is a triangle; its links go both ways unless directed = true."
        )
    return from_links(size, *graph.links(), origin=reading.origin)


def _from_own(graph: Graph, reading: Reading) -> Graph:
    if reading.directed not in (None, graph.directed):
        raise StudyError(
            "a Network keeps the direction that it was made with. Remove the key.", ("directed",)
        )
    return replace(graph, weights=None) if reading.weight is False else graph


def _from_array(links: Array, reading: Reading) -> Graph:
    if links.size and (links.ndim != 2 or links.shape[1] not in (2, 3)):
        raise StudyError(
            f"an edge array has a row for each link and 2 or 3 columns, not the shape {links.shape}. "
            "For an adjacency matrix, pass scipy.sparse.csr_array(matrix)."
        )
    if not links.size or links.dtype.kind not in "iuf":
        return _from_rows(links.tolist(), reading)
    ends = links[:, :2]
    if links.dtype.kind == "f" and not ((np.abs(ends) < 2**53) & (ends == np.floor(ends))).all():
        return _from_rows(links.tolist(), reading)  # which names the row
    ends = ends.astype(np.int64) if links.dtype.kind == "f" else ends
    labels, size = None, int(ends.max()) + 1
    if ends.min() < 0 or size > ends.size or not np.bincount(ends.astype(np.int64).ravel()).all():
        codes, present = pd.factorize(ends.ravel(), sort=True)
        ends, labels, size = codes.reshape(-1, 2), [str(number) for number in present.tolist()], len(present)
    weight = links[:, 2] if links.shape[1] == 3 and reading.weight is not False else None
    directed = bool(reading.directed)
    graph = from_links(size, ends[:, 0], ends[:, 1], weight, directed=directed, origin=reading.origin)
    return replace(graph, labels=labels)


def label_of(value: object, key: tuple[str | int, ...]) -> str:
    """A person's label: text, or a whole number as text."""
    if isinstance(value, str) and value:
        return str(value)
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and value % 1 == 0:
        return str(int(value))  # type: ignore[call-overload]
    raise StudyError(f"{shown(value)} is not a label. Use text in quotes, or a whole number.", key)


def _from_rows(rows: Sequence[Any], reading: Reading) -> Graph:
    check_room(0, len(rows))
    place: dict[str, int] = {}
    ends, weight = np.empty((len(rows), 2), np.int32), np.ones(len(rows))
    for index, row in enumerate(rows):
        key = ("edges", index)
        if not isinstance(row, list | tuple | np.ndarray) or len(row) not in (2, 3):
            raise StudyError(f'{shown(row)} is not a link. Write ["a", "b"], or ["a", "b", weight].', key)
        ends[index] = [place.setdefault(label_of(end, key), len(place)) for end in row[:2]]
        if len(row) == 3 and reading.weight is not False:
            if (
                isinstance(row[2], bool)
                or not isinstance(row[2], numbers.Real)
                or not 0 <= float(row[2]) < np.inf
            ):
                raise StudyError(f"the weight {shown(row[2])} must be a finite number, 0 or more.", key)
            weight[index] = row[2]
    directed = bool(reading.directed)
    graph = from_links(len(place), ends[:, 0], ends[:, 1], weight, directed=directed, origin=reading.origin)
    return replace(graph, labels=list(place))
