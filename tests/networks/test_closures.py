import itertools

import numpy as np
import pytest

from epiloom.networks.build import from_links
from epiloom.networks.closures import Closures


def layer(size, pairs, directed=False):
    return from_links(size, *np.array(pairs, int).reshape(-1, 2).T, directed=directed)


def named(people):
    return frozenset(map(str, people))


def test_the_worked_example():
    layers = {"a": layer(5, [(1, 2), (2, 3), (3, 4)]), "b": layer(5, [(1, 2), (1, 3)])}
    assert Closures(5, None, layers, "strong").closure(1).to_dict() == {"1": 0, "2": 1, "3": 2}
    assert Closures(5, None, layers, "weak").closure([1]).to_dict() == {"1": 0, "2": 1, "3": 1, "4": 2}


@pytest.mark.parametrize("kind", ["strong", "weak"])
@pytest.mark.parametrize("seed", range(40))
def test_every_operation_agrees_with_its_definition(kind, seed):
    random, everyone = np.random.default_rng(seed), frozenset(range(7))
    reach = [random.random((7, 7)) < (0.45 if kind == "strong" else 0.13) for _ in range(2)]
    layers = {str(index): layer(7, np.argwhere(matrix), True) for index, matrix in enumerate(reach)}
    if seed % 3 == 0:
        layers["1"] = pool = random.integers(-1, 2, 7)
        reach[1] = (pool[:, None] == pool) & (pool >= 0)
    if seed % 6 == 0:
        layers["0"] = pool = random.integers(0, 3, 7)
        reach[0] = pool[:, None] == pool
    space, rule = Closures(7, None, layers, kind), all if kind == "strong" else any

    def step(chosen):
        return chosen | {x for x in everyone if rule(matrix[list(chosen), x].any() for matrix in reach)}

    subsets = [frozenset(each) for count in range(8) for each in itertools.combinations(everyone, count)]
    closed = [each for each in subsets if step(each) == each]
    for chosen in subsets[::9]:
        assert space.pseudo_closure(chosen) == named(step(chosen))
        assert space.interior(chosen) == named(everyone - step(everyone - chosen))
        assert set(space.closure(chosen).index) == named(next(each for each in closed if chosen <= each))
    elementary = {next(each for each in closed if x in each) for x in everyone}
    minimal = [each for each in closed[1:] if not any(other < each for other in closed[1:])]
    assert sorted(map(sorted, space.elementary_closed_sets())) == sorted(
        sorted(named(each)) for each in elementary
    )
    assert sorted(map(sorted, space.minimal_closed_sets())) == sorted(sorted(named(each)) for each in minimal)
    pairs = list(itertools.product(elementary, repeat=2))
    holds = {
        "strong": elementary == {everyone},
        "one-sided": all(one <= other or other <= one for one, other in pairs),
        "overlapping": all(one & other for one, other in pairs),
        "split": True,
    }
    assert space.connectedness() == next(name for name, true in holds.items() if true)


@pytest.mark.parametrize("pooled", [False, True])
def test_the_stochastic_closure_of_one_layer_is_bond_percolation(pooled):
    graph = layer(4, [(0, 1), (1, 2), (0, 2)])
    space = Closures(graph.size, None, {"a": np.array([0, 0, 0, -1]) if pooled else graph}, "weak")
    found, reached = space.closure_chances(0, 0.4, runs=4000, seed=1), 0.4 + 0.6 * 0.4**2
    assert (np.abs(found.probability - [1, reached, reached, 0]) <= 4 * found.error).all()


def test_the_strong_stochastic_closure_needs_a_link_in_every_layer():
    graph = layer(2, [(0, 1)])
    found = Closures(graph.size, None, {"a": graph, "b": graph}, "strong").closure_chances(
        0, {"a": 0.5, "b": 0.4}, seed=1
    )
    assert found.probability["1"] == pytest.approx(0.2, abs=4 * found.error["1"])


def test_one_pool_of_everyone_is_no_slower_than_its_members():
    size = 60_000
    layers = {"home": np.arange(size) // 3, "town": np.zeros(size, int)}
    assert len(Closures(size, None, layers, "strong").minimal_closed_sets()) == size // 3
    weak = Closures(size, None, layers, "weak")
    assert weak.connectedness() == "strong"
    assert weak.closure_chances(0, 0.05, runs=1, seed=1).probability.min() == 1
