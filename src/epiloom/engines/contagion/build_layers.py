"""A population's layers, as the kernel reads them."""

from __future__ import annotations

import numpy as np

from epiloom.engines.contagion.state import Layer, Schedule
from epiloom.networks.graph import Graph
from epiloom.population import kinds
from epiloom.support.arrays import Array, Floats, Ints


def build_layer(layer: kinds.Layer, index: int) -> Layer:
    built = Layer(index=index, scale=layer.scale, schedule=_timetable(layer.timetable), timetable=Schedule())
    if isinstance(layer, kinds.Pools):
        _set_pools(built, layer.pool_of)
        return built
    set_graph(built, layer.graph)
    if isinstance(layer, kinds.TimedLinks):
        built.weights = np.zeros(0)
        built.timetable = built.schedule
        built.schedule = _schedule(layer.spells, layer.spell_offsets, layer.loop or 0.0)
    return built


def set_graph(layer: Layer, graph: Graph) -> None:
    layer.offsets = graph.offsets
    layer.neighbors = graph.neighbors.astype(np.int32, copy=False).view(np.uint32)
    layer.weights = np.zeros(0) if graph.weights is None else graph.weights
    layer.positions = np.zeros((0, 2)) if graph.positions is None else graph.positions


def is_idle(layer: kinds.Layer) -> bool:
    """Whether it can never carry a contact."""
    closed = layer.timetable is not None and all(end <= start for start, end in layer.timetable.windows)
    spent = isinstance(layer, kinds.TimedLinks) and not np.any(_lasting(layer.spells))
    return layer.scale == 0 or closed or spent


def _set_pools(layer: Layer, pool_of: Ints) -> None:
    members = np.flatnonzero(pool_of >= 0)
    layer.pool_of = pool_of
    layer.neighbors = members[np.argsort(pool_of[members], kind="stable")]
    layer.offsets = np.append(0, np.cumsum(np.bincount(pool_of[members])))


def _timetable(timetable: kinds.Timetable | None) -> Schedule:
    if timetable is None:
        return Schedule()
    spells = np.array([(start, end, 1.0) for start, end in timetable.windows]).reshape(-1, 3)
    shared = _schedule(spells, np.array([0, len(spells)]), timetable.period)
    shared.offsets = np.zeros(0)
    return shared


def _lasting(spells: Floats) -> Array:
    return (spells[:, 1] > spells[:, 0]) & (spells[:, 2] > 0)


def _schedule(spells: Floats, offsets: Ints, loop: float) -> Schedule:
    kept = _lasting(spells)
    spells, offsets = spells[kept], np.append(0, np.cumsum(kept))[offsets]
    total = np.append(0.0, np.cumsum((spells[:, 1] - spells[:, 0]) * spells[:, 2], dtype=np.longdouble))
    before = total[:-1] - np.repeat(total[offsets[:-1]], np.diff(offsets))
    return Schedule(spells=np.column_stack([spells, before.astype(np.float64)]), offsets=offsets, loop=loop)
