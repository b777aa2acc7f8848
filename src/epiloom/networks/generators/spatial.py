"""Networks of people who have a place on the unit square."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from epiloom.networks.build import check_room, from_distinct_links, simple
from epiloom.networks.generators.common import drawn_links, fewer_than_people, stream
from epiloom.networks.generators.kernels import close_pairs
from epiloom.networks.graph import Graph
from epiloom.support.randomness import Bits


def geometric(size: int, key: Bits, *, radius: float) -> Graph:
    """People fall at random on the unit square, and meet those at most `radius` away."""
    radius = min(float(radius), 2.0)
    positions = np.empty((size, 2))
    # The chance that two random points of the square are this close.
    chance = math.pi * radius**2 - 8 / 3 * radius**3 + radius**4 / 2 if radius < 1 else 1.0
    source, target = drawn_links(
        size, chance * size * (size - 1) / 2, lambda *ends: close_pairs(key, radius, positions, *ends)
    )
    rows = from_distinct_links(size, source, target)
    return Graph(rows.offsets, rows.neighbors, positions=positions)


def nearest_neighbors(size: int, key: Bits, *, neighbors: int, directed: bool = False) -> Graph:
    """People fall at random on the unit square, and each links to the `neighbors` nearest."""
    from scipy.spatial import KDTree

    fewer_than_people("neighbors", neighbors, size)
    check_room(size, 2 * size * neighbors)
    positions = stream(key).random((size, 2))
    tree = KDTree(positions, balanced_tree=False, compact_nodes=False)
    order = tree.indices  # asking in the tree's own order keeps it in the cache
    _, nearest = tree.query(positions[order], k=neighbors + 1)
    graph = simple(size, np.repeat(order, neighbors + 1), nearest.ravel(), directed=directed)
    return replace(graph, positions=positions)
