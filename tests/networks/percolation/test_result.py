import itertools
import math

import networkx as nx
import numpy as np
import pytest

from epiloom.errors import StudyError
from epiloom.networks.generators.arguments import resized
from epiloom.networks.generators.recipe import Recipe
from epiloom.networks.percolation.occupation import Occupation, bond_chances, site_chances
from epiloom.networks.percolation.result import Percolation
from epiloom.networks.percolation.theory import Degrees, mean_field
from epiloom.networks.sources import Reading, graph_of


def percolate(source, kind, runs, site=1, bond=1, weighted=False, seed=1):
    graph = source(0) if isinstance(source, Recipe) else graph_of(source, Reading())
    occupation = Occupation(graph, kind, site_chances(graph, site), bond_chances(graph, bond), weighted, seed)
    return Percolation(occupation, runs, lambda size: resized(source, size))


def at(result, p):
    return result.curves.set_index("p").loc[p]


KITE = nx.Graph([("a", "b", {"weight": 2}), ("b", "c", {"weight": 0.5}), ("a", "c", {}), ("c", "d", {})])


def enumerated(sites, bonds):
    """The exact means of the largest cluster and of the number of clusters of `KITE`."""
    means = np.zeros(2)
    items = {**sites, **bonds}
    for present in itertools.product([True, False], repeat=len(items)):
        there = dict(zip(items, present, strict=True))
        graph = nx.Graph([link for link in bonds if there[link]])
        graph.add_nodes_from(sites)
        sizes = [len(part) for part in nx.connected_components(graph.subgraph(filter(there.get, sites)))]
        chance = math.prod(items[item] if there[item] else 1 - items[item] for item in items)
        means += chance * np.array([max(sizes, default=0) / 4, len(sizes)])
    return means


@pytest.mark.parametrize(
    ("kind", "options", "sites", "bonds"),
    [
        ("site", {}, [0.6] * 4, [1] * 4),
        ("bond", {"site": 0.8}, [0.8] * 4, [0.6] * 4),
        ("mixed", {"site": {"c": 0.5}, "bond": {("d", "c"): 0}}, [0.6, 0.6, 0.3, 0.6], [0.6, 0.6, 0.6, 0]),
        ("bond", {"weighted": True}, [1] * 4, [1 - 0.4**2, 0.6, 1 - 0.4**0.5, 0.6]),
    ],
)
def test_curves_agree_with_enumeration(kind, options, sites, bonds):
    result = percolate(KITE, kind, 800, **options)
    row = at(result, 0.6)
    largest, clusters = enumerated(
        dict(zip(KITE, sites, strict=True)), dict(zip(KITE.edges, bonds, strict=True))
    )
    assert row.largest == pytest.approx(largest, abs=4 * row.largest_error)
    assert row.clusters == pytest.approx(clusters, abs=4 * row.clusters_error)
    assert row.largest_error == pytest.approx(row.largest_sd / 800**0.5, rel=0.4)
    sizes = result.cluster_sizes(0.6)
    assert sizes.clusters.sum() == pytest.approx(clusters, abs=0.3)


@pytest.mark.parametrize(
    ("kind", "arguments", "threshold"),
    [
        ("site", {}, 0.592746),
        ("bond", {}, 0.5),
        ("site", {"periodic": True}, 0.592746),
        ("site", {"neighbors": 8}, 1 - 0.592746),
    ],
)
def test_lattice_thresholds(kind, arguments, threshold):
    result = percolate(Recipe("lattice", 128**2, arguments, 1), kind, 200)
    assert result.threshold == pytest.approx(threshold, abs=0.004)
    assert 0.0005 < result.threshold_error < 0.002


def test_lattice_exponents():
    scaling = percolate(Recipe("lattice", 16, {}, 1), "bond", 400).scaling([32**2, 64**2, 128**2])
    assert scaling.exponents["fractal_dimension"].value == pytest.approx(91 / 48, abs=0.06)
    assert scaling.exponents["nu"].value == pytest.approx(4 / 3, abs=0.2)
    assert scaling.exponents["gamma"].value == pytest.approx(43 / 18, abs=0.35)
    assert scaling.threshold.value == pytest.approx(0.5, abs=0.005)


