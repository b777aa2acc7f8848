"""Graphs from lists of links, and from other graphs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from epiloom.errors import StudyError, shown
from epiloom.networks.graph import Graph
from epiloom.networks.row_kernels import fill_rows, merge_repeats
from epiloom.support.arrays import Array, Floats, Ints
from epiloom.support.limits import check_limit, check_memory
from epiloom.support.notices import notice

_UNWEIGHTED = np.empty(0)
_PLAIN: Any = ("C", "W", "A")  # what a kernel's one signature needs of an array


def check_room(size: float, links: float) -> None:
    """Refuse a network that is past the limits or the machine's memory, before any of it is allocated."""
    check_limit("people in a network", size, 'Use fewer people, or kind = "mixed".')
    check_limit("links", links, 'Use fewer links, or kind = "mixed".')
    check_memory(16 * links + 40 * size, "this network", "Use fewer people or links.")


def check_spare(graph: Graph, times: float, purpose: str) -> None:
    """Refuse an analysis whose arrays, about `times` the graph's rows, do not fit beside them."""
    rows = graph.offsets.nbytes + graph.neighbors.nbytes
    check_memory(times * rows, purpose, "Use fewer people or links.")


def from_distinct_links(
    size: int, source: Ints, target: Ints, weight: Floats | None = None, *, directed: bool = False
) -> Graph:
    """The graph of links that are known to hold no loop and no repeat. The ends are contiguous int32."""
    entries = len(source) * (1 if directed else 2)
    offsets, neighbors = np.zeros(size + 1, np.int64), np.empty(entries, np.int32)
    weights = _UNWEIGHTED if weight is None else np.empty(entries)
    given = _UNWEIGHTED if weight is None else weight
    fill_rows(source, target, given, not directed, offsets, neighbors, weights)
    return Graph(offsets, neighbors, None if weight is None else weights, directed)


def from_links(
    size: int,
    source: Array,
    target: Array,
    weight: Array | None = None,
    *,
    directed: bool = False,
    mirrored_once: bool = False,
    origin: str = "the network",
) -> Graph:
    """The graph of any links among `size` people: repeats add their weights and self-loops are dropped.

    With `mirrored_once`, an undirected list that gives every link in both directions is read once.
    `origin` names the list in notices.
    """
    check_room(size, len(source))
    if len(source) and (min(source.min(), target.min()) < 0 or max(source.max(), target.max()) >= size):
        raise StudyError(f"{origin} links people who are not among its {size:,}.")
    source, target = (np.require(ends, np.int32, _PLAIN) for ends in (source, target))
    weight = None if weight is None else _checked_weights(weight, origin)
    if loops := int(np.count_nonzero(source == target)):
        notice(f"Dropped {loops:,} self-loop{'s' * (loops > 1)} from {origin}; the people stay.")
        proper = source != target
        source, target, weight = source[proper], target[proper], None if weight is None else weight[proper]
    graph = _merged(size, source, target, weight, directed)
    if directed or not 0 < len(graph.neighbors) <= len(source):
        return graph
    one_way = _merged(size, source, target, weight, True)
    if len(one_way.neighbors) < len(graph.neighbors):
        return graph
    if mirrored_once and is_symmetric(one_way):
        notice(f"Every link of {origin} is listed in both directions; each was read once.")
        return replace(one_way, directed=False)
    unequal = " with weights that differ" if mirrored_once else ""
    notice(
        f"Every link of {origin} is listed in both directions{unequal}; the two weights were added. "
        "Set directed = true to keep them apart."
    )
    return graph


def _checked_weights(weight: Array, origin: str) -> Floats:
    weight = np.require(weight, np.float64, _PLAIN)
    if len(bad := np.flatnonzero(~(np.isfinite(weight) & (weight >= 0)))):
        raise StudyError(
            f"link {bad[0] + 1:,} of {origin} has the weight {shown(float(weight[bad[0]]))}. "
            "A weight must be a finite number, 0 or more."
        )
    return weight


