"""What every engine returns."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from epiloom.problem.problem import Problem
from epiloom.support.arrays import Floats, Ints

QUANTILES = {"q025": 0.025, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q975": 0.975}
STATISTICS = ("mean", "sd", *QUANTILES)


class Batch(NamedTuple):
    """Some runs of one problem, as float64 arrays that a kernel fills. A value at a time includes what
    happens at that time. Hidden stages are added up under their compartment."""

    counts: Floats  # (runs, times, groups, compartments)
    entries: Floats  # the same: entries since the previous time; at time 0 those of moves, not the starts
    variables: Floats  # (runs, times, variables)
    peak: Floats  # (runs, compartments): the true peak of the total
    peak_time: Floats  # the first time it was reached
    cases: Floats  # (runs,): starting cases, and entries into the infected compartments from outside them
    duration: Floats  # (runs,): when the last infection ended; 0 if there was none, `until` if it had not
    starts: Floats  # (runs, measures), from the switchboard
    first_start: Floats  # NaN if it never started
    time_on: Floats  # (runs, times, measures): the time it has acted so far
    work_lost: Floats  # (runs, occupations or 1); left at 0 without an economy
    exact: Floats  # empty, or from an exact distribution (STATISTICS, times, groups + all, 2 * compartments)
    by_zone: Floats  # (runs, times, `Problem.zone_censuses`, zones, compartments); only towns have any


def empty_batch(problem: Problem, runs: int) -> Batch:
    """A batch of zeros to fill."""
    times, compartments = len(problem.settings.times), len(problem.model.compartments)
    by_group, measures = (runs, times, len(problem.population.groups), compartments), len(problem.measures)
    censuses = problem.zone_censuses
    zones = problem.layout.censuses[censuses[0]] if censuses else 0
    return Batch(
        counts=np.zeros(by_group),
        entries=np.zeros(by_group),
        variables=np.zeros((runs, times, len(problem.model.variables))),
        peak=np.zeros((runs, compartments)),
        peak_time=np.zeros((runs, compartments)),
        cases=np.zeros(runs),
        duration=np.zeros(runs),
        starts=np.zeros((runs, measures)),
        first_start=np.full((runs, measures), np.nan),
        time_on=np.zeros((runs, times, measures)),
        work_lost=np.zeros((runs, max(1, len(problem.occupations)))),
        exact=np.zeros((0, 0, 0, 0)),
        by_zone=np.full((runs, times, len(censuses), zones, compartments), np.nan),
    )


class Events(NamedTuple):
    """Every change of state in one run, in order. -1 stands for nobody, for outside, and for no layer."""

    time: Floats
    person: Ints
    source: Ints
    target: Ints
    infector: Ints
    layer: Ints  # an index into the population's layers
    initial: Ints  # the compartment that each person started in; empty where people have no identity