@pytest.mark.parametrize(
    ("arguments", "peak", "infinite"),
    [
        ({"shortcuts": 6}, 0.152, 1 / 7),
        ({"shortcuts": 30}, 0.034, 1 / 31),
        ({"shortcuts": 30, "shortcuts_sd": 15}, 0.031, 0.028),
    ],
)
def test_school_world_thresholds(arguments, peak, infinite):
    result = percolate(Recipe("ring_shortcuts", 100_000, arguments, 1), "site", 24)
    assert result.threshold == pytest.approx(peak, rel=0.045)
    assert result.theory_threshold == pytest.approx(infinite, rel=0.015)


def test_preferential_attachment_has_a_threshold_that_falls_with_size():
    scaling = percolate(Recipe("barabasi_albert", 100, {"links": 3}, 1), "bond", 40).scaling(
        [200, 2000, 20_000]
    )
    assert (np.diff(scaling.table.threshold) < -0.02).all()


@pytest.mark.parametrize("kind", ["site", "bond", "mixed"])
def test_generating_functions_agree_with_a_random_network(kind):
    recipe = Recipe("configuration", 30_000, {"law": "geometric", "mean_degree": 3}, 1)
    degrees = recipe(0).degrees()
    result = percolate(recipe, kind, 20, site=np.where(degrees > 8, 0.3, 1), bond=0.9)
    assert at(result, 0.9).largest == pytest.approx(at(result, 0.9).theory_largest, abs=0.01)
    for p in (0.15, 0.9):
        assert at(result, p).mean_size == pytest.approx(at(result, p).theory_mean_size, rel=0.06)
    sizes = result.cluster_sizes(0.5).head(4)
    assert sizes.clusters.tolist() == pytest.approx(sizes.theory.tolist(), rel=0.08)
    level = result.alarm(0.1).value
    assert np.interp(level, result.curves.p, result.curves.largest) == pytest.approx(0.1)


def test_closed_forms():
    assert mean_field(3, np.array([0.2, 0.5, 1])) == pytest.approx([0, 0.763932, 1], abs=1e-6)
    assert Degrees.of(np.full(10, 4)).clusters(np.ones(1), np.array([0.5]))[0] == pytest.approx(
        0.85410, abs=1e-5
    )
    assert 1 / Degrees.of(np.array([1, 1, 2, 4])).branching() == pytest.approx(2 / (5.5 - 2))


def test_the_error_of_the_threshold_is_its_spread_over_seeds():
    recipe = Recipe("erdos_renyi", 1000, {"mean_degree": 4}, 1)
    results = [percolate(recipe, "bond", 40, seed=seed) for seed in range(20)]
    spread = np.std([result.threshold for result in results])
    assert 0.6 < np.mean([result.threshold_error for result in results]) / spread < 1.6


@pytest.mark.parametrize("source", [nx.empty_graph(5), Recipe("erdos_renyi", 3000, {"mean_degree": 0.5}, 1)])
def test_a_network_that_never_percolates_has_no_threshold(source, caplog):
    found = percolate(source, "bond", 5).to_dict(alarm=0.5)
    assert (found["threshold"], found["theory_threshold"], found["alarm"]["p"]) == (None, None, None)
    assert "no threshold" in caplog.text


def test_a_curve_that_only_falls_has_no_peak():
    assert math.isnan(percolate(nx.star_graph(200), "bond", 20).threshold)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"site": 1.5}, "from 0 to 1"),
        ({"site": [1, 1]}, "each of the 4 people"),
        ({"site": {"z": 1}}, 'no person "z"'),
        ({"site": "age"}, "no node attribute"),
        ({"bond": "weight"}, "2 is not a probability"),
        ({"bond": {("a", "d"): 1}}, 'no link between "a" and "d"'),
    ],
)
def test_bad_chances(options, message):
    with pytest.raises(StudyError, match=message):
        percolate(KITE, "bond", 1, **options)
