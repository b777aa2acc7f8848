"""Spread one generation at a time, and the shape of its growth (Zekri and Clerc 2002)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epiloom.networks.graph import Graph
from epiloom.networks.spread_kernels import count_generations
from epiloom.support.arrays import Floats, Ints
from epiloom.support.limits import check_memory
from epiloom.support.randomness import root_key

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CHUNK_WORK = 2e8  # link ends that one call of the kernel may visit, so that Ctrl-C is heard
_ENOUGH_RUNS = 10


@dataclass(frozen=True, eq=False)
class Spread:
    """New cases by generation."""

    p: float
    seed: int
    table: pd.DataFrame
    """For each `generation`: mean `new_cases` and its `error`; the share of runs `going`; `new_if_going`."""
    growth: str
    """How new cases rise while an outbreak goes on: "flat", "power" (of time) or "exponential"."""

    def plot(self, *, axes: Axes | None = None) -> Axes:
        """New cases by generation, in the runs that still have some."""
        from epiloom.networks.figures import spread_axes

        return spread_axes(self, axes)


def spread(graph: Graph, p: float, kind: str, starts: Ints, runs: int, generations: int, seed: int) -> Spread:
    """Each case infects, one step later, those neighbours who are present along links that are."""
    check_memory(24.0 * runs * generations, "following these runs", "Use fewer runs or generations.")
    cases = np.zeros((runs, generations + 1), np.int64)
    site, bond = 1.0 if kind == "bond" else p, 1.0 if kind == "site" else p
    chunk, starts = max(1, int(_CHUNK_WORK / (len(graph.neighbors) + 1))), np.unique(starts).astype(np.int32)
    for first in range(0, runs, chunk):
        key, rows = root_key(seed, "spread", first), cases[first : first + chunk]
        count_generations(key, graph.offsets, graph.neighbors, site, bond, starts, rows)
    cases = cases[:, cases.any(axis=0)]
    going = np.count_nonzero(cases, axis=0)
    table = pd.DataFrame(
        {
            "generation": np.arange(len(going)),
            "new_cases": cases.mean(axis=0),
            "error": cases.std(axis=0, ddof=1) / math.sqrt(runs) if runs > 1 else np.nan,
            "going": going / runs,
            "new_if_going": cases.sum(axis=0) / going,
        }
    )
    return Spread(p, seed, table, growth_of(table.new_if_going.to_numpy()[going >= min(_ENOUGH_RUNS, runs)]))


def growth_of(cases: Floats) -> str:
    """The shape of the rise of new cases, given from generation 0."""
    peak = int(cases.argmax())
    if cases[peak] < 3 * cases[: min(2, peak) or 1].max():
        return "flat"
    # Near the peak the people left run short and bend any curve, so the fit stops half-way up.
    end = max(int(np.argmax(cases >= cases[peak] / 2)), min(peak, 4))
    time, logarithm = np.arange(1, end + 1), np.log(cases[1 : end + 1])
    if end < 3:
        return "exponential"
    power, exponential = (np.corrcoef(axis, logarithm)[0, 1] for axis in (np.log(time), time))
    return "exponential" if exponential > power else "power"
