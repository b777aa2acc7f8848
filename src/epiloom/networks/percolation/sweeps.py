"""Many sweeps, and what is read from their mean curves."""

from __future__ import annotations

import functools
import math

import numpy as np

from epiloom.networks.estimate import BATCHES, resampling
from epiloom.networks.percolation.occupation import GRID, Occupation
from epiloom.networks.union_kernels import CLUSTERS, COLUMNS, LARGEST, PRESENT, SPANNING, SQUARES
from epiloom.support.arrays import Floats

_WORK = 4e7  # people and links to visit when the number of runs is left open
_CREST = 0.85  # the peak's place is the centre of the curve above this share of its height
_STEP = np.gradient(GRID)


def usual_runs(occupation: Occupation) -> int:
    return int(np.clip(_WORK / (occupation.graph.size + occupation.graph.link_count), 20, 1000))


class Sweeps:
    """Curves have a row for the mean of the runs, then one for each bootstrap resample; so have estimates."""

    def __init__(self, occupation: Occupation, runs: int) -> None:
        self.occupation, self.runs, self.size = occupation, runs, occupation.graph.size
        self.spans = (occupation.graph.side or 0) > 1
        batches = min(runs, BATCHES)
        self._sums, self._squared = np.zeros((batches, len(GRID), COLUMNS)), np.zeros(len(GRID))
        for run in range(runs):
            record = occupation.sweep(run)
            self._sums[run % batches] += record
            self._squared += record[:, LARGEST] ** 2
        weights = resampling(batches, np.random.default_rng([occupation.seed, self.size]))
        self._weights = weights / (weights @ np.bincount(np.arange(runs) % batches))[:, None]

    def _mean(self, column: int) -> Floats:
        return self._weights @ self._sums[:, :, column]

    @functools.cached_property
    def largest(self) -> Floats:
        return self._mean(LARGEST) / self.size

    @functools.cached_property
    def mean_size(self) -> Floats:
        return self._mean(SQUARES) / np.maximum(self._mean(PRESENT), 1e-300)

    def columns(self) -> dict[str, Floats]:
        curves = {"largest": self.largest, "mean_size": self.mean_size, "clusters": self._mean(CLUSTERS)}
        if self.spans:
            curves["spanning"] = self._mean(SPANNING)
        columns = {"p": GRID}
        for name, rows in curves.items():
            error = rows[1:].std(axis=0, ddof=1) if self.runs > 1 else np.full(len(GRID), np.nan)
            columns |= {name: rows[0], f"{name}_error": error}
        variance = self._squared / self.runs / self.size**2 - self.largest[0] ** 2
        unbiased = self.runs / (self.runs - 1) if self.runs > 1 else math.nan
        return columns | {"largest_sd": np.sqrt(np.maximum(variance, 0) * unbiased)}

    @functools.cached_property
    def transition(self) -> tuple[Floats, Floats]:
        """The threshold and the width of the transition around it."""
        rows, read = (self._mean(SPANNING), _rise) if self.spans else (self.mean_size, _peak)
        threshold, width = np.array([read(row) for row in rows]).T
        return threshold, width

    def reaching(self, level: float) -> Floats:
        """Where the largest cluster comes to hold this share of the people."""
        return np.array([_crossing(row, level) for row in self.largest])

    def largest_at(self, p: Floats) -> Floats:
        return np.array([np.interp(at, GRID, row) for at, row in zip(p, self.largest, strict=True)])


def _crossing(curve: Floats, level: float) -> float:
    """Where a curve first reaches `level`."""
    level -= 1e-12
    at = int(np.argmax(curve >= level))
    if curve[at] < level:
        return math.nan
    return float(np.interp(level, curve[at - 1 : at + 1], GRID[at - 1 : at + 1])) if at else 0.0


def _rise(spanning: Floats) -> tuple[float, float]:
    """The mean and spread of the `p` at which a cluster first spans; the median if some runs never do."""
    if spanning[-1] < 1 - 1e-9:
        return _crossing(spanning, 0.5), (_crossing(spanning, 0.84) - _crossing(spanning, 0.16)) / 2
    middle, chance = (GRID[1:] + GRID[:-1]) / 2, np.maximum(np.diff(spanning), 0)
    mean = float(chance @ middle)
    return mean, math.sqrt(chance @ (middle - mean) ** 2)


def _peak(curve: Floats) -> tuple[float, float]:
    """The place of a peak, and its width at half its height; NaN for a curve that does not rise and fall.

    Heights count from 1, the size of clusters before any link.
    """
    height, curve = curve.max() - 1, curve - 1
    if height < 1e-9 or curve[-1] >= _CREST * height:
        return math.nan, math.nan
    crest = np.maximum(curve - _CREST * height, 0) * _STEP
    rise = _crossing(curve, height / 2)
    last = len(curve) - 1 - int(np.argmax(curve[::-1] >= height / 2))
    ends = slice(last + 1, last - 1 if last else None, -1)
    return float(crest @ GRID / crest.sum()), float(np.interp(height / 2, curve[ends], GRID[ends])) - rise
