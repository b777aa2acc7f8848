"""A network summed up as how many links of each kind each person has.

Links of one kind join the same two classes of people with the same weights, so they transmit alike. Nothing
here depends on rates, and a search over rates can reuse it.
"""

from __future__ import annotations

import weakref
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from epiloom.population.homogeneous import groups_of
from epiloom.population.kinds import NetworkPopulation, Pools, mean_scale
from epiloom.support.arrays import Array, Floats, Ints
from epiloom.theory.pairing import Pairing

LayerSets = tuple[tuple[str, ...], ...]
_MOST_WEIGHTS = 2000  # past this many distinct weights, each is rounded by at most 0.05 %
_MOST_BANDS = 32
_known: weakref.WeakKeyDictionary[NetworkPopulation, tuple[Any, LinkKinds]] = weakref.WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class LinkKinds:
    """A one-way link also stands as a link of weight 0 the other way, so every kind has its `reverse`."""

    held: Any  # sparse (people, kinds): the links that start at each person
    count: Floats
    source: Ints  # classes
    target: Ints
    weights: Floats  # (kinds, sets of layers): summed over the set's layers, and averaged over time
    reverse: Ints

    @cached_property
    def pairing(self) -> Pairing:
        """Ends pair with those of the same classes and weights. Too many weights are gathered in bands."""
        weights = np.hstack([self.weights, self.weights[self.reverse]])
        bands, width = weights, 0.05
        while len(np.unique(bands, axis=0)) > _MOST_BANDS and width < 1e3:
            with np.errstate(divide="ignore"):
                bands, width = np.floor(np.log(weights.max() / weights) / width), 1.5 * width
        return Pairing(self.held, self.reverse, np.column_stack([self.source, self.target, bands]))

    @property
    def mean_degree(self) -> float:
        return float(self.count @ self.weights.any(axis=1) / self.held.shape[0])

    @cached_property
    def excess_degree(self) -> float:
        """How many others someone reached by a link can reach, whatever the weights and classes."""
        out: Floats = np.where(self.weights.any(axis=1), 1.0, 0.0)
        pairing = Pairing(self.held, self.reverse, np.column_stack([out, out[self.reverse]]))
        return pairing.radius(out[:, None, None])


def link_kinds(population: NetworkPopulation, class_of_group: Ints, sets: LayerSets) -> LinkKinds:
    key = (class_of_group.tobytes(), sets)
    known = _known.get(population)
    if known is None or known[0] != key:
        known = _known[population] = key, _counted(population, class_of_group, sets)
    return known[1]


def _counted(population: NetworkPopulation, class_of_group: Ints, sets: LayerSets) -> LinkKinds:
    """Each part is a table with a row for each kind (classes, weights, weights back), and who holds them."""
    class_of = class_of_group.astype(np.int32)[groups_of(population)]
    used = {name: layer for name, layer in population.layers.items() if any(name in names for names in sets)}
    parts = [
        _links(
            population.size, {n: one for n, one in used.items() if not isinstance(one, Pools)}, class_of, sets
        )
    ]
    parts += [
        _pools(layer, class_of, np.array([name in names for names in sets]))
        for name, layer in used.items()
        if isinstance(layer, Pools)
    ]
    table, place = np.unique(np.vstack([table for table, _ in parts]), axis=0, return_inverse=True)
    held = sparse.hstack([held for _, held in parts], format="csr")
    held = sparse.csr_array(
        (held.data, place.ravel()[held.indices], held.indptr), (population.size, len(table))
    )
    forward, back = np.arange(2, 2 + len(sets)), np.arange(2 + len(sets), table.shape[1])
    reverse = np.unique(table[:, [1, 0, *back, *forward]], axis=0, return_inverse=True)[1].ravel()
    ends = table[:, :2].astype(np.intp)
    return LinkKinds(held, held.sum(axis=0), ends[:, 0], ends[:, 1], table[:, forward], reverse)


def _links(size: int, layers: dict[str, Any], class_of: Ints, sets: LayerSets) -> tuple[Floats, Any]:
    graphs = [layer.graph for layer in layers.values()]
    directed = any(graph.directed for graph in graphs)
    if len(graphs) == 1 and graphs[0].weights is None and not directed and not class_of.any():
        ((name, layer),) = layers.items()
        weights = [mean_scale(layer) * (name in names) for names in sets]
        return np.array([[0, 0, *weights, *weights]]), sparse.csr_array(1.0 * graphs[0].degrees()[:, None])
    nothing = sparse.csr_array((size, size))
    sums = [
        _coded(sum((mean_scale(layers[n]) * layers[n].graph.matrix() for n in names if n in layers), nothing))
        for names in sets
    ]
    codes, table = nothing.astype(np.int64), np.zeros((1, 0))  # code 0 is no link
    for column, levels in sums + [(column.T.tocsr(), levels) for column, levels in sums if directed]:
        codes = codes * len(levels) + column
        found, codes.data = _compact(codes.data)
        codes.data += 1
        found = np.append(0, found)
        table = np.column_stack([table[found // len(levels)], levels[found % len(levels)]])
    classes = int(class_of.max(initial=0)) + 1
    pairs = np.repeat(class_of, np.diff(codes.indptr)).astype(np.int64) * classes + class_of[codes.indices]
    found, kinds = _compact(codes.data * classes**2 + pairs)
    held = sparse.csr_array((np.ones(len(kinds)), kinds, codes.indptr), (size, len(found)))
    held.sum_duplicates()
    rows = table[found // classes**2]
    return np.column_stack(
        [found // classes % classes, found % classes, rows, *([] if directed else [rows])]
    ), held


def _coded(weights: Any) -> tuple[Any, Floats]:
    """The matrix with each weight as its place among the distinct ones, which start with 0."""
    weights.eliminate_zeros()
    data = weights.data
    if len(levels := np.unique(data)) > _MOST_WEIGHTS:
        data = np.exp(np.round(np.log(data), 3))
        levels = np.unique(data)
    codes = sparse.csr_array(
        (np.searchsorted(levels, data) + 1, weights.indices, weights.indptr), weights.shape
    )
    return codes, np.append(0, levels)


def _compact(codes: Array) -> tuple[Ints, Ints]:
    """The distinct codes, and the place of each code among them."""
    if codes.max(initial=0) > 10**7:
        found, places = np.unique(codes, return_inverse=True)
        return found, places
    present = np.bincount(codes) > 0
    return np.flatnonzero(present), (np.cumsum(present) - 1)[codes]


def _pools(layer: Pools, class_of: Ints, in_sets: Array) -> tuple[Floats, Any]:
    size, classes = len(class_of), int(class_of.max(initial=0)) + 1
    people = np.flatnonzero(layer.pool_of >= 0)
    ones = np.ones(len(people))
    members = sparse.csr_array(
        (ones, (people, layer.pool_of[people])), (size, layer.pool_of.max(initial=0) + 1)
    )
    own = sparse.csr_array((ones, (people, class_of[people])), (size, classes))
    others = (members @ (members.T @ own) - own).tocoo()
    others.eliminate_zeros()
    crowd = others.sum(axis=1).astype(np.int64)[others.row]
    found, kinds = _compact((crowd * classes + class_of[others.row]) * classes + others.col)
    weights = np.outer(mean_scale(layer) / (found // classes**2), in_sets)
    table = np.column_stack([found // classes % classes, found % classes, weights, weights])
    return table, sparse.csr_array((others.data, (others.row, kinds)), (size, len(found)))
