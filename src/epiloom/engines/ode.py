"""Differential equations for groups or zones, and for a network or town with its structure taken out."""

from __future__ import annotations

from epiloom.engines.protocol import Engine
from epiloom.engines.solver.equations import Equations
from epiloom.engines.solver.tableaus import FIXED
from epiloom.population.kinds import NetworkPopulation
from epiloom.problem.problem import Problem


def prepare(problem: Problem) -> Equations:
    if not isinstance(problem.population, NetworkPopulation):
        return Equations(problem)
    from epiloom.engines.reduced.flat import flattened

    return Equations(*flattened(problem, problem.population), shown=len(problem.measures))


ENGINE = Engine(
    name="ode",
    summary="differential equations: adaptive and stiff-safe, or with a fixed step",
    populations=frozenset({"mixed", "zones", "network", "town"}),
    features=frozenset(
        {"arrivals", "departures", "flows", "variables", "lags", "stages", "triggers", "move", "radius"}
        | {"targeting", "travel", "care", "economy", "timetables", "timed", "pools"}
    ),
    stochastic=False,
    whole_people=False,
    prepare=prepare,
    methods=tuple(FIXED),
    takes_step=True,
)
