import numpy as np
import pytest

from epiloom.networks.generators.recipe import Recipe
from epiloom.networks.spread import spread

AT_RANDOM = np.empty(0, int)


@pytest.mark.parametrize(("p", "growth"), [(0.1, "flat"), (1 / 7, "power"), (0.2, "exponential")])
def test_new_cases_are_flat_then_a_power_then_exponential(p, growth):
    graph = Recipe("ring_shortcuts", 100_000, {"shortcuts": 6}, 1)(0)
    found = spread(graph, p, "site", AT_RANDOM, 300 if p > 0.15 else 3000, 100, 1)
    assert found.growth == growth
    early = found.table.iloc[1:4]
    assert (np.abs(early.new_cases - 8 * p * (7 * p) ** np.arange(3)) < 4 * early.error).all()


def test_sure_spread_counts_people_by_distance():
    found = spread(Recipe("lattice", 25, {}, 1)(0), 1.0, "mixed", np.array([12]), 2, 50, 1)
    assert found.table.new_cases.tolist() == [1, 4, 8, 8, 4]