def _merged(size: int, source: Ints, target: Ints, weight: Floats | None, directed: bool) -> Graph:
    graph = from_distinct_links(size, source, target, weight, directed=directed)
    weights = np.ones(len(graph.neighbors)) if graph.weights is None else graph.weights
    merge_repeats(graph.offsets, graph.neighbors, weights, np.full(size, -1, np.int64))
    neighbors, kept = graph.neighbors, graph.offsets[-1]
    if kept < len(neighbors):
        neighbors, weights = neighbors[:kept].copy(), weights[:kept].copy()
    return Graph(graph.offsets, neighbors, None if (weights == 1).all() else weights, directed)


def simple(size: int, source: Ints, target: Ints, *, directed: bool = False) -> Graph:
    """The graph without weights that links each of these pairs once, and nobody to themselves."""
    proper = source != target
    source, target = (ends[proper].astype(np.int32, copy=False) for ends in (source, target))
    graph = from_distinct_links(size, source, target, directed=directed)
    merge_repeats(graph.offsets, graph.neighbors, _UNWEIGHTED, np.full(size, -1, np.int64))
    return replace(graph, neighbors=graph.neighbors[: graph.offsets[-1]])


def _relinked(graph: Graph, rows: Graph) -> Graph:
    return replace(rows, labels=graph.labels, attributes=graph.attributes, positions=graph.positions)


def reverse(graph: Graph) -> Graph:
    """The same links the other way round: row `i` holds those who reach `i`, in rising order."""
    rows = from_distinct_links(graph.size, graph.neighbors, graph.owners(), graph.weights, directed=True)
    return _relinked(graph, replace(rows, directed=graph.directed))


def is_symmetric(graph: Graph) -> bool:
    """Whether each entry has a twin of the same weight in the other direction."""
    back = reverse(graph)
    forth = reverse(back)
    if not (np.array_equal(back.offsets, forth.offsets) and np.array_equal(back.neighbors, forth.neighbors)):
        return False
    return back.weights is None or np.allclose(back.weights, np.asarray(forth.weights), rtol=1e-9, atol=0)


def undirected(graph: Graph) -> Graph:
    """Who is linked to whom, whichever the direction. A directed graph loses its weights."""
    if not graph.directed:
        return graph
    rows = simple(graph.size, graph.owners(), graph.neighbors)
    return replace(_relinked(graph, rows), link_notes=graph.link_notes)


def combined(graphs: Sequence[Graph], scales: Sequence[float]) -> Graph:
    """Several layers over the same people as one, adding their scaled weights."""
    if len(graphs) == 1 and scales[0] == 1:
        return graphs[0]
    weight = np.concatenate(
        [
            np.full(len(graph.neighbors), float(scale)) if graph.weights is None else graph.weights * scale
            for graph, scale in zip(graphs, scales, strict=True)
        ]
    )
    if len(graphs) == 1:
        return replace(graphs[0], weights=weight)
    source = np.concatenate([graph.owners() for graph in graphs])
    target = np.concatenate([graph.neighbors for graph in graphs])
    rows = _merged(graphs[0].size, source, target, weight, True)
    return _relinked(graphs[0], replace(rows, directed=any(graph.directed for graph in graphs)))


def renumbered(graph: Graph, place: Ints, size: int) -> Graph:
    """The links of `graph` among `size` people, where its person `i` is person ``place[i]``."""
    place = place.astype(np.int32, copy=False)
    rows = from_distinct_links(
        size, place[graph.owners()], place[graph.neighbors], graph.weights, directed=True
    )
    return replace(rows, directed=graph.directed)


def stacked(graphs: Sequence[Graph]) -> tuple[Graph, Ints]:
    """The rows of several graphs end to end, repeats and all; and where each entry is among all of theirs."""
    if len(graphs) == 1:
        return graphs[0], np.arange(len(graphs[0].neighbors))
    source = np.concatenate([graph.owners() for graph in graphs])
    target = np.concatenate([graph.neighbors for graph in graphs])
    rows = from_distinct_links(graphs[0].size, source, target, np.arange(float(len(source))), directed=True)
    return replace(rows, weights=None), np.asarray(rows.weights).astype(np.int64)
