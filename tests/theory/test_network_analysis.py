import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import epiloom

RATES = {"beta": 0.3, "gamma": 1}


def analysis(layers, model="sir", parameters=RATES, **keys):
    model = {"use": model} if isinstance(model, str) else model
    study = epiloom.Study(
        model=model, parameters=parameters, population={"kind": "network", "layers": layers, **keys}
    )
    return epiloom.analyze(study, time_limit=0)


def test_regular_graph():
    found = analysis({"x": nx.random_regular_graph(6, 300, seed=1)})
    chance = 0.3 / 1.3
    assert (found.r0, found.growth_rate, found.herd_immunity) == pytest.approx(
        (5 * chance, 0.2, 1 - 0.2 / chance)
    )
    spared = optimize.brentq(lambda u: 1 - chance + chance * u**5 - u, 0, 0.999)
    assert found.final_size == pytest.approx(1 - spared**6)
    network = found.network
    assert (network.threshold_of, network.threshold_degrees) == ("beta", pytest.approx(1 / 4))
    assert (network.leading_eigenvalue, network.threshold_eigenvalue) == pytest.approx((6, 1 / 6))
    assert (network.r0_eigenvalue, network.r0_mixed) == pytest.approx((1.8, 1.8))


def test_sis_on_a_network_with_hubs():
    graph = nx.barabasi_albert_graph(400, 3, seed=1)
    found, links = analysis({"x": graph}, "sis"), nx.to_numpy_array(graph)
    degrees = links.sum(axis=0)
    assert found.network.critical_transmissibility == pytest.approx(degrees.sum() / (degrees @ (degrees - 1)))
    assert found.network.r0_eigenvalue == pytest.approx(0.3 * np.linalg.eigvalsh(links)[-1])
    chances = np.ones(400)
    for _ in range(300):
        chances = 1 - 1 / (1 + 0.3 * links @ chances)
    assert found.endemic["I"] == pytest.approx(chances.sum())
    assert found.network.endemic_gap == pytest.approx(1 - 1 / (0.3 * degrees.mean()) - chances.mean())
    assert [one.stable for one in found.equilibria] == [False, None]
    assert analysis({"x": graph}, "sis", {"beta": 0.01, "gamma": 1}).endemic is None


@pytest.mark.parametrize("directed", [False, True])
def test_weights_directions_and_overlapping_layers(directed):
    random = np.random.default_rng(1)
    graphs = [nx.gnm_random_graph(30, 90, seed=seed, directed=directed and seed) for seed in (0, 1)]
    for graph in graphs:
        nx.set_edge_attributes(graph, {link: random.random() for link in graph.edges}, "weight")
    layers = {"a": {"edges": graphs[0], "scale": 2}, "b": {"edges": graphs[1], "period": 4, "window": [0, 1]}}
    weights = 2 * nx.to_numpy_array(graphs[0]) + nx.to_numpy_array(graphs[1]) / 4
    chances = 1 - 1 / (1 + 0.3 * weights)
    found = analysis(layers)
    onward = (chances @ chances).sum() - np.trace(chances @ chances)
    assert found.r0 == pytest.approx(onward / chances.sum(), rel=0.02)  # the weights fall at random
    assert found.network.leading_eigenvalue == pytest.approx(np.abs(np.linalg.eigvals(weights)).max())


def test_strong_pairs_and_weak_links_are_two_types_of_a_branching_process():
    layers = {
        "home": {"edges": [[n, n + 1] for n in range(0, 20_000, 2)], "scale": 9},
        "work": {"edges": nx.random_regular_graph(4, 20_000, seed=1), "scale": 0.25},
    }
    study = epiloom.Study(
        model={"use": "sir"},
        parameters={"beta": 1, "gamma": 1},
        population={"kind": "network", "layers": layers},
    )
    found = epiloom.analyze(study, time_limit=0)
    # Chances of 0.9 and 0.2: a partner has four colleagues, and a colleague a partner and three more.
    assert found.r0 == pytest.approx(np.linalg.eigvals([[0, 0.8], [0.9, 0.6]]).max(), rel=1e-3)
    home, work = optimize.fixed_point(
        lambda u: np.array([0.1 + 0.9 * u[1] ** 4, 0.8 + 0.2 * u[0] * u[1] ** 3]),
        [0.0, 0.0],
        method="iteration",
    )
    assert found.final_size == pytest.approx(1 - home * work**4, rel=2e-3)
    assert epiloom.outbreak(study, runs=400, seed=1).size.value == pytest.approx(found.final_size, abs=0.02)


def test_two_classes_that_only_meet_each_other():
    graph = nx.complete_bipartite_graph(4, 7)
    found = analysis({"x": graph}, parameters={"beta": 0.3, "gamma": {"0": 1, "1": 0.2}}, group="bipartite")
    assert found.r0 == pytest.approx(np.sqrt(6 * 0.3 / 1.3 * 3 * 0.3 / 0.5))
    assert found.network.r0_eigenvalue == pytest.approx(0.3 * np.sqrt(28 / 0.2))


def test_a_pool_is_a_clique():
    pool = analysis({"x": {"pool": "room", "scale": 8}}, nodes=pd.DataFrame({"id": range(41), "room": "a"}))
    clique = analysis({"x": {"edges": nx.complete_graph(41), "scale": 0.2}})
    for name in ("r0", "growth_rate", "final_size"):
        assert getattr(pool, name) == pytest.approx(getattr(clique, name))
    assert pool.network.leading_eigenvalue == pytest.approx(8)


@pytest.mark.parametrize(
    ("model", "parameters", "r0"),
    [("reed_frost", {"p": 0.4}, 1.2), ("reed_frost", {"p": 1}, 3), ("si", {"beta": 1}, 3)],
)
def test_chance_per_link(model, parameters, r0):
    assert analysis({"x": nx.random_regular_graph(4, 20, seed=1)}, model, parameters).r0 == pytest.approx(r0)


@pytest.mark.parametrize("graph", [nx.empty_graph(300), nx.path_graph(300, nx.DiGraph), nx.path_graph(2)])
def test_networks_without_a_threshold(graph):
    found = analysis({"x": graph}).to_dict()
    assert (found["r0"] < 1, found["final_size"], found["network"]["threshold_degrees"]) == (True, 0, None)
    assert found["network"]["leading_eigenvalue"] == pytest.approx(1.0 * (len(graph) == 2))


def test_final_size_and_r_agree_with_the_network_engine():
    layers = {"x": {"generator": "erdos_renyi", "mean_degree": 8}}
    study = epiloom.Study(
        model={"use": "seir"},
        parameters=RATES | {"sigma": 2},
        population={"kind": "network", "size": 40_000, "layers": layers},
        initial={"I": 100},
        run={"until": 80, "runs": 4, "seed": 1, "report_every": 2},
    )
    result, found = study.run(), epiloom.analyze(study)
    assert result.runs["attack_rate"].mean() == pytest.approx(found.final_size, abs=0.01)
    r = epiloom.reproduction_numbers(result)["r"]
    assert r[1] == pytest.approx(found.r0, abs=0.35)
    assert r.dropna().iloc[-4:].mean() < 1
