"""Simulating given runs of a plan."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

from epiloom.engines.batch import Batch
from epiloom.engines.protocol import Simulator
from epiloom.problem.problem import Problem
from epiloom.study.plan import Plan
from epiloom.support.arrays import Array

Point = tuple[tuple[str, float], ...]
"""Values in place of some parameters."""


class Runs(NamedTuple):
    scenario: str
    first: int
    number: int
    point: Point = ()


class Runner:
    """It is sent once to each worker, which prepares its own simulators.

    Without `curves` only the start and the end are reported, which changes no outcome.
    """

    def __init__(self, plan: Plan, *, curves: bool = True) -> None:
        self.plan, self.curves = plan, curves
        self._latest: dict[str, tuple[Any, Problem, Simulator]] = {}  # for each scenario

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_latest": {}}

    def prepared(self, scenario: str, run: int = 0, point: Point = ()) -> tuple[Problem, Simulator]:
        """The problem of one run, and its simulator."""
        draws = self.plan.draws
        values = {**(draws[run % len(draws)] if draws else {}), **dict(point)}
        latest = self._latest.get(scenario)
        if latest is None or latest[0] != values:
            problem = self.plan.problem(scenario, values)
            if not self.curves:
                problem = replace(
                    problem, settings=replace(problem.settings, report_every=problem.settings.until or 1)
                )
            self._latest[scenario] = latest = values, problem, self.plan.simulator(problem)
        return latest[1:]

    def simulate(self, runs: Runs, stop: Array) -> list[tuple[Problem, Batch]]:
        """One batch, or one for each run if parameters are drawn."""
        parts = [(runs.first + k, 1) for k in range(runs.number)] if self.plan.draws else [runs[1:3]]
        done = []
        with self.plan.located():
            for first, count in parts:
                problem, simulator = self.prepared(runs.scenario, first, runs.point)
                done.append((problem, simulator.simulate(first, count, stop)))
                if stop[0]:
                    break
        return done
