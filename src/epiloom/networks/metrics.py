"""Components, triangles and distances of an undirected graph, as arrays."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np

from epiloom.networks.build import renumbered, reverse
from epiloom.networks.graph import Graph
from epiloom.networks.metric_kernels import count_triangles, search_from
from epiloom.networks.union_kernels import find_roots
from epiloom.support.arrays import Bools, Floats, Ints

_WORD = 64
_FITS_CACHE = 100_000  # people
_ALWAYS_EXACT = 10_000  # people
_EXACT_WORK = 2e9  # people times link ends
_SAMPLES = 128
_BATCH = 1024  # people of small components to search together


def components(size: int, source: Ints, target: Ints) -> tuple[Ints, Ints]:
    """Each person's component, numbered from the largest (of equals, the first), and the size of each."""
    parent, root = np.full(size, -1, np.int32), np.empty(size, np.int32)
    find_roots(source, target, parent, root)
    roots = np.flatnonzero(parent < 0)
    first = np.empty(size, np.int32)
    first[root[::-1]] = np.arange(size - 1, -1, -1)
    roots = roots[np.lexsort((first[roots], parent[roots]))]
    number = np.empty(size, np.int32)
    number[roots] = np.arange(len(roots))
    return number[root], -parent[roots].astype(np.int64)


def clustering(graph: Graph) -> tuple[Floats, float]:
    """Each person's share of linked pairs among their neighbours (0 with under two); the transitivity."""
    triangles, degrees = np.zeros(graph.size, np.int64), graph.degrees()
    count_triangles(graph.offsets, graph.neighbors, triangles, np.empty(0, np.int32))
    pairs = degrees * (degrees - 1) / 2
    return triangles / np.maximum(pairs, 1), float(triangles.sum() / max(pairs.sum(), 1))


def without_common_neighbor(graph: Graph) -> tuple[Graph, Bools]:
    """The graph with its rows sorted, and which of their entries are links that close no triangle."""
    shared = np.zeros(len(graph.neighbors), np.int32)
    count_triangles(graph.offsets, graph.neighbors, np.zeros(graph.size, np.int64), shared)
    back = reverse(Graph(graph.offsets, graph.neighbors, shared.astype(float)))
    forth = reverse(back)
    return Graph(forth.offsets, forth.neighbors), np.asarray(back.weights) + np.asarray(forth.weights) == 0


@dataclass(frozen=True, eq=False)
class Distances:
    """Shortest paths, in links. The single numbers are those of the largest component."""

    mean: float
    mean_error: float
    diameter: int  # when sampled, the longest path found
    diameter_at_most: int
    sources: int | None  # None if exact
    shares: Floats  # of the pairs at each distance from 0
    eccentricity: Floats  # when sampled, a lower bound; NaN outside the largest component
    closeness: Floats  # Wasserman and Faust's; when sampled, an estimate, and NaN likewise


class _Search:
    """Distances from more and more sources."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.summed, self.farthest, self.pairs = np.zeros((3, graph.size), np.int64)

    def add(self, sources: Ints) -> tuple[Ints, Ints]:
        """The total and the longest distance from each of the sources."""
        totals, reach = np.zeros((2, len(sources)), np.int64)
        rows, sources = (self.graph.offsets, self.graph.neighbors), sources.astype(np.int32)
        start = 0
        while start < len(sources):
            # Searches share work only in a small world; in a large, wide one they just crowd the cache.
            alone = self.graph.size > _FITS_CACHE and not 0 < reach[0] < _WORD
            own = slice(start, start + (1 if alone else _WORD))
            start = own.stop
            search_from(*rows, sources[own], self.summed, self.farthest, totals[own], reach[own], self.pairs)
        return totals, reach

    def shares(self) -> Floats:
        return np.trim_zeros(self.pairs, "b") / max(self.pairs.sum(), 1)


def distances(
    graph: Graph, component: Ints, sizes: Ints, samples: int | None, random: np.random.Generator
) -> Distances:
    """Exact where that is quick or `samples` covers the largest component; else from that many sources."""
    largest = np.flatnonzero(component == 0)
    if samples is None:
        quick = graph.size <= _ALWAYS_EXACT or len(largest) * len(graph.neighbors) <= _EXACT_WORK
        samples = len(largest) if quick else _SAMPLES
    if samples < len(largest):
        return _sampled(_Search(graph), largest, random.choice(largest, samples, replace=False))
    return _exact(graph, component, sizes)


def _exact(graph: Graph, component: Ints, sizes: Ints) -> Distances:
    """A search costs the size of its graph, so the largest component goes alone, and the rest in batches."""
    place = np.empty(graph.size, np.int32)
    place[np.argsort(component, kind="stable")] = np.arange(graph.size)
    rows = renumbered(graph, place, graph.size) if len(sizes) > 1 else graph
    ends = np.cumsum(sizes[: max(np.count_nonzero(sizes > 1), 1)])
    ends = np.unique([0, ends[0], *ends[np.flatnonzero(np.diff(ends // _BATCH))], ends[-1]])
    summed, farthest = np.zeros((2, graph.size))
    for start, end in itertools.pairwise(ends.tolist()):
        offsets = rows.offsets[start : end + 1]
        search = _Search(Graph(offsets - offsets[0], rows.neighbors[offsets[0] : offsets[-1]] - start))
        search.add(np.arange(end - start))
        summed[start:end], farthest[start:end] = search.summed, search.farthest
        if not start:
            shares, mean = search.shares(), float(search.summed.sum() / max(end * (end - 1), 1))
    closeness = (sizes[component] - 1) ** 2 / np.maximum(summed[place], 1) / max(graph.size - 1, 1)
    diameter = int(farthest[: sizes[0]].max())
    return Distances(mean, 0.0, diameter, diameter, None, shares, farthest[place], closeness)


def _sampled(search: _Search, largest: Ints, sources: Ints) -> Distances:
    size, others = search.graph.size, len(largest) - 1
    totals, reach = search.add(sources)
    means, shares = totals / others, search.shares()
    error = means.std(ddof=1) * math.sqrt((1 - len(sources) / len(largest)) / len(sources))
    closeness, eccentricity = np.full((2, size), np.nan)
    closeness[largest] = len(sources) / search.summed[largest]
    closeness[sources] = 1 / means
    # The ends of the longest paths lie far from everyone, and the centre bounds the diameter from above.
    remote = largest[np.lexsort((search.summed[largest], search.farthest[largest]))]
    extremes = np.unique(np.concatenate([remote[-6:], remote[:2]]))
    search.farthest[sources] = reach
    _, further = search.add(extremes)
    search.farthest[extremes] = further
    eccentricity[largest] = search.farthest[largest]
    reach = np.concatenate([reach, further])
    bounds = int(reach.max()), min(2 * int(reach.min()), others)
    closeness *= others / (size - 1)
    return Distances(
        float(means.mean()), float(error), *bounds, len(sources), shares, eccentricity, closeness
    )
