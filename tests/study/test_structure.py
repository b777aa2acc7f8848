import math

import networkx as nx
import numpy as np
import pytest

import epiloom
from epiloom import Network, StudyError

SIR = {"use": "sir"}


def study(layer, size=None, model=SIR, parameters=None, **tables):
    population = {"kind": "network", "layers": {"c": layer}} | ({"size": size} if size else {})
    parameters = {"beta": 1, "gamma": 1} if parameters is None else parameters
    return epiloom.Study(
        model=model, parameters=parameters, population=population, run={"seed": 1, "until": 300}, **tables
    )


def near(estimate, value, slack=0.0):
    return abs(estimate.value - value) <= 4 * estimate.error + slack


def test_outbreak_on_a_regular_network_agrees_with_branching_theory():
    found = epiloom.outbreak(study({"generator": "regular", "degree": 4}, 10_000), runs=2000)
    # An exponential infectious period makes the number of cases uniform: 0 to 3, and 0 to 4 for the first.
    dying = math.sqrt(2) - 1
    assert near(found.chance, 1 - np.mean(dying ** np.arange(5)))
    assert near(found.size, 0.85410)
    assert found.theory == pytest.approx(
        {"transmissibility": 0.5, "r0": 1.5, "size": 0.8541, "coverage": 1 / 3}, abs=0.004
    )
    assert all(
        near(found.coverage[name], 1 / 3, 0.04) for name in ("random", "degree", "acquaintance", "shortcuts")
    )


def test_final_size_agrees_with_the_network_engine():
    ways = [
        {"from": "S", "to": "E", "by": {"I": 1, "E": 0.5}, "rate": "beta"},
        {"from": "S", "to": "E", "by": "I", "rate": 0.2, "layers": ["far"]},
        {"from": "E", "to": "I", "duration": {"dist": "gamma", "mean": 1, "shape": 2}},
        {"from": "E", "to": "R", "rate": 0.3},
        {"from": "I", "to": "R", "rate": "gamma"},
    ]
    layers = {
        "c": {"generator": "blocks", "sizes": {"a": 400, "b": 800}, "matrix": [[3, 2], [1, 2]], "scale": 0.8},
        "far": {"generator": "erdos_renyi", "mean_degree": 2, "directed": True},
    }
    own = epiloom.Study(
        model={"compartments": ["S", "E", "I", "R"], "transitions": ways},
        parameters={"beta": {"a": 0.9, "b": 0.5}, "gamma": {"a": 1, "b": 0.6}},
        population={"kind": "network", "layers": layers, "group": "block"},
        initial={"R": {"b": 200}, "E": 1},
        run={"seed": 1, "until": 300, "runs": 1500, "report_every": 300, "threads": 1},
    )
    found, cases = epiloom.outbreak(own, runs=4000), own.run().runs.cases
    large = cases[cases >= found.large] / 1200
    assert near(found.chance, len(large) / 1500, 0.04)
    assert near(found.size, large.mean(), 3 * large.sem())


def test_hubs_are_the_ones_to_protect():
    found = epiloom.outbreak(study({"generator": "barabasi_albert", "links": 2}, 3000), runs=1000).coverage
    assert 1.3 * found["degree"].value < found["acquaintance"].value < found["random"].value / 1.3


def test_cutting_shortcuts_helps_only_where_the_rest_is_below_the_threshold():
    ring = epiloom.outbreak(study({"generator": "ring_shortcuts", "shortcuts": 2}, 5000), runs=2000)
    # Along the ring one case makes a run of 3, with 5 shortcuts that lead on, each with chance 1/2.
    # Cutting 3/5 only reaches the threshold; a chance of 1 % takes a little more.
    assert 0.6 < ring.coverage["shortcuts"].value < 0.7
    grid = study({"generator": "lattice", "shortcuts": 5}, 400, parameters={"beta": 9, "gamma": 1})
    assert math.isnan(epiloom.outbreak(grid, runs=200).coverage["shortcuts"].value)


def test_below_the_threshold_nothing_is_needed_and_without_recovery_all_fall_ill():
    mild = study({"generator": "regular", "degree": 3}, 3000, parameters={"beta": 0.1, "gamma": 1})
    found = epiloom.outbreak(mild, runs=200).to_dict()
    assert (found["chance"], found["size"], found["coverage"]["random"]["coverage"]) == (0, None, 0)
    sure = epiloom.outbreak(study(nx.path_graph(30), model={"use": "si"}, parameters={"beta": 0.01}), runs=40)
    assert (sure.chance.value, sure.size.value) == pytest.approx((1, 1))


@pytest.mark.parametrize(
    ("model", "parameters", "why"),
    [
        ("sis", {"beta": 1, "gamma": 1}, "who is susceptible"),
        ("sir", {"beta": "1 + t", "gamma": 1}, "changes during"),
    ],
)
def test_a_model_that_is_no_percolation_is_refused(model, parameters, why):
    with pytest.raises(StudyError, match=why):
        epiloom.outbreak(study([["a", "b"]], model={"use": model}, parameters=parameters))


def test_an_outbreak_keeps_to_the_layers_chosen():
    layers = {"home": [[n, n + 1] for n in range(0, 100, 2)], "all": nx.complete_graph(100)}
    own = epiloom.Study(
        model={"use": "si"}, parameters={"beta": 1}, population={"kind": "network", "layers": layers}
    )
    assert [epiloom.outbreak(Network(own, layers=name), runs=20).chance.value for name in layers] == [0, 1]


