import networkx as nx
import numpy as np
import pytest
from scipy import stats

from epiloom.networks.generators.recipe import Recipe
from epiloom.networks.outbreak import shortcuts_of
from epiloom.networks.power_law import fit_power_law
from epiloom.networks.sources import Reading, graph_of
from epiloom.networks.structure import Structure


def structure(network, samples=None, seed=1):
    return Structure(graph_of(network, Reading()), samples, seed)


@pytest.mark.parametrize(
    "network",
    [
        nx.gnm_random_graph(150, 170, seed=1),
        nx.gnm_random_graph(70, 600, seed=2),
        nx.powerlaw_cluster_graph(130, 3, 0.5, seed=3),
        nx.path_graph(66),
        nx.disjoint_union_all([nx.path_graph(1 + n % 7) for n in range(700)]),
        nx.Graph({0: [], 1: [2, 3], 2: [3], 4: [0, 5]}),  # of two equal components, the first counts
        nx.empty_graph(3),
        nx.empty_graph(1),
    ],
)
def test_metrics_agree_with_networkx(network):
    found, parts = (
        structure(network),
        [network.subgraph(part).copy() for part in nx.connected_components(network)],
    )
    largest = max(parts, key=len)
    expected = {
        "nodes": len(network),
        "edges": network.number_of_edges(),
        "density": nx.density(network),
        "components": len(parts),
        "largest_component": len(largest),
        "clustering": nx.average_clustering(network),
        "transitivity": nx.transitivity(network),
        "mean_path": nx.average_shortest_path_length(largest),
        "diameter": nx.diameter(largest),
    }
    assert {name: found.to_dict()[name] for name in expected} == pytest.approx(expected)
    eccentricity = {node: value for part in parts for node, value in nx.eccentricity(part).items()}
    by_node = {"clustering": nx.clustering(network), "closeness": nx.closeness_centrality(network)}
    for name, values in (by_node | {"eccentricity": eccentricity, "degree": network.degree}).items():
        assert found.people[name].tolist() == pytest.approx([values[node] for node in network])
    assert found.distances.distance @ found.distances.share == pytest.approx(expected["mean_path"])


def test_a_directed_network_counts_arcs_and_otherwise_ignores_direction():
    network = nx.gnm_random_graph(30, 200, seed=1, directed=True)
    found = structure(network)
    assert (found.edges, found.density) == pytest.approx((200, nx.density(network)))
    assert found.clustering == pytest.approx(nx.average_clustering(network.to_undirected()))
    assert found.people.in_degree.tolist() == [degree for _, degree in network.in_degree]


def test_sampled_paths_have_an_honest_error_and_say_so(caplog):
    graph = Recipe("geometric", 900, {"radius": 0.055}, 1)(0)
    exact, sampled = Structure(graph, None, 1), [Structure(graph, 40, seed) for seed in range(60)]
    scores = [(each.mean_path - exact.mean_path) / each.mean_path_error for each in sampled]
    assert abs(np.mean(scores)) < 0.5
    assert 0.7 < np.std(scores) < 1.4
    assert all(each.diameter <= exact.diameter <= each.diameter_at_most for each in sampled)
    assert (sampled[0].people.closeness / exact.people.closeness).mean() == pytest.approx(1, abs=0.1)
    assert "sampled from 40" in caplog.text


def test_the_power_law_fit_finds_its_exponent_and_doubts_other_tails():
    fit = fit_power_law(stats.zipf(2.5).rvs(20_000, random_state=1))
    assert fit.exponent == pytest.approx(2.5, abs=3 * fit.error)
    assert (fit.error < 0.05, fit.better_fit) == (True, "power law")
    assert fit_power_law(stats.poisson(8).rvs(20_000, random_state=1)).better_fit != "power law"
    assert fit_power_law(np.full(100, 4)) is None


def test_resilience_of_a_star():
    found = structure(nx.star_graph(9))
    curves, left = found.resilience, np.arange(10, -1, -1)
    assert found.hubs(1).to_dict() == {"0": 9}
    assert curves.removed.tolist() == pytest.approx(np.arange(11) / 10)
    assert curves.degree.tolist() == pytest.approx([1, *[0.1] * 9, 0])
    expected = (left / 10 * left + (1 - left / 10) * (left > 0)) / 10
    assert (np.abs(curves.random - expected) <= 4 * curves.random_error + 1e-12).all()


def test_without_a_generator_shortcuts_are_the_links_in_no_triangle():
    network = nx.gnm_random_graph(40, 130, seed=4)
    graph = graph_of(network, Reading())
    bare = [
        not set(network[one]) & set(network[other])
        for one, other in zip(graph.owners(), graph.neighbors, strict=True)
    ]
    assert shortcuts_of(graph).tolist() == bare
