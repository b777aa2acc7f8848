"""A network or a town with its structure taken out: the same mean contacts per layer and group."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from epiloom.networks.graph import Graph
from epiloom.population.kinds import Layer, MixedPopulation, NetworkPopulation, Pools, open_share
from epiloom.support.arrays import Array, Floats, Ints

_SAMPLED_PAIRS = 200_000  # in pools, where measuring every distance would go as the square of the members


def homogeneous(population: NetworkPopulation) -> MixedPopulation:
    """The mixed population that stands for a network, with its contacts averaged over time."""
    layers = {name: mean_contacts(population, name)[0] for name in population.layers}
    return MixedPopulation(population.groups, population.sizes, layers)


def groups_of(population: NetworkPopulation) -> Ints:
    """Each person's group."""
    return np.zeros(population.size, dtype=np.int32) if population.group_of is None else population.group_of


def mean_contacts(population: NetworkPopulation, name: str, radii: Sequence[float] = ()) -> Floats:
    """One layer's contact matrix, in bands of distance as `weight_between` makes them."""
    layer, groups = population.layers[name], len(population.groups)
    totals = weight_between(layer, groups_of(population), groups, radii, population.positions)
    return totals * open_share(layer) / np.maximum(population.sizes, 1.0)[:, None]


def weight_between(
    layer: Layer, labels: Ints, count: int, radii: Sequence[float] = (), positions: Array | None = None
) -> Floats:
    """The weight that reaches the people of each label (rows) from those of each other (columns).

    There is a matrix for the links up to each of the ascending `radii`, and one for the rest.
    """
    if isinstance(layer, Pools):
        shares = _pool_bands(layer.pool_of, positions, radii)
        return layer.scale * shares[:, None, None] * _pool_weights(layer.pool_of, labels, count)
    graph = layer.graph
    slot = (bands_of(graph, radii) * count + labels[graph.neighbors]) * count + labels[graph.owners()]
    totals = np.bincount(slot, graph.weights, (len(radii) + 1) * count**2)
    return layer.scale * totals.reshape(-1, count, count).astype(float)


def bands_of(graph: Graph, radii: Sequence[float]) -> Ints:
    """For each entry of the graph's rows, how many of `radii` cut it. None cuts a link that has no length."""
    if graph.positions is None or not radii:
        return np.zeros(len(graph.neighbors), dtype=np.int64)
    return _band(graph.positions, graph.owners(), graph.neighbors, radii)


def _band(positions: Array, one: Ints, other: Ints, radii: Sequence[float]) -> Ints:
    return np.searchsorted(np.square(radii), np.square(positions[one] - positions[other]).sum(axis=1))


def _pool_weights(pool_of: Ints, labels: Ints, count: int) -> Floats:
    from scipy.sparse import csr_array

    inside = pool_of >= 0
    pools, labels = pool_of[inside], labels[inside]
    others = np.bincount(pools, minlength=1) - 1.0
    each = np.divide(1.0, others, out=np.zeros(len(others)), where=others > 0)[pools]
    members = csr_array((np.ones(len(pools)), (pools, labels)), shape=(len(others), count))
    weighted = csr_array((each, (pools, labels)), shape=members.shape)
    totals = (members.T @ weighted).toarray() - np.diag(
        np.bincount(labels, each, count)
    )  # nobody meets themselves
    return np.maximum(totals, 0.0)


def _pool_bands(pool_of: Ints, positions: Array | None, radii: Sequence[float]) -> Floats:
    """The share of contacts in each band, from a fixed sample of them."""
    members = np.flatnonzero(pool_of >= 0)
    sizes = np.bincount(pool_of[members], minlength=1)
    if positions is None or not radii or sizes.max() < 2:
        return np.eye(len(radii) + 1)[0]
    members = members[np.argsort(pool_of[members], kind="stable")]
    random = np.random.default_rng(0)
    one = random.choice(np.flatnonzero(sizes[pool_of[members]] > 1), _SAMPLED_PAIRS)
    size, first = sizes[pool_of[members[one]]], (np.cumsum(sizes) - sizes)[pool_of[members[one]]]
    other = first + (one - first + random.integers(1, size)) % size
    bands = _band(positions, members[one], members[other], radii)
    return np.bincount(bands, minlength=len(radii) + 1) / _SAMPLED_PAIRS
