"""How often each quantity took each small whole value: exact for any number of runs, with nothing to sort."""

from __future__ import annotations

import numpy as np

from epiloom.support.arrays import Array, Floats, Ints
from epiloom.support.jit import kernel


class Histogram:
    """Of `cells` quantities, for the values from 0 to ``bins - 1``."""

    def __init__(self, cells: int, bins: int) -> None:
        self._counts = np.zeros((bins, cells), dtype=np.int32)
        self._highest = self.runs = 0

    def takes(self, values: Floats) -> bool:
        """Count these rows of runs, unless some value has no bin."""
        highest = _count(values, self._counts)
        if highest >= 0:
            self._highest, self.runs = max(self._highest, highest), self.runs + len(values)
        return highest >= 0

    def moments(self) -> tuple[Floats, Floats]:
        """The means, and the sums of squared deviations from them."""
        counts, values = self._counts[: self._highest + 1], np.arange(self._highest + 1.0)
        mean = np.einsum("vc,v->c", counts, values) / self.runs
        gaps = values[:, None] - mean
        return mean, np.einsum("vc,vc,vc->c", counts, gaps, gaps)

    def at_ranks(self, ranks: Ints) -> Floats:
        """(cells, ranks): the values that would stand at these places, from 0, once sorted."""
        running = np.cumsum(self._counts[: self._highest + 1], axis=0, dtype=np.int64)
        return np.array([cell.searchsorted(ranks, side="right") for cell in running.T], dtype=float)


@kernel
def _count(values: Floats, counts: Array) -> int:
    """The highest of the values; or -1, with nothing counted, if one has no bin."""
    misfits, highest, flat = 0, 0, values.ravel()
    for at in range(len(flat)):
        fits = (flat[at] >= 0.0) & (flat[at] < len(counts)) & (flat[at] == np.floor(flat[at]))
        misfits += not fits
        highest = max(highest, int(flat[at] if fits else 0.0))
    if misfits:
        return -1
    for first in range(0, values.shape[1], 64):  # a few cells at a time, whose counts stay in the cache
        for run in range(len(values)):
            for cell in range(np.uint64(first), np.uint64(min(first + 64, values.shape[1]))):
                counts[np.uint32(values[run, cell]), cell] += 1
    return highest
