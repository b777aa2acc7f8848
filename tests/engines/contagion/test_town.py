"""What only towns have, on a town of four made by hand: 0 and 1 live in a and 2 and 3 in b."""

import math
from dataclasses import replace

import numpy as np
import pytest

import epiloom
from epiloom.engines.network import ENGINE
from epiloom.engines.protocol import stop_flag
from epiloom.networks.build import from_links
from epiloom.population.kinds import Commuting, Links, NetworkPopulation
from epiloom.problem.problem import Start
from epiloom.study.study import plan_of

RUNS = 20_000
ZONES = {"zones": [{"id": "a", "size": 50}, {"id": "b", "size": 50}], "kind": "town", "group": "sex"}


def simulated(measures, *, stay_home=(), runs=RUNS, **more):
    """Person 0 is infectious and rides to b, where they work with 2, a health worker. They live with 1."""
    study = epiloom.Study(
        model={"use": "si"},
        parameters={"beta": 0.5},
        population=ZONES,
        measures=measures,
        run={"until": 2},
        **more,
    )
    problem = plan_of(study).problem()
    town = Commuting(
        problem.population.commuting.territory,
        home=np.array([0, 0, 1, 1]),
        destination=np.array([1, 0, 1, 1]),
        public=np.array([True, False, False, False]),
        occupations=("other", "health"),
        occupation_of=np.array([0, -1, 1, 0]),
        away_layers=("work",),
        stay_home=stay_home,
        workplace=np.array([1, -1, 1, -1]),
    )
    layers = {
        "home": Links(from_links(4, np.array([0]), np.array([1]))),
        "work": Links(from_links(4, np.array([0]), np.array([2]))),
    }
    groups = problem.population.groups
    population = NetworkPopulation(
        groups, np.array([2.0, 2.0]), np.array([0, 1, 0, 1]), layers, commuting=town
    )
    problem = replace(problem, population=population, starts=(Start(1, 1, people=np.array([0])),))
    return ENGINE.prepare(problem).simulate(0, runs, stop_flag())


def infected_by_zone(batch):
    return batch.by_zone[:, -1, 0, :, 1].mean(axis=0) - [1, 0]


CAUGHT = 1 - math.exp(-1)


@pytest.mark.parametrize(
    ("measure", "at_home", "at_work"),
    [
        ({"travel": 0.3}, CAUGHT, 0.3 * CAUGHT),
        ({"travel": 0, "zones": ["b"]}, CAUGHT, 0),
        ({"travel": 0, "routes": [["b", "a"]]}, CAUGHT, 0),
        ({"travel": 0, "routes": [["b", "b"]]}, CAUGHT, CAUGHT),
        ({"travel": 0, "modes": ["private"]}, CAUGHT, CAUGHT),
        ({"contacts": 0.5, "zones": ["b"]}, CAUGHT, 1 - math.exp(-0.5)),
        ({"contacts": 0.5, "scope": "zone", "when": "I >= 0"}, 1 - math.exp(-0.5), 1 - math.exp(-0.5)),
        # Zone a closes at its second case, and zone b cannot: work races home, then has the rest alone.
        ({"contacts": 0, "scope": "zone", "when": "I >= 2"}, CAUGHT, (1 - math.exp(-2)) / 2),
    ],
)
def test_measures_reach_the_people_and_journeys_that_they_name(measure, at_home, at_work):
    assert infected_by_zone(simulated({"m": measure})) == pytest.approx([at_home, at_work], abs=0.015)


def test_declared_cases_only_meet_their_household():
    assert infected_by_zone(simulated({}, stay_home=("I",))) == pytest.approx([CAUGHT, 0], abs=0.015)


def test_lost_work_adds_absence_closures_and_banned_journeys():
    measures = {"ban": {"travel": 0.5}, "offices": {"contacts": 0, "layers": ["work"], "start": 1.5}}
    lost = simulated(measures, stay_home=("I",), runs=1, economy={"remote": 0.2}).work_lost[0]
    assert lost == pytest.approx([0.8 * (0.5 * 1.5 + 0.5), 0.8 * 0.5])
    lost = simulated({}, economy={"absent": ["I"]}).work_lost.mean(axis=0)
    assert lost == pytest.approx([2, 2 - CAUGHT / 0.5], abs=0.025)
