"""The pair approximation: equations for the people in each state, and for the links between each two."""

from __future__ import annotations

from epiloom.engines import meanfield
from epiloom.engines.protocol import Engine
from epiloom.engines.reduced.bundles import bundled
from epiloom.engines.reduced.common import with_timetables
from epiloom.engines.solver.equations import Equations
from epiloom.population.kinds import NetworkPopulation
from epiloom.problem.problem import Problem

_TOLERANCE = 1e-7


def prepare(problem: Problem) -> Equations:
    population, shown = problem.population, len(problem.measures)
    assert isinstance(population, NetworkPopulation)
    problem = with_timetables(problem, population)
    bundles = bundled(problem, population)
    return Equations(
        problem,
        bundles.cells,
        pairs=bundles.pairs,
        starting_pairs=bundles.starting_pairs,
        shown=shown,
        tolerance=_TOLERANCE,
    )


ENGINE = Engine(
    name="pairwise",
    summary="equations for people and for pairs of neighbours, by group and degree",
    populations=frozenset({"network"}),
    features=meanfield.ENGINE.features,
    stochastic=False,
    whole_people=False,
    prepare=prepare,
)
