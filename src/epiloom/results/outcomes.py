"""The columns of ``result.runs``, from a batch."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epiloom.engines.batch import Batch
from epiloom.problem.care import SATURATED
from epiloom.problem.problem import Problem
from epiloom.results.local import local_curves
from epiloom.support.arrays import Floats

Columns = dict[str, Floats]


class Outcomes(NamedTuple):
    whole: Columns  # a value for each run
    by_zone: dict[str, dict[int, Floats]]  # for the switches of single zones
    local: Floats  # see `local_curves`


def outcomes_of(problem: Problem, batch: Batch) -> Outcomes:
    """The columns that this problem gives; `completed` adds those of measures that it does not have."""
    model = problem.model
    living = problem.population.sizes.sum() - sum(
        s.count for s in problem.starts if s.compartment in model.dead
    )
    attack_rate = batch.cases / living if living else np.where(batch.cases == 0, 0.0, np.nan)
    whole = {"cases": batch.cases, "attack_rate": attack_rate, "duration": batch.duration}
    final = batch.counts[:, -1].sum(axis=1)
    for prefix, values in (("final", final), ("peak", batch.peak), ("peak_time", batch.peak_time)):
        whole |= {f"{prefix}_{name}": values[:, index] for index, name in enumerate(model.compartments)}

    by_zone: dict[str, dict[int, Floats]] = {}
    time_on = batch.time_on[:, -1].copy()  # a view would keep the whole batch alive
    for row, measure in enumerate(problem.measures):
        values = (batch.starts[:, row], batch.first_start[:, row], time_on[:, row])
        for column, value in zip(measure_columns(measure.name), values, strict=True):
            if column and measure.zone is None:
                whole[column] = value
            elif column and measure.zone is not None:
                by_zone.setdefault(column, {})[measure.zone] = value
    if problem.economy:
        whole["work_lost"] = batch.work_lost.sum(axis=1)
        whole |= {f"work_lost_{name}": batch.work_lost[:, i] for i, name in enumerate(problem.occupations)}
    costs = [measure.cost * time_on[:, row] for row, measure in enumerate(problem.measures) if measure.cost]
    whole["cost"] = sum(costs, np.zeros(len(time_on)))
    return Outcomes(whole, by_zone, local_curves(problem, batch))


def measure_columns(name: str) -> tuple[str, str, str]:
    """Where a switch's starts, first start and time on go."""
    if name == SATURATED:
        return "", "first_saturated", "time_saturated"
    return f"starts_{name}", f"first_start_{name}", f"time_on_{name}"


def completed(columns: Columns, measures: Sequence[str], costed: bool) -> Columns:
    """The columns in the same order for every scenario; a measure that it lacks never started."""
    runs = len(columns["cases"])
    switches = {
        column: columns.get(column, np.full(runs, absent))
        for name in measures
        for column, absent in zip(measure_columns(name), (0.0, np.nan, 0.0), strict=True)
    }
    last = ("first_saturated", "time_saturated", "work_lost", "cost")
    ordered = {
        name: values for name, values in columns.items() if name not in switches and not name.startswith(last)
    }
    ordered |= switches | {name: values for name, values in columns.items() if name.startswith(last)}
    return ordered if costed else {name: values for name, values in ordered.items() if name != "cost"}
