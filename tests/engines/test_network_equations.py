"""The engines ode, meanfield and pairwise on networks."""

import math

import networkx as nx
import numpy as np
import pytest
from equation_studies import Solved, declared, reference, sir, step, variables
from scipy import optimize

import epiloom
from epiloom.population.homogeneous import homogeneous

ENGINES = ["ode", "meanfield", "pairwise"]


def network(size=None, **layers):
    return {"kind": "network", "layers": layers} | ({"size": size} if size else {})


def solve(engine, model, until, population, **tables):
    return Solved(model, until, population=population, run={"engine": engine}, **tables)


def test_meanfield_is_the_equations_of_each_person():
    random = np.random.default_rng(3)
    weights = random.uniform(0, 1, (2, 6, 6)) * (1 - np.eye(6))
    weights[1] += weights[1].T
    edges = [
        [[i, j, w[i, j]] for i in range(6) for j in range(6) if i < j or (i > j and at == 0)]
        for at, w in enumerate(weights)
    ]
    population = network(
        a={"edges": edges[0], "directed": True},
        b={"edges": edges[1], "scale": 0.5, "period": 2, "window": [0, 1]},
    )
    model = declared("SI", step("S", "I", by="I", rate=0.3), step("I", "S", rate=0.4))
    solved = solve(
        "meanfield",
        model,
        8,
        population,
        initial={"I": ["2"]},
        measures={"m": {"start": 4, "contacts": 0.5, "layers": ["a"]}},
    )

    def change(_t, ill, start):
        matrix = weights[0].T * (0.5 if start >= 4 else 1) + 0.5 * weights[1] * (start % 2 == 0)
        return 0.3 * (1 - ill) * (matrix @ ill) - 0.4 * ill

    np.testing.assert_allclose(
        solved["I"], reference(change, np.eye(6)[2], solved.times).sum(axis=1), rtol=1e-5
    )
    assert solved.batch.time_on[0, -1].tolist() == [4]


def test_on_a_regular_network_meanfield_is_the_mixed_population():
    population = network(200, c={"generator": "regular", "degree": 4})
    mixed = Solved(sir(0.8, 0.3), 30, population=200, initial={"I": 2})
    for engine in ("ode", "meanfield"):
        np.testing.assert_allclose(
            solve(engine, sir(0.2, 0.3), 30, population, initial={"I": 2})["I"], mixed["I"], 1e-5
        )


def percolated(degrees, passing, seeded):
    """The share finally infected in a large random network with these degrees."""

    def gap(spared):
        return (
            1
            - passing
            + passing * (1 - seeded) * np.mean(degrees * spared ** (degrees - 1.0)) / degrees.mean()
            - spared
        )

    return 1 - (1 - seeded) * np.mean(optimize.brentq(gap, 1e-9, 1) ** degrees)


@pytest.mark.parametrize(
    ("layer", "slack"),
    [({"generator": "regular", "degree": 4}, 1e-6), ({"generator": "erdos_renyi", "mean_degree": 4}, 4e-3)],
)
@pytest.mark.parametrize("keep", [1, 0.8])
def test_pairwise_gives_the_percolation_final_size(layer, slack, keep):
    solved = solve(
        "pairwise",
        sir(1, 1),
        60,
        network(20_000, c=layer),
        initial={"I": 200},
        measures={"m": {"keep": keep}},
    )
    degrees = solved.problem.population.layers["c"].graph.degrees()
    assert solved.batch.cases[0] / 20_000 == pytest.approx(percolated(degrees, 0.5 * keep, 0.01), abs=slack)


def test_pairwise_with_stages_and_vaccination_at_the_start():
    model = declared(
        "SEIR",
        step("S", "E", by="I", rate=1),
        step("E", "I", rate=2),
        step("I", "R", duration={"dist": "gamma", "mean": 1, "shape": 3}),
    )
    population = network(1000, c={"generator": "regular", "degree": 5})
    moved = solve(
        "pairwise",
        model,
        60,
        population,
        initial={"I": 10},
        measures={"m": {"move": {"from": "S", "to": "R", "count": 200}}},
    )
    passing = 1 - (1 + 1 / 3) ** -3
    spared = optimize.brentq(lambda x: 1 - passing + passing * (0.2 + 0.79 * x**4) - x, 0, 1)
    assert moved["S"][-1] == pytest.approx(790 * spared**5, rel=1e-5)


def test_pairwise_sis_settles_at_its_known_level():
    model = declared("SI", step("S", "I", by="I", rate=0.5), step("I", "S", rate=1))
    solved = solve(
        "pairwise", model, 80, network(1000, c={"generator": "regular", "degree": 5}), initial={"I": 10}
    )
    assert solved["S"][-1] / 1000 == pytest.approx(4 / (0.5 * 20 - 1), rel=1e-5)


