"""Means, deviations and quantiles over runs, without keeping the runs.

Runs wait in a block. While they all fit in it, the quantiles are exact. They stay so if full blocks hold
only small whole numbers, which go in a histogram. Any other full block is sorted and thinned to evenly
spaced order statistics, and two thinned blocks of one weight are merged and thinned again (Manku,
Rajagopalan and Lindsay 1998). A quantile is then a value that some run took, at a rank that is off by
about one in `points`, whatever the scale of the values. Blocks end at fixed run numbers, so the result does
not depend on how runs were batched.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from epiloom.engines.batch import QUANTILES
from epiloom.results.histogram import Histogram
from epiloom.support.arrays import Floats, Ints

_BLOCK_BYTES = 16 * 2**20
_LEVELS = np.array(list(QUANTILES.values()))


class Statistics:
    """Of `cells` quantities over `runs` runs, added in order."""

    def __init__(self, cells: int, runs: int) -> None:
        self.points = 1024 if cells <= 20_000 else 256
        block = self.points
        while 2 * block * cells * 8 <= _BLOCK_BYTES and block < runs:
            block *= 2
        self.shape = (min(block, runs), cells)
        self._block = np.zeros((0, cells))
        self._waiting = self._folded = self._thinnings = 0
        self._mean = self._squares = np.zeros(1)
        self._histogram = Histogram(cells, _BLOCK_BYTES // (4 * max(cells, 1)) if runs > block else 0)
        self._thinned: dict[int, Floats] = {}  # by the number of runs that each point stands for

    def add(self, values: Floats) -> None:
        """Take rows of runs."""
        if self.shape[0] == 1:
            self._block, self._waiting = values, 1
            return
        if not len(self._block):
            self._block = np.empty(self.shape)
        while len(values):
            if self._waiting == len(self._block) and not self._counted():
                self._thin(self._fold(), len(self._block) // self.points)
            taken = min(len(values), len(self._block) - self._waiting)
            self._block[self._waiting : self._waiting + taken] = values[:taken]
            self._waiting += taken
            values = values[taken:]

    def finish(self) -> list[Floats]:
        """Rows in the order of `batch.STATISTICS`. The deviation of a single run is 0."""
        if self.shape[0] == 1:
            only = self._block[0]
            return [only, np.zeros(len(only)), *[only] * len(_LEVELS)]
        histogram = self._histogram
        if histogram.runs and not self._thinned and self._counted():
            quantiles = _exact_quantiles(histogram.at_ranks, histogram.runs)
        elif histogram.runs or self._thinned:
            quantiles = self._weighted_quantiles(self._fold())
        else:
            ordered = self._fold()
            quantiles = _exact_quantiles(lambda ranks: ordered[:, ranks], self._folded)
        if histogram.runs:
            self._merge(histogram.runs, *histogram.moments())
        self._block, self._thinned, self._histogram = np.zeros((0, 0)), {}, Histogram(0, 0)
        return [self._mean, np.sqrt(self._squares / (self._folded - 1)), *quantiles.T]

    def _counted(self) -> bool:
        """Put the waiting runs in the histogram, if it takes them."""
        if self._histogram.takes(self._block[: self._waiting]):
            self._waiting = 0
        return not self._waiting

    def _fold(self) -> Floats:
        """Add the waiting runs to the moments, and return them sorted by cell."""
        values, count = self._block[: self._waiting], self._waiting
        ordered = values.T.copy()
        ordered.sort(axis=1)
        middle = ordered[:, count // 2]  # a centre that is exact when all runs agree
        values -= middle
        offset = values.mean(axis=0)
        self._merge(count, middle + offset, np.einsum("rc,rc->c", values, values) - count * offset**2)
        self._waiting = 0
        return ordered

    def _merge(self, count: int, mean: Floats, squares: Floats) -> None:
        """Take in the moments of `count` more runs (Chan, Golub and LeVeque)."""
        step, total = mean - self._mean, self._folded + count
        self._squares = self._squares + squares + step**2 * (self._folded * count / total)
        self._mean, self._folded = self._mean + step * (count / total), total

    def _thin(self, ordered: Floats, weight: int) -> None:
        points = ordered[:, (weight - self._alternate()) // 2 :: weight].copy()
        while weight in self._thinned:
            merged = np.hstack([self._thinned.pop(weight), points])
            merged.sort(axis=1)
            points, weight = merged[:, self._alternate() :: 2].copy(), 2 * weight
        self._thinned[weight] = points

    def _alternate(self) -> int:
        """Taking the lower and the upper of two middles in turn keeps the thinning unbiased."""
        self._thinnings += 1
        return self._thinnings % 2

    def _weighted_quantiles(self, last: Floats) -> Floats:
        parts, histogram = [(1, last), *self._thinned.items()], self._histogram
        if weight := histogram.runs // self.points:
            parts.append((weight, histogram.at_ranks(np.arange(weight // 2, histogram.runs, weight))))
        weights = np.concatenate([np.full(points.shape[1], weight) for weight, points in parts])
        quantiles, runs = np.empty((len(last), len(_LEVELS))), weights.sum()
        for first in range(0, len(last), 128):
            values = np.hstack([points[first : first + 128] for _, points in parts])
            order = np.argsort(values, axis=1, kind="stable")
            ranks = np.cumsum(weights[order], axis=1)
            found = np.stack([(ranks < level * runs).sum(axis=1) for level in _LEVELS], axis=1)
            quantiles[first : first + 128] = np.take_along_axis(
                values, np.take_along_axis(order, found, 1), 1
            )
        return quantiles


def _exact_quantiles(at_ranks: Callable[[Ints], Floats], runs: int) -> Floats:
    """NumPy's default, linear interpolation between order statistics."""
    ranks = _LEVELS * (runs - 1)
    below, above = np.hsplit(at_ranks(np.append(np.floor(ranks), np.ceil(ranks)).astype(int)), 2)
    return below + (above - below) * (ranks % 1)
