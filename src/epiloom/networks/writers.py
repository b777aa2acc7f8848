"""Graphs as NetworkX objects, edge lists and GraphML."""

from __future__ import annotations

import gzip
import io
import numbers
import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epiloom.errors import StudyError, file_error, shown
from epiloom.networks.graph import Graph
from epiloom.support.notices import notice

_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _known(value: Any) -> bool:
    return not (
        value is None
        or (isinstance(value, str) and not value)
        or (isinstance(value, float) and value != value)
    )


def to_networkx(graph: Graph) -> Any:
    """With the attributes of people and links, weights as `weight`, and places as `x` and `y`."""
    import networkx

    network, names = networkx.DiGraph() if graph.directed else networkx.Graph(), graph.names()
    network.add_nodes_from(names)
    attributes = {name: np.asarray(values, object).tolist() for name, values in graph.attributes.items()}
    if graph.positions is not None and "pos" not in attributes:
        attributes = dict(zip("xy", graph.positions.T.tolist(), strict=True)) | attributes
    for name, values in attributes.items():
        known = {label: value for label, value in zip(names, values, strict=True) if _known(value)}
        networkx.set_node_attributes(network, known, name)
    source, target, weight = graph.links()
    pairs = [(names[one], names[other]) for one, other in zip(source.tolist(), target.tolist(), strict=True)]
    network.add_edges_from(pairs)
    for one, other, name, value in _link_attributes(graph):
        if network.has_edge(names[one], names[other]):
            network.edges[names[one], names[other]][name] = value
    if weight is not None:
        networkx.set_edge_attributes(network, dict(zip(pairs, weight.tolist(), strict=True)), "weight")
    return network


def _link_attributes(graph: Graph) -> Iterator[tuple[int, int, str, Any]]:
    notes = graph.link_notes
    for name, values in notes.columns.items() if notes else ():
        assert notes is not None
        for one, other, value in zip(notes.source.tolist(), notes.target.tolist(), values, strict=True):
            if _known(value):
                yield one, other, name, value


def link_table(graph: Graph) -> pd.DataFrame:
    """A row for each link: `source`, `target`, and `weight` unless all are 1."""
    source, target, weight = graph.links()
    names = np.array(graph.names(), object)
    return pd.DataFrame(
        {"source": names[source], "target": names[target]} | ({} if weight is None else {"weight": weight})
    )


def _edge_list(graph: Graph, separator: str) -> bytes:
    alone = np.count_nonzero(graph.degrees() + np.bincount(graph.neighbors, minlength=graph.size) == 0)
    if alone:
        notice(f"An edge list leaves out the {alone:,} without links; GraphML keeps them.")
    if graph.directed:
        notice("An edge list does not say that it is directed: read it with directed = true.")
    return link_table(graph).to_csv(index=False, sep=separator, lineterminator="\n").encode()


def _graphml(graph: Graph) -> bytes:
    import networkx

    network, content = to_networkx(graph), io.BytesIO()
    if graph.positions is not None:
        for data, (x, y) in zip(network.nodes.values(), graph.positions.tolist(), strict=True):
            data.pop("pos", None)
            data.update({"x": x, "y": y} if np.isfinite(x + y) else {})
    for data in (*network.nodes.values(), *network.edges.values()):
        data.update({name: _plain(value) for name, value in data.items()})
    for label in filter(_NOT_XML.search, network):
        raise StudyError(f"the label {shown(label)} has a character that XML cannot hold. Write a .csv file.")
    networkx.write_graphml_xml(network, content, infer_numeric_types=True, named_key_ids=False)
    return content.getvalue()


def _plain(value: Any) -> Any:
    """GraphML holds only numbers, truth values and text."""
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, numbers.Real) else _NOT_XML.sub(" ", str(value))


_WRITERS: dict[str, Callable[[Graph], bytes]] = {
    ".csv": lambda graph: _edge_list(graph, ","),
    ".tsv": lambda graph: _edge_list(graph, "\t"),
    ".txt": lambda graph: _edge_list(graph, "\t"),
    ".graphml": _graphml,
}


def write(graph: Graph, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write the format that the suffix names, compressed if `.gz` follows it."""
    path = Path(path)
    packed = path.suffix.lower() == ".gz"
    suffix = (path.with_suffix("") if packed else path).suffix.lower()
    if suffix not in _WRITERS:
        raise file_error(
            path, f"the name must end in one of {', '.join(_WRITERS)}, and then .gz if you like."
        )
    content = _WRITERS[suffix](graph)
    try:
        with path.open("wb" if overwrite else "xb") as file:
            file.write(gzip.compress(content, 6, mtime=0) if packed else content)
    except FileExistsError:
        raise file_error(path, "it is already there. Remove it, or choose another name.") from None
    except OSError as error:
        raise file_error(path, f"it cannot be written: {error.strerror}.") from None
