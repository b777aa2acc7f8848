import numpy as np
import pytest

from epiloom.model.parameters import Parameters
from epiloom.population.places.flow_models import FlowModel, modelled_flows
from epiloom.population.places.geometry import Sites, on_the_globe
from epiloom.population.places.zone_tables import Zones


def matrix(sizes, points, **keys):
    ids = tuple(map(str, range(len(sizes))))
    zones = Zones(ids, ids, np.array(sizes, float), sites=Sites(np.array(points, float)))
    flows = modelled_flows(FlowModel(**keys), zones, Parameters())
    found = np.zeros((len(ids), len(ids)))
    found[flows.origin, flows.destination] = flows.count
    return found


RANDOM = np.random.default_rng(1)
SIZES, POINTS = RANDOM.integers(10, 1000, 9), RANDOM.random((9, 2))
FAR = np.linalg.norm(POINTS[:, None] - POINTS, axis=2) + np.diag([np.inf] * 9)


@pytest.mark.parametrize("exponent", [0, 1.5, 2])
def test_gravity(exponent):
    pull = SIZES * FAR**-exponent * (1 - np.eye(9))
    wanted = 0.4 * SIZES[:, None] * pull / pull.sum(axis=1, keepdims=True)
    assert matrix(SIZES, POINTS, model="gravity", share=0.4, exponent=exponent) == pytest.approx(wanted)


def test_radiation_is_the_formula_corrected_for_a_finite_country():
    found = matrix(SIZES, POINTS, model="radiation", share=0.3)
    for home, goal in zip(*np.nonzero(1 - np.eye(9)), strict=True):
        m, n, s = SIZES[home], SIZES[goal], SIZES[FAR[home] < FAR[home, goal]].sum()
        chance = m * n / ((m + s) * (m + n + s)) / (1 - m / SIZES.sum())
        assert found[home, goal] == pytest.approx(0.3 * m * chance)


@pytest.mark.parametrize("model", ["gravity", "radiation"])
def test_ties_twins_and_empty_zones(model):
    found = matrix([100, 50, 50, 0, 20], [(0, 0), (1, 0), (-1, 0), (0.1, 0), (0, 0)], model=model, share=0.5)
    assert found.sum(axis=1) == pytest.approx([50, 25, 25, 0, 10])
    assert found[0, 1] == pytest.approx(found[0, 2])
    assert not found[:, 3].any()
    assert not matrix([100, 0], [(0, 0), (1, 0)], model=model).any()


def test_keeping_the_main_destinations_keeps_the_share():
    whole, few = (matrix(SIZES, POINTS, model="gravity", **keys) for keys in ({}, {"destinations": 2}))
    assert np.array_equal(few > 0, whole >= np.sort(whole)[:, -2:-1])
    assert few.sum(axis=1) == pytest.approx(0.3 * SIZES)


def test_distances_on_the_globe_cross_the_date_line():
    sites = on_the_globe(np.array([[179.5, 0.0], [-179.5, 0.0]]))
    assert sites.distances(slice(0, 1))[0, 1] == pytest.approx(111.195, rel=1e-5)
    assert sites.positions[:, 0] == pytest.approx([-55.6, 55.6], abs=0.01)
