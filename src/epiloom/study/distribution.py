"""The distributions that the master equation gives, beyond the statistics in a result."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from epiloom.engines.exact import long_run
from epiloom.engines.exact.equation import MasterEquation, marginal
from epiloom.engines.exact.solution import Solution
from epiloom.engines.exact.trackers import CASES
from epiloom.engines.protocol import stop_flag
from epiloom.errors import StudyError
from epiloom.population.kinds import EVERYONE
from epiloom.study.plan import Plan
from epiloom.study.study import Study, plan_of
from epiloom.support.arrays import Floats
from epiloom.support.notices import notice

_SMALLEST = 1e-15  # of the probabilities listed


class Distribution:
    """The exact law of one scenario. `epiloom.distribution` makes it."""

    series: pd.DataFrame
    """The `probability` of each `count`, by `time`, `group` and `name`."""
    extinction: pd.Series
    """By time, the probability that nobody is infected."""

    def __init__(self, plan: Plan, equation: MasterEquation) -> None:
        self._plan, self._equation = plan, equation
        with plan.located():
            self._end = equation.solve([], self._read, stop_flag())

    def final_size(self) -> pd.Series:
        """The probability of each total of cases, starting cases included, once no more can happen. Past
        ``until``, measures stay as the calendar left them."""
        with self._plan.located():
            solution = self._equation.solve([CASES], _to_the_last_switch, stop_flag())
            people = int(solution.states.totals.sum(axis=0).max())
            law, most = solution.laws[CASES][:, 0], max(1000, 20 * people)
            chances = long_run.final_size(solution.chain, self._rates(solution), law, most)
            if chances.sum() < 1 - 1e-9:
                notice(f"With probability {1 - chances.sum():.4g} there are over {len(chances) - 1:,} cases.")
        chances = chances[: np.flatnonzero(chances).max(initial=0) + 1]
        return pd.Series(chances, pd.RangeIndex(len(chances), name="cases"), name="probability")

    def quasi_stationary(self) -> pd.DataFrame:
        """The `probability` of each `count`, by `group` and `name`, in the long run and given that the
        infection has not died out. Measures stay as the calendar left them at ``until``."""
        with self._plan.located():
            law = long_run.quasi_stationary(self._end.chain, self._rates(self._end))
        return _table(list(self._marginals(self._end, law)))

    def __repr__(self) -> str:
        until, chance = self.extinction.index[-1], self.extinction.iloc[-1]
        return f"<Distribution over {len(self._end.states):,} states: extinct at {until:g} with {chance:.6g}>"

    def _read(self, solution: Solution) -> Solution:
        times, extinct = self._equation.problem.settings.times, []
        parts: list[dict[str, Any]] = []
        for index in solution.reported():
            extinct.append(min(1.0, solution.probability[solution.states.ill == 0].sum()))
            parts += [
                {"time": times[index], **part} for part in self._marginals(solution, solution.probability)
            ]
        self.series = _table(parts)
        self.extinction = pd.Series(extinct, pd.Index(times, name="time"), name="probability")
        return solution

    def _marginals(self, solution: Solution, probability: Floats) -> Iterator[dict[str, Any]]:
        problem = self._equation.problem
        for part in (None, *self._equation.parts[:-1]):
            group = EVERYONE if part is None else problem.population.groups[part]
            for compartment, name in enumerate(problem.model.compartments):
                counts, chances = marginal(solution.states.count(compartment, part), probability)
                listed = chances >= _SMALLEST
                yield {"group": group, "name": name, "count": counts[listed], "probability": chances[listed]}

    def _rates(self, solution: Solution) -> Floats:
        if solution.surveyor.timed:
            raise StudyError(
                "a rate that reads t has no long run. Read the series at a late time, or take t out of it.",
                ("model", "transitions"),
            )
        chain = solution.chain
        turned_away = chain.edges.target == chain.origin
        return np.where(turned_away, 0.0, chain.edges.weight)


def _table(parts: list[dict[str, Any]]) -> pd.DataFrame:
    lengths = [len(part["count"]) for part in parts]
    columns = {name: [part[name] for part in parts] for name in parts[0]}
    return pd.DataFrame(
        {
            name: np.concatenate(values) if name in ("count", "probability") else np.repeat(values, lengths)
            for name, values in columns.items()
        }
    )


def _to_the_last_switch(solution: Solution) -> Solution:
    """Counting cases through time is costly, and is only needed while the calendar changes the chain."""
    for _ in solution.reported():
        if solution.calendar.over or solution.surveyor.timed:
            break
    return solution


def distribution(
    study: Study,
    *,
    scenario: str | None = None,
    until: float | str | None = None,
    report_every: float | str | None = None,
    parameters: Mapping[str, Any] | None = None,
) -> Distribution:
    """Solve the master equation of one scenario, by default the first, whatever the study's engine."""
    plan = plan_of(study, {"engine": "master", "until": until, "report_every": report_every}, parameters)
    equation = plan.simulator(plan.problem(scenario))
    assert isinstance(equation, MasterEquation)
    return Distribution(plan, equation)
