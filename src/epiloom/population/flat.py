"""Any layer as standing links, for the analyses that know nothing of time."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from epiloom.errors import shown
from epiloom.networks.graph import Graph
from epiloom.population.kinds import Links, NetworkPopulation, Pools, mean_scale
from epiloom.support.arrays import Ints
from epiloom.support.notices import notice

_MOST_POOL_ENTRIES = 20_000_000


def flat_layers(population: NetworkPopulation, names: Iterable[str]) -> dict[str, Links]:
    """The named layers, scaled to their mean over time. Pools too large to list are left out."""
    flat = {}
    for name in names:
        layer = population.layers[name]
        if not isinstance(layer, Pools):
            flat[name] = Links(layer.graph, mean_scale(layer), None, getattr(layer, "redraw", None))
        elif (graph := _cliques(layer.pool_of)) is not None:
            flat[name] = Links(graph, mean_scale(layer))
        else:
            notice(f"The layer {shown(name)} is left out: its pools are too large to list as links.")
    return flat


def _cliques(pool_of: Ints) -> Graph | None:
    from scipy.sparse import csr_array

    members = np.flatnonzero(pool_of >= 0)
    sizes = np.bincount(pool_of[members], minlength=1)
    if sizes @ sizes > _MOST_POOL_ENTRIES:
        return None
    belongs = csr_array((np.ones(len(members)), (members, pool_of[members])), (len(pool_of), len(sizes)))
    together = (belongs @ belongs.T).tocsr()
    rows = Graph(together.indptr.astype(np.int64), together.indices.astype(np.int32))
    others = np.maximum(rows.degrees() - 1, 0)
    offsets = np.concatenate([[0], np.cumsum(others)])
    return Graph(offsets, rows.neighbors[rows.neighbors != rows.owners()], 1 / np.repeat(others, others))