def test_pairwise_is_exact_along_directed_weighted_links_of_two_layers():
    population = network(
        a={"edges": [["x", "y", 2]], "directed": True},
        b={"edges": [["y", "z", 0.5], ["w", "y", 9]], "directed": True},
    )
    solved = solve("pairwise", sir(1, 1), 40, population, initial={"I": ["x"]})
    assert solved.batch.cases[0] == pytest.approx(1 + 2 / 3 + 2 / 3 / 3, rel=1e-5)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_smallest_radius_leaves_the_links_of_a_smaller_network(engine):
    def ill(radius, **measures):
        population = network(300, c={"generator": "geometric", "radius": radius})
        return solve(engine, sir(0.3, 0.5), 10, population, initial={"I": 30}, measures=measures)["I"]

    cut = ill(0.1, wide={"radius": 0.09}, tight={"radius": 0.07})
    np.testing.assert_allclose(cut, ill(0.07), rtol=0.05 if engine == "pairwise" else 1e-5)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_radius_without_positions_is_refused(engine):
    with pytest.raises(epiloom.StudyError, match="positions"):
        solve(engine, sir(1, 1), 1, network(c={"edges": [["a", "b"]]}), measures={"m": {"radius": 1}})


@pytest.mark.parametrize("engine", ["meanfield", "pairwise"])
def test_vaccinating_the_hub_of_a_star_stops_everything(engine):
    move = {"from": "S", "to": "R", "count": 1, "order": "degree"}
    solved = solve(
        engine,
        sir(5, 1),
        30,
        network(c={"edges": [[0, leaf] for leaf in range(1, 9)]}),
        initial={"I": ["3"]},
        measures={"m": {"move": move}},
    )
    assert solved.batch.cases[0] == pytest.approx(1)


@pytest.mark.parametrize("engine", ENGINES)
def test_doses_by_attribute_and_people_without_links(engine):
    graph = nx.empty_graph(10)
    nx.set_node_attributes(
        graph, {n: {"age": "old" if n < 4 else "young", "frail": n in (0, 9)} for n in graph}
    )
    move = {"from": "S", "to": "V", "per_time": 1, "order": ["frail", "old"]}
    solved = solve(
        engine, variables(), 6, network(c=graph) | {"group": "age"}, measures={"m": {"move": move}}
    )
    np.testing.assert_allclose(
        solved.by_group("V")[:, solved.problem.population.groups.index("old")],
        [0, 0.5, 1, 2, 3, 4, 4],
        atol=1e-8,
    )


def test_mean_contacts_by_layer_and_group():
    graph = nx.DiGraph([(0, 1, {"weight": 3}), (0, 2, {"weight": 1}), (1, 2, {"weight": 4})])
    nx.set_node_attributes(graph, {0: "a", 1: "b", 2: "b"}, "kind")
    nx.set_node_attributes(graph, "red", "line")
    population = network(
        links={"edges": graph, "period": 4, "window": [0, 1]}, bus={"pool": "line", "scale": 6}
    ) | {"group": "kind"}
    mixed = homogeneous(solve("ode", sir(1, 1), 0, population).problem.population)
    np.testing.assert_allclose(mixed.layers["links"], [[0, 0], [0.5, 0.5]])
    np.testing.assert_allclose(mixed.layers["bus"], [[0, 6], [3, 3]])


def test_timed_contacts_that_do_not_loop_end():
    solved = solve(
        "ode",
        sir(1, 0),
        9,
        network(c={"timed_edges": [["a", "b", 0, 1], ["a", "b", 3, 4]]}),
        initial={"I": 1},
    )
    assert solved["I"][-1] == pytest.approx(2 / (1 + math.exp(-2)))


def test_a_town_keeps_its_zones_its_work_and_its_measures():
    tables = epiloom.example("town").tables
    tables["population"]["zones"] = [
        zone | {"size": zone["size"] // 10} for zone in tables["population"]["zones"]
    ]
    tables["parameters"]["doses"] = 25
    result = epiloom.Study(**tables).run(engine="ode", until=60)
    runs = result.runs.set_index("scenario")
    assert (runs["cases"].drop("none") < runs.loc["none", "cases"]).all()
    assert runs.loc["remote_work", "work_lost"] > runs.loc["none", "work_lost"]
    assert np.isfinite(result.table("lights").select_dtypes("number")).all(axis=None)


def test_a_town_by_age_is_counted_by_zone():
    population = epiloom.example("town").tables["population"] | {"stay_home": [], "group": "age"}
    population["zones"] = [zone | {"size": 400} for zone in population["zones"]]
    solved = solve("ode", sir(0, 1), 3, population, initial={"I": {"north": 40}})
    np.testing.assert_allclose(
        solved.batch.by_zone[0, :, 0, :, 1], np.outer(np.exp(-solved.times), [0, 40, 0]), 1e-6
    )


def test_a_town_on_ode_loses_the_work_that_its_people_do():
    tables = epiloom.example("town").tables
    population = tables["population"] | {
        "zones": [zone | {"size": 400} for zone in tables["population"]["zones"]],
        "stay_home": [],
    }
    measures = {
        "buses": {"travel": 0, "modes": ["public"]},
        "offices": {"layers": ["work"], "contacts": 0.5, "zones": ["east"]},
    }
    study = epiloom.Study(
        model=sir(0.1, 1),
        population=population,
        measures=measures,
        economy={"remote": 0.2},
        run={"until": 7, "seed": 1, "runs": 1},
    )
    mixed, people = (study.run(engine=engine).runs.filter(like="work_lost") for engine in ("ode", "network"))
    np.testing.assert_allclose(mixed, people, rtol=1e-9)
    assert mixed["work_lost"].iloc[0] > 0
