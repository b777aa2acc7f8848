"""Where to draw the people of a network, and which links."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from epiloom.support.arrays import Floats, Ints

MOST_LINKS = 20_000
MOST_PEOPLE = 200_000  # in a picture that nobody asked for by name
_MOST_FOR_SPRINGS = 499  # their cost grows with the square of the people
_PIVOTS = 40


def arranged(size: int, links: Ints, known: Iterable[Floats | None]) -> tuple[Floats, Ints]:
    """Places in the unit square, from the first of `known` that will do, and at most `MOST_LINKS` links."""
    places = next((each for each in known if _usable(each, size)), None)
    if places is None:
        places = _laid_out(size, links)
    if len(links) > MOST_LINKS:
        links = np.random.default_rng(0).choice(links, MOST_LINKS, replace=False)
    places = places[:, :2] - places[:, :2].min(axis=0)
    places = places / (places.max() or 1)
    return places + (1 - places.max(axis=0)) / 2, links


def _usable(places: Floats | None, size: int) -> bool:
    if places is None or len(places) != size:
        return False
    return bool(np.isfinite(places).all() and np.ptp(places, axis=0).any())


def _laid_out(size: int, links: Ints) -> Floats:
    """The largest component in the middle, and everyone else on a ring around it."""
    from scipy.sparse import csgraph, csr_array

    matrix = csr_array((np.ones(len(links)), (links[:, 0], links[:, 1])), shape=(size, size))
    component = csgraph.connected_components(matrix, directed=False)[1]
    core = np.flatnonzero(component == np.bincount(component).argmax())
    inner = (matrix + matrix.T)[core][:, core]
    centre = _springs(inner) if len(core) <= _MOST_FOR_SPRINGS else _by_distances(inner)
    centre -= centre.mean(axis=0)
    places = np.zeros((size, 2))
    places[core] = centre / (np.hypot(*centre.T).max() or 1)
    rest = np.setdiff1d(np.arange(size), core)
    rest = rest[np.argsort(component[rest], kind="stable")]
    angle = np.linspace(0, 2 * np.pi, len(rest), endpoint=False)
    radius = 1.1 + 0.04 * (np.arange(len(rest)) % (1 + len(rest) // 150))
    places[rest] = radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    return places


def _springs(matrix: Any) -> Floats:
    import networkx

    places = networkx.spring_layout(networkx.from_scipy_sparse_array(matrix), seed=0)
    return np.array([places[person] for person in range(matrix.shape[0])], dtype=float)


def _by_distances(matrix: Any) -> Floats:
    """Pivot multidimensional scaling (Brandes and Pich), in time linear in the links."""
    from scipy.sparse import csgraph

    generator = np.random.default_rng(0)
    pivots = generator.choice(matrix.shape[0], _PIVOTS, replace=False)
    squares = csgraph.dijkstra(matrix, indices=pivots, unweighted=True).T ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    places = np.linalg.svd(centred, full_matrices=False)[0][:, :2]
    # People with the same neighbours would otherwise hide one another.
    return places + generator.normal(0, 0.03 * places.std(), places.shape)