@pytest.mark.parametrize(
    "call", [lambda own: Network(own).structure(), epiloom.percolate, epiloom.outbreak, epiloom.analyze]
)
def test_an_analysis_is_refused_when_only_the_network_fits_in_memory(monkeypatch, call):
    def check_memory(size, purpose, fix):
        if size > 100_000:
            raise StudyError(f"no room for {purpose}")

    own = study({"generator": "complete"}, 100)
    monkeypatch.setattr("epiloom.networks.build.check_memory", check_memory)
    assert Network(own).size == 100
    with pytest.raises(StudyError, match="no room"):
        call(own)


def test_layers_are_chosen_and_added_at_their_mean_over_time():
    layers = {
        "home": {"edges": [["a", "b", 2]]},
        "work": {"edges": [["a", "b"], ["b", "c"]], "scale": 2, "period": 1, "window": [0, 0.25]},
        "room": {"pool": "room"},
    }
    population = {"layers": layers, "nodes": [{"id": name, "room": 1} for name in "abc"]}
    assert Network(population).to_scipy().toarray().tolist() == [[0, 3, 0.5], [3, 0, 1], [0.5, 1, 0]]
    assert Network(population, layers="home").structure().components == 2
    assert epiloom.Pretopology(population).closure("a").to_dict() == {"a": 0, "b": 1}
    assert epiloom.Pretopology(population, layers=["work", "room"]).closure("a").to_dict() == {
        "a": 0,
        "b": 1,
        "c": 2,
    }


def test_a_study_gives_its_own_network_for_each_scenario():
    own = study(
        {"generator": "regular", "degree": "k"},
        20,
        parameters={"beta": 1, "gamma": 1, "k": 2},
        scenarios={"a": {}, "b": {"parameters": {"k": 4}}},
    )
    degrees = [
        Network(own, **keys).structure().mean_degree
        for keys in ({}, {"scenario": "b"}, {"parameters": {"k": 6}})
    ]
    assert degrees == [2, 4, 6]
    assert (Network(study(Network(own))).to_scipy() != Network(own).to_scipy()).nnz == 0


def people():
    graph = nx.DiGraph()
    graph.add_node("01", age=7, role="pupil", x=0.0, y=1.0)
    graph.add_node("é, <b>", age=40, x=2.0, y=3.0)
    graph.add_node("1", x=4.0, y=5.0)
    graph.add_edge("01", "é, <b>", weight=2.5, room="hall")
    graph.add_edge("1", "01", weight=1.0)
    return graph


def test_networkx_comes_back_with_its_attributes():
    assert nx.utils.graphs_equal(Network(people()).to_networkx(), people())


@pytest.mark.parametrize("name", ["n.csv", "n.tsv.gz", "n.graphml", "n.graphml.gz"])
def test_written_files_read_back(tmp_path, name):
    network = Network(people())
    network.write(tmp_path / name)
    back = Network(tmp_path / name, directed=None if "graphml" in name else True).to_networkx()
    assert sorted(back.edges(data="weight")) == sorted(people().edges(data="weight"))
    with pytest.raises(StudyError, match="already there"):
        network.write(tmp_path / name)
    if "graphml" in name:
        assert dict(nx.read_graphml(tmp_path / name).nodes) == dict(people().nodes)


def test_a_redrawn_network_is_new_in_each_sweep():
    layer = {"generator": "erdos_renyi", "size": 40, "mean_degree": 1}
    spread = [
        epiloom.percolate(layer | {"redraw": redraw}, runs=9, seed=1).curves.largest_sd.iloc[-1]
        for redraw in (False, True)
    ]
    assert spread[0] < 1e-6 < 0.01 < spread[1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Network(3), "no network"),
        (lambda: Network("absent.csv"), "absent.csv"),
        (lambda: Network(nx.Graph()), "nobody"),
        (
            lambda: Network({"generator": "lattice", "size": 4, "neighbours": 4}),
            '^network has no key "neighbours"',
        ),
        (lambda: Network({"generator": "regular", "size": 4, "degree": 9}), "^degree: 9 is too many"),
        (lambda: Network({"generator": "complete", "size": 4}, directed=True), "in the layer itself"),
        (lambda: Network([[1, 2]], sheet="a"), "^sheet: this key is for a file"),
        (lambda: Network("n.csv", seperator=";"), 'Did you mean "separator"'),
        (lambda: Network([[1, 2]], layers="home"), 'no layer "home"'),
        (lambda: Network(epiloom.Study(population={"size": 9})), "no links to analyse"),
        (lambda: Network([[1, 2]]).spread(2), "from 0 to 1"),
        (lambda: Network([[1, 2]]).write("n.png"), "must end in"),
        (lambda: epiloom.percolate([[1, 2]], "sites"), 'Did you mean "site"'),
        (lambda: epiloom.percolate([[1, 2]], runs=0), "whole number"),
        (lambda: epiloom.percolate([[1, 2]], runs=1).scaling([9, 16, 25]), "made by generators"),
        (lambda: epiloom.outbreak([[1, 2]]), "needs a model"),
        (lambda: epiloom.Pretopology({"a": [[1, 2]]}).closure("3"), 'no person "3"'),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(StudyError, match=message):
        call()
