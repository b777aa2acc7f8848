"""The ill, the well, and the load on care in each zone: worked out run by run, and kept as statistics."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from epiloom.engines.batch import STATISTICS, Batch
from epiloom.expressions.tree import Expression, Local, On, evaluate, walk
from epiloom.measures.timing import ROUNDING
from epiloom.population.kinds import EVERYONE, territory_of
from epiloom.problem.problem import Problem
from epiloom.problem.zoning import groups_are_zones
from epiloom.results.statistics import Statistics
from epiloom.support.arrays import Floats

CURVES = ("ill", "well", "load", "capacity", "saturated")
_LOAD = CURVES.index("load")


def parts_of(problem: Problem) -> tuple[str, ...]:
    """The total, then the zones; nothing if the problem has neither zones nor care."""
    territory = territory_of(problem.population)
    return (EVERYONE, *territory.ids) if territory else (EVERYONE,) if problem.care else ()


def local_curves(problem: Problem, batch: Batch) -> Floats:
    """(runs, times, `parts_of`, `CURVES`), without the last three where there is no care."""
    parts, (runs, times) = parts_of(problem), batch.counts.shape[:2]
    curves = np.zeros((runs, times, len(parts), len(CURVES) if problem.care else _LOAD))
    if not parts:
        return curves
    model, totals = problem.model, batch.counts.sum(axis=2, keepdims=True)
    counts = np.concatenate([totals, _census(problem, batch, "zone")], axis=2) if parts[1:] else totals
    ill = [index for index in model.infected if index not in model.dead]
    well = [index for index in range(len(model.compartments)) if index not in (*model.infected, *model.dead)]
    curves[..., 0], curves[..., 1] = counts[..., ill].sum(axis=3), counts[..., well].sum(axis=3)
    if problem.care:
        values = _values(problem, batch, (*problem.care.load, *problem.care.capacity))
        own = curves[:, :, 1:] if parts[1:] else curves
        for zone, (load, capacity) in enumerate(zip(problem.care.load, problem.care.capacity, strict=True)):
            own[:, :, zone, 2], own[:, :, zone, 3] = evaluate(load, values), evaluate(capacity, values)
        saturated = own[..., 2] > own[..., 3] * (1 + ROUNDING)
        own[..., 4] = np.nan if batch.exact.size else saturated  # means say nothing of runs
        if parts[1:]:
            curves[:, :, 0, 2:4], curves[:, :, 0, 4] = own[..., 2:4].sum(axis=2), own[..., 4].max(axis=2)
    return curves


def _census(problem: Problem, batch: Batch, name: str) -> Floats:
    """(runs, times, parts, compartments)"""
    if name == "group" or (name == "zone" and groups_are_zones(problem.population)):
        return batch.counts
    if name in problem.zone_censuses:
        return np.asarray(batch.by_zone[:, :, problem.zone_censuses.index(name)])
    return np.asarray(batch.counts.sum(axis=2, keepdims=True))  # the town has one zone


def _values(problem: Problem, batch: Batch, expressions: Iterable[Expression]) -> dict[Any, Floats]:
    """What the expressions read, each as (runs, times)."""
    model, totals = problem.model, batch.counts.sum(axis=2)
    living = [index for index in range(len(model.compartments)) if index not in model.dead]
    values: dict[Any, Floats] = {"t": problem.settings.times, "N": totals[..., living].sum(axis=2)}
    values |= {name: totals[..., index] for index, name in enumerate(model.compartments)}
    values |= {name: batch.variables[..., index] for index, name in enumerate(problem.layout.variables)}
    for leaf in {
        part for expression in expressions for part in walk(expression) if isinstance(part, Local | On)
    }:
        if isinstance(leaf, On):
            values[leaf] = _acting(batch.time_on[..., problem.layout.switches[leaf]], problem.settings.times)
        else:
            columns = living if leaf.name == "N" else [model.compartments.index(leaf.name)]
            values[leaf] = _census(problem, batch, leaf.census)[:, :, leaf.part, columns].sum(axis=2)
    return values


def _acting(time_on: Floats, times: Floats) -> Floats:
    """Whether a switch is on at each time. Engines report only its time on, so where it changes before the
    next report it is taken to be as it mostly was since the last."""
    if len(times) == 1:
        return np.zeros_like(time_on)
    share = np.diff(time_on, axis=1) / np.diff(times)
    always, never = share > 1 - 1e-9, share < 1e-9
    before = np.hstack([np.zeros_like(always[:, :1]), share[:, :-1] > 0.5])
    return np.hstack([always | (~never & before), share[:, -1:] > 0.5]).astype(np.float64)


class LocalStatistics:
    """The means of `local_curves` over runs, and the quantiles of the load."""

    def __init__(self, problem: Problem, runs: int) -> None:
        self.parts, self.runs = parts_of(problem), runs
        self.shape = (len(problem.settings.times), len(self.parts))
        self._sums = np.zeros((*self.shape, len(CURVES) if problem.care else _LOAD))
        self._load = Statistics(self.shape[0] * self.shape[1], runs) if problem.care else None
        self._added = 0
        self.load = np.zeros((len(STATISTICS), 0, 0))
        """(STATISTICS, times, parts), once every run is in."""

    def add(self, curves: Floats) -> None:
        if not self.parts:
            return
        # Added run after run, so that rounding does not depend on the batches.
        self._sums = np.add.accumulate(np.concatenate([self._sums[None], curves]))[-1].copy()
        self._added += len(curves)
        if self._load is not None:
            self._load.add(curves[..., _LOAD].reshape(len(curves), -1))
            if self._added == self.runs:
                self.load = np.reshape(self._load.finish(), (-1, *self.shape))

    @property
    def means(self) -> dict[str, Floats]:
        """(times, parts) for each curve."""
        return dict(zip(CURVES, np.moveaxis(self._sums / self.runs, 2, 0), strict=False))
