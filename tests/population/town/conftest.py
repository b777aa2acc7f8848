import pytest

from epiloom.model.parameters import Parameters
from epiloom.population.town.spec import TownSpec
from epiloom.support.inputs import Inputs
from epiloom.support.schema import validated


@pytest.fixture
def region():
    return {
        "zones": [{"id": "01", "size": 12_000}, {"id": "2A", "size": 8000}, {"id": "void", "size": 0}],
        "flows": [
            {"from": "01", "to": "2A", "count": 2000.5, "public": 0.4},
            {"from": "01", "to": "01", "count": 1000, "public": 1},
            {"from": "2A", "to": "void", "count": 300},
        ],
    }


@pytest.fixture
def town(tmp_path):
    def town(folder=tmp_path, **keys):
        return validated(TownSpec, keys).town(Parameters(), Inputs(folder), 1)

    return town


@pytest.fixture
def population(tmp_path):
    def population(start_date=None, **keys):
        return validated(TownSpec, keys).build(Parameters(start_date=start_date), Inputs(tmp_path), 1)

    return population
