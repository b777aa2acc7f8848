import math

import pytest
from studies import mixed

from epiloom import StudyError
from epiloom.model.checks import infected_compartments
from epiloom.model.parameters import Parameters
from epiloom.model.spec import ModelSpec

DECAY = {"compartments": ["S", "V"], "transitions": [{"from": "S", "to": "V", "rate": "nu"}]}


def left(measures, parameters, groups=None):
    population = {"groups": groups} if groups else {"size": 1000}
    study = mixed(model=DECAY, parameters=parameters, population=population, initial={}, measures=measures)
    return study.run(until=1).runs["final_S"][0]


def test_a_set_parameter_carries_through_those_defined_from_it():
    assert left({"m": {"set": {"k": 2}}}, {"nu": "k / 4", "k": 1}) == pytest.approx(1000 * math.exp(-0.5))


def test_the_measure_declared_last_wins_and_reads_the_scenarios_own_value():
    measures = {"a": {"set": {"nu": 9}}, "b": {"set": {"nu": "nu / 2"}}}
    assert left(measures, {"nu": 1}) == pytest.approx(1000 * math.exp(-0.5))


@pytest.mark.parametrize("measure", [{"set": {"nu": 0}, "groups": ["a"]}, {"set": {"nu": {"a": 0}}}])
def test_set_by_group(measure):
    assert left({"m": measure}, {"nu": 1}, {"a": 100, "b": 10}) == pytest.approx(100 + 10 / math.e)


def test_set_on_one_layer_is_the_same_as_scaling_it():
    population = {"groups": {"a": 1000}, "layers": {"home": {"matrix": [[1]]}, "work": {"matrix": [[2]]}}}
    effects = [{"set": {"beta": 0.1}}, {"contacts": 0.2}]
    cases = [
        mixed(population=population, measures={"m": {"layers": "work", **e}}).run().runs["cases"]
        for e in effects
    ]
    assert cases[0][0] == pytest.approx(cases[1][0])


def test_a_parameter_that_must_stay_constant_cannot_be_set():
    parameters = {"beta": 1, "gamma": 1, "c": 2}
    study = mixed(
        parameters=parameters, population={"size": 9, "contacts": "c"}, measures={"m": {"set": {"c": 1}}}
    )
    with pytest.raises(StudyError, match=r"population\.contacts.*measure m sets it"):
        study.run()


def test_circles_are_named():
    with pytest.raises(StudyError, match="a -> b -> a"):
        Parameters({"a": "b + 1", "b": "2 * a"}).number("a")


def test_parameters_that_double_at_each_step_are_refused_at_once():
    doubling = {"p0": "t"} | {f"p{n + 1}": f"p{n} * p{n}" for n in range(60)}
    with pytest.raises(StudyError, match="terms in an expression"):
        Parameters(doubling).bind("p60", ())


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        (["SE*", "EI", "IR"], ["E", "I"]),
        (["SI*", "IR", "RS", "SI"], ["I"]),  # waning, then an import: neither R nor S is infected
        (["SI*", "IE", "EI", "IR"], ["E", "I"]),  # relapse
    ],
)
def test_infected_compartments(steps, expected):
    transitions = [{"from": s[0], "to": s[1], "rate": 1, **({"by": "I"} if "*" in s else {})} for s in steps]
    assert infected_compartments(ModelSpec(compartments=list("SEIR"), transitions=transitions)) == expected
