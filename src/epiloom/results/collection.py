"""Gathering the batches of one scenario as they come."""

from __future__ import annotations

import math

import numpy as np

from epiloom.engines.batch import STATISTICS, Batch
from epiloom.errors import StudyError
from epiloom.population.kinds import EVERYONE
from epiloom.problem.problem import Problem
from epiloom.results.local import CURVES, LocalStatistics
from epiloom.results.outcomes import Columns, Outcomes
from epiloom.results.statistics import Statistics
from epiloom.support.arrays import Floats
from epiloom.support.jit import inline, kernel


class Collector:
    """Keeps each run's outcomes, and only statistics of its curves."""

    def __init__(self, problem: Problem, runs: int) -> None:
        self.problem, self.runs = problem, runs
        model, groups = problem.model, problem.population.groups
        counted = [*model.compartments, *[f"new_{name}" for name in model.compartments]]
        self._grouped = groups != (EVERYONE,)
        self.curves = [(EVERYONE, name) for name in (*counted, *problem.layout.variables)]
        """The group and name of each curve."""
        self.curves += [(group, name) for group in groups if self._grouped for name in counted]
        times = len(problem.settings.times)
        self._statistics = Statistics(times * len(self.curves), runs)
        self.statistics: list[Floats] = []
        """For each of `STATISTICS`, the curves at each time in turn, once every run is in."""
        self._added = 0
        self._outcomes: list[Outcomes] = []
        self._time_on = np.zeros((1, times, len(problem.measures)))
        self.local = LocalStatistics(problem, runs)
        by_zone = len(self.local.parts) * (len(CURVES) + len(problem.zone_censuses) * len(model.compartments))
        self.bytes_per_run = 8 * times * (len(self.curves) + len(problem.measures) + by_zone)
        self.bytes_needed = 16 * math.prod(self._statistics.shape) + 24 * runs * (len(counted) * 2 + 8)

    def add(self, batch: Batch, outcomes: Outcomes) -> None:
        if batch.counts.shape[1] != len(self.problem.settings.times):
            raise StudyError("the reported times must be the same for every draw.", ("run", "draws"))
        self.local.add(outcomes.local)
        self._outcomes.append(outcomes._replace(local=np.zeros(0)))
        if self._time_on.size:  # added run after run, so that rounding does not depend on the batches
            self._time_on = np.add.accumulate(np.concatenate([self._time_on, batch.time_on]))[-1:].copy()
        if batch.exact.size and self.runs == 1:
            parts = [batch.exact[:, :, -1], *([batch.exact[:, :, :-1]] if self._grouped else [])]
            exact = np.concatenate([part.reshape(*part.shape[:2], -1) for part in parts], axis=2)
            self.statistics = list(exact.reshape(len(STATISTICS), -1))
            return
        curves = np.empty((*batch.counts.shape[:2], len(self.curves)))
        _lay_out(batch.counts, batch.entries, batch.variables, curves)
        self._statistics.add(curves.reshape(len(curves), -1))
        self._added += len(curves)
        if self._added == self.runs:
            self.statistics = self._statistics.finish()

    @property
    def mean_time_on(self) -> Floats:
        """(times, measures)"""
        return self._time_on[0] / self.runs

    def outcomes(self) -> Columns:
        return {
            name: np.concatenate([part.whole[name] for part in self._outcomes])
            for name in self._outcomes[0].whole
        }

    def outcomes_by_zone(self) -> dict[str, dict[int, Floats]]:
        return {
            name: {
                zone: np.concatenate([part.by_zone[name][zone] for part in self._outcomes]) for zone in zones
            }
            for name, zones in self._outcomes[0].by_zone.items()
        }


@kernel
def _lay_out(counts: Floats, entries: Floats, variables: Floats, curves: Floats) -> None:
    """Fill `curves` in the order of `Collector.curves`. NumPy is slow along axes as short as these."""
    for run in range(len(curves)):
        for time in range(curves.shape[1]):
            _lay_out_time(counts[run, time], entries[run, time], variables[run, time], curves[run, time])


@inline
def _lay_out_time(counts: Floats, entries: Floats, variables: Floats, curves: Floats) -> None:
    groups, compartments = counts.shape
    first_group = 2 * compartments + len(variables)
    for compartment in range(compartments):
        count = entered = 0.0
        for group in range(groups):
            count, entered = count + counts[group, compartment], entered + entries[group, compartment]
        curves[compartment], curves[compartments + compartment] = count, entered
    for variable in range(len(variables)):
        curves[2 * compartments + variable] = variables[variable]
    for group in range(groups if len(curves) > first_group else 0):
        first = first_group + 2 * group * compartments
        for compartment in range(compartments):
            curves[first + compartment] = counts[group, compartment]
            curves[first + compartments + compartment] = entries[group, compartment]
