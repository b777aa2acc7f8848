import math

import networkx as nx
import pytest

import epiloom
from epiloom import StudyError

REGULAR = {"kind": "network", "layers": {"x": nx.random_regular_graph(6, 30, seed=1)}}
ZONES = {"kind": "zones", "zones": [{"id": "a", "size": 90}], "contacts": {"day": 10}}


def parameters(model, population=None, **given):
    study = epiloom.Study(model=model, parameters=given, population=population or {"size": 100})
    return epiloom.analyze(study).parameters


@pytest.mark.parametrize(
    ("population", "beta"), [({"size": 9, "contacts": 4}, 0.25), (ZONES, 0.1), (REGULAR, 1 / 3)]
)
def test_the_contact_rate_in_each_population(population, beta):
    assert parameters({"use": "sir", "r0": "twice / 2"}, population, gamma=0.5, twice=4)[
        "beta"
    ] == pytest.approx(beta)


def test_a_town():
    tables = epiloom.example("town").tables
    tables["model"] |= {"r0": 2.5, "solve_for": "beta"}
    assert epiloom.analyze(epiloom.Study(**tables), seed=1).r0 == pytest.approx(2.5)


def test_other_parameters():
    assert parameters({"use": "sir", "r0": 4, "solve_for": "gamma"}, beta=2)["gamma"] == pytest.approx(0.5)
    assert parameters({"use": "sir", "r0": 0}, gamma=2)["beta"] == 0
    assert parameters({"use": "reed_frost", "r0": 4.9}, REGULAR)["p"] == pytest.approx(0.98)
    assert parameters({"use": "reed_frost", "r0": 2})["p"] == pytest.approx(1 - math.exp(-0.02))
    found = parameters({"use": "seir_presymptomatic", "r0": 3}, beta2="beta1 / 2", sigma=1, gamma=1)
    assert found["beta1"] == pytest.approx(2)
    by_group = {"beta": {"a": "q", "b": "3 * q"}, "gamma": 1}
    assert parameters({"use": "sir", "r0": 4}, {"groups": {"a": 1, "b": 1}}, **by_group)[
        "q"
    ] == pytest.approx(2)


@pytest.mark.parametrize(
    ("model", "population", "given", "message"),
    [
        ({"use": "sir", "r0": 6}, REGULAR, {"gamma": 1}, "nearest that beta brings it is 5"),
        ({"use": "si", "r0": 2}, None, {}, "never stops"),
        ({"use": "sir", "r0": -1}, None, {"gamma": 1}, "model.r0: -1 is out of range"),
        ({"use": "sir", "r0": 2}, None, {"beta": 1, "gamma": 1}, "beta is given too"),
        ({"use": "sir", "r0": 2}, None, {}, '"gamma" is not a parameter'),
        ({"use": "sir", "r0": "2 * beta"}, None, {"gamma": 1}, "depends on beta"),
        ({"use": "sir", "solve_for": "beta"}, None, {}, "no r0 to solve for"),
        ({"use": "sir", "r0": 2, "solve_for": "x"}, None, {"beta": 1, "gamma": 1}, "nearest that x"),
        ({"use": "seir_presymptomatic", "r0": 2}, None, {}, "from beta1, beta2"),
        ({"disease": "measels"}, None, {}, 'Did you mean "measles"'),
    ],
)
def test_refusals(model, population, given, message):
    with pytest.raises(StudyError, match=message):
        parameters(model, population, **given)


def test_disease_sheets():
    assert parameters({"disease": "measles"})["beta"] == pytest.approx(1.75)
    assert parameters({"disease": "measles", "use": "sir", "r0": 12}, infectious=8)["beta"] == pytest.approx(
        1.5
    )
    assert parameters({"disease": "influenza"}, beta=0.3)["beta"] == 0.3
    assert parameters({"disease": "smallpox"}, gamma=0.1)["beta"] == pytest.approx(0.3)
