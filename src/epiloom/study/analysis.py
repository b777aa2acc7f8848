"""Theory for a study, and for a run of one."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from epiloom.errors import StudyError, shown
from epiloom.networks.build import check_spare
from epiloom.population.kinds import NetworkPopulation, Pools
from epiloom.study.study import Study, plan_of
from epiloom.theory.analysis import Analysis
from epiloom.theory.evaluation import Undefined
from epiloom.theory.reproduction import along_counts, along_infections

if TYPE_CHECKING:
    import pandas as pd

    from epiloom.engines.batch import Events
    from epiloom.problem.problem import Problem
    from epiloom.results.result import Result
    from epiloom.support.arrays import Floats


def analyze(
    study: Study,
    scenario: str | None = None,
    *,
    parameters: Mapping[str, Any] | None = None,
    seed: int | None = None,
    time_limit: float = 3.0,
) -> Analysis:
    """R0, growth, final size, equilibria and formulas of one scenario, by default the first.

    `parameters` overrides ``[parameters]``, and `seed` that of a generated network. Each
    closed form is given up after `time_limit` seconds.
    """
    if not isinstance(study, Study):
        raise StudyError(f"{shown(study)} is not a Study. Read a file with epiloom.load first.")
    if not isinstance(time_limit, int | float) or not 0 <= time_limit < math.inf:
        raise StudyError(f"{shown(time_limit)} must be a number of seconds, at least 0.", ("time_limit",))
    plan = plan_of(study, {"seed": seed}, parameters)
    problem = plan.problem(scenario)
    if isinstance(problem.population, NetworkPopulation):
        for layer in problem.population.layers.values():
            if not isinstance(layer, Pools):
                check_spare(layer.graph, 8, "theory on this network")
    with plan.located():
        try:
            analysis = Analysis(problem, time_limit, plan.about)
        except Undefined as reason:
            raise StudyError(f"it cannot be analysed: {reason}", ("model",)) from None
        analysis.r0  # noqa: B018 (a rate that is wrong in the disease-free state is named here, with its line)
    return analysis


def reproduction_numbers(result: Result, run: int = 0, scenario: str | None = None) -> pd.DataFrame:
    """`r` at each reported `time` of one run, measures included.

    In a mixed population or zones it is the cases that one would cause if things stayed as they are then. On
    the network engine it is the mean number infected by those who caught the infection since the time before.
    """
    from epiloom.results.result import replayed
    from epiloom.results.tables import dated

    replay, name = replayed(result, run, scenario)
    problem = replay.problem(name, run)
    try:
        if isinstance(problem.population, NetworkPopulation):
            if result.manifest["study"]["run"]["engine"] != "network":
                raise Undefined('on a network it is counted from who infected whom. Use engine = "network".')
            values = _counted(problem, replay.events(name, run))
        else:
            batch = replay.batch(name, run)
            values = along_counts(problem, batch.counts[0], batch.variables[0], batch.time_on[0])
    except Undefined as reason:
        raise StudyError(f"this run has no R(t): {reason}") from None
    return dated({"time": problem.settings.times, "r": values}, problem.parameters.start_date)


def _counted(problem: Problem, events: Events) -> Floats:
    infected = list(problem.model.infected)
    first = np.flatnonzero(np.isin(events.initial, infected))
    new = np.isin(events.target, infected) & ~np.isin(events.source, infected)
    last = dict.fromkeys(first.tolist(), True)
    last |= zip(events.person.tolist(), np.isin(events.target, infected).tolist(), strict=True)
    return along_infections(
        problem.settings.times,
        np.append(np.zeros(len(first)), events.time[new]),
        np.append(first, events.person[new]),
        np.append(np.full(len(first), -1), events.infector[new]),
        np.array([person for person, ill in last.items() if ill], int),
    )
