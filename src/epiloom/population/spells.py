"""From a list of contacts in time to a graph whose every link has sorted, disjoint spells."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from epiloom.networks.graph import Graph
from epiloom.population.kinds import TimedLinks
from epiloom.support.arrays import Array, Floats, Ints


class Spells(NamedTuple):
    """A row for each contact. They may overlap, and then their weights add."""

    source: Array
    target: Array
    start: Array
    end: Array
    weight: Array

    def where(self, rows: Array) -> Spells:
        return Spells(*(column[rows] for column in self))

    def reversed(self) -> Spells:
        return self._replace(source=self.target, target=self.source)


def is_mirrored(spells: Spells) -> bool:
    """Whether each contact is also listed the other way round."""
    upward = spells.source < spells.target
    if not len(upward) or 2 * np.count_nonzero(upward) != len(upward):
        return False
    forth, back = spells.where(upward), spells.where(~upward).reversed()
    return all(map(np.array_equal, forth.where(np.lexsort(forth)), back.where(np.lexsort(back))))


def as_layer(spells: Spells, size: int, per_day: float, loop: float | None, directed: bool) -> TimedLinks:
    """The layer of `spells`, whose times count `per_day` units to a day. They are cut off at `loop`."""
    if loop is not None:
        spells = spells._replace(end=np.minimum(spells.end, loop * per_day))
    length = loop or spells.end.max(initial=0) / per_day
    spells = spells.where((spells.start < spells.end) & (spells.weight > 0))
    if not directed:
        spells = Spells(*map(np.concatenate, zip(spells, spells.reversed(), strict=True)))
    pair, table = _disjoint(spells.source.astype(np.int64) * size + spells.target, spells)
    table[:, :2] = np.minimum(table[:, :2] / per_day, length)
    pairs, first, entry = np.unique(pair, return_index=True, return_inverse=True)
    exposure = np.bincount(entry, (table[:, 1] - table[:, 0]) * table[:, 2], len(pairs))
    offsets = np.searchsorted(pairs, np.arange(size + 1) * size).astype(np.int64)
    graph = Graph(offsets, (pairs % size).astype(np.int32), exposure / (length or 1.0), directed)
    return TimedLinks(graph, np.append(first, len(pair)).astype(np.int64), table, loop)


def _disjoint(pair: Ints, spells: Spells) -> tuple[Ints, Floats]:
    """Each pair's spells as rows of (start, end, weight), split where the summed weight changes."""
    if not len(pair):
        return pair, np.empty((0, 3))
    pair, time = np.tile(pair, 2), np.concatenate([spells.start, spells.end])
    order = np.lexsort((time, pair))
    pair, time = pair[order], time[order]
    open_count = np.cumsum(np.where(order < len(spells.start), 1, -1))
    change = np.concatenate([spells.weight, -spells.weight])[order]
    weight = _running_sums(change, open_count == 0)
    # Times such as 0.1 + 0.2 and 0.3 are one instant: what lies between them is rounding.
    lasting = np.flatnonzero((open_count[:-1] > 0) & (np.diff(time) > 1e-14 * time[1:]))
    pair, start, end, weight = pair[lasting], time[lasting], time[lasting + 1], weight[lasting]
    follows = (pair[1:] == pair[:-1]) & (start[1:] - end[:-1] <= 1e-14 * end[:-1])
    follows &= np.isclose(weight[1:], weight[:-1], rtol=1e-12, atol=0)
    heads, tails = np.append(True, ~follows)[: len(pair)], np.append(~follows, True)[: len(pair)]
    return pair[heads], np.column_stack([start[heads], end[tails], weight[heads]])


def _running_sums(values: Floats, closes: Array) -> Floats:
    """Sums that start afresh after each place in `closes`, so that one link's rounding reaches no other."""
    import pandas as pd

    stretch = np.cumsum(closes) - closes
    return np.maximum(pd.Series(values).groupby(stretch).cumsum().to_numpy(), 0.0)
