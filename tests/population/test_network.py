import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from epiloom.errors import StudyError
from epiloom.model.parameters import Parameters
from epiloom.population.kinds import Timetable
from epiloom.population.network import NetworkSpec
from epiloom.support.inputs import Inputs
from epiloom.support.schema import validated


@pytest.fixture
def build(tmp_path):
    def build(layer=None, files=None, **keys):
        for name, text in (files or {}).items():
            (tmp_path / name).write_text(text, encoding="utf-8")
        table = keys if layer is None else {"layers": {"c": layer}, **keys}
        return validated(NetworkSpec, table).build(Parameters({"w": 2.5, "n": 50}), Inputs(tmp_path), 1)

    return build


def links(population, layer="c"):
    graph = population.layers[layer].graph
    assert graph.size == population.size
    names, (source, target, weight) = graph.names(), graph.links()
    pairs = [(names[one], names[other]) for one, other in zip(source, target, strict=True)]
    keys = ["-".join(pair if graph.directed else sorted(pair)) for pair in pairs]
    return dict(zip(keys, np.ones(len(keys)) if weight is None else weight, strict=True))


def test_repeats_add_and_loops_go_but_the_person_stays(build, caplog):
    population = build({"edges": [["a", "b"], ["b", "a", "w"], ["z", "z"], [7, "07"], ["7", "a"]]})
    assert links(population) == {"a-b": 3.5, "07-7": 1, "7-a": 1}
    assert population.labels == ["a", "b", "z", "7", "07"]
    assert "1 self-loop" in caplog.text


def test_only_a_file_with_every_link_both_ways_is_read_once(build, caplog):
    both = "source,target\na,b\nb,a\nb,c\nc,b\n"
    assert links(build({"file": "e.csv"}, {"e.csv": both})) == {"a-b": 1, "b-c": 1}
    assert "read once" in caplog.text
    assert links(build({"file": "e.csv"}, {"e.csv": both + "c,d\n"})) == {"a-b": 2, "b-c": 2, "c-d": 1}
    assert len(links(build({"edges": {"file": "e.csv"}, "directed": True}, {"e.csv": both}))) == 4
    assert links(build({"edges": [["a", "b"], ["b", "a"]]})) == {"a-b": 2}


def test_layers_line_up_on_labels(build):
    home, work = {"edges": [["a", "b"]]}, {"edges": [["c", "b", 2]], "directed": True}
    population = build(layers={"home": home, "work": work}, nodes=["alone"])
    assert population.labels == ["alone", "a", "b", "c"]
    assert (links(population, "home"), links(population, "work")) == ({"a-b": 1}, {"c-b": 2})


@pytest.mark.parametrize("extra", [[[9, 3]], [[9, "ann"]]])
def test_generated_people_keep_their_numbers_beside_listed_links(build, extra):
    population = build(layers={"grid": {"generator": "lattice"}, "c": {"edges": extra}}, size=16)
    assert population.size == 16
    assert {"8-9", "5-9", "10-9", "13-9"} <= set(links(population, "grid"))
    assert list(links(population)) == ["-".join(sorted(map(str, extra[0])))]


WEIGHTED = [(2, 0, 1.5), (0, 1, 2.0)]


@pytest.mark.parametrize(
    "layer",
    [
        WEIGHTED,
        np.array(WEIGHTED),
        nx.Graph([(one, other, {"weight": weight}) for one, other, weight in WEIGHTED]),
        {"edges": nx.Graph([(one, other, {"h": weight}) for one, other, weight in WEIGHTED]), "weight": "h"},
        sparse.csr_array([[0, 2, 1.5], [2, 0, 0], [1.5, 0, 0]]),
        sparse.coo_matrix([[0, 2, 1.5], [0, 0, 0], [0, 0, 0]]),
        pd.DataFrame(WEIGHTED, columns=["source", "target", "weight"]),
        {
            "edges": pd.DataFrame(WEIGHTED, columns=["i", "j", "h"]),
            "source": "j",
            "target": "i",
            "weight": "h",
        },
    ],
)
def test_every_kind_of_source_gives_the_same_network(build, layer):
    population = build(layer)
    assert links(population) == {"0-1": 2, "0-2": 1.5}
    assert population.labels is None


def test_direction_comes_from_the_source(build):
    assert links(build(nx.DiGraph([("b", "a")]))) == {"b-a": 1}
    assert links(build(sparse.csr_array([[0, 1], [3, 0]]))) == {"0-1": 1, "1-0": 3}
    assert links(build(np.array([[10, 5]]))) == {"10-5": 1}


def test_groups_and_places_from_a_table_of_nodes(build):
    table = "id,class,x,y\nb,10A,0,1\na,2B,2,3\nc,2B,4,5\n"
    population = build({"edges": [["a", "b"]]}, {"n.csv": table}, nodes="n.csv", group="class")
    assert (population.groups, population.sizes.tolist()) == (("2B", "10A"), [2, 1])
    assert population.group_of.tolist() == [1, 0, 0]
    assert population.layers["c"].graph.positions.tolist() == [[0, 1], [2, 3], [4, 5]]
    bare = build({"edges": [[1, 2]]}, {"n.txt": "1\tx\tF\n2\ty\tM\n"}, nodes="n.txt", group=2)
    assert bare.groups == ("x", "y")


def test_groups_from_blocks_and_pools_from_an_attribute(build):
    blocks = {"generator": "blocks", "sizes": {"old": 2, "young": "n"}, "p": [[1, 0], [0, 0]]}
    population = build(layers={"c": blocks, "room": {"pool": "block"}}, group="block")
    assert (population.sizes.tolist(), links(population)) == ([2, 50], {"0-1": 1})
    assert np.bincount(population.layers["room"].pool_of).tolist() == [2, 50]


def test_redraw_gives_each_run_its_own_places(build):
    layer = build({"generator": "geometric", "radius": "w / 10", "redraw": True}, size="n").layers["c"]
    redraw = pickle.loads(pickle.dumps(layer.redraw))
    assert np.array_equal(redraw(0).positions, layer.graph.positions)
    assert not np.array_equal(redraw(1).positions, layer.graph.positions)


@pytest.mark.parametrize(
    ("window", "scale", "expected"),
    [
        ([0.5, "w"], 1, Timetable(7, ((0.5, 2.5),))),
        ([[4, 5], [0, 1], [1, 2]], 1, Timetable(7, ((0, 2), (4, 5)))),
        ([0, 7], 1, None),
        ([3, 3], 0, None),
    ],
)
def test_windows(build, window, scale, expected):
    layer = build({"edges": [["a", "b"]], "period": 7, "window": window}).layers["c"]
    assert (layer.scale, layer.timetable) == (scale, expected)


AB = [["a", "b"]]


@pytest.mark.parametrize(
    ("layer", "keys", "message"),
    [
        ({}, {"size": 3}, r"layers\.c: the layer has no links"),
        ({"edges": AB, "generator": "complete"}, {}, "has edges and generator"),
        ({"edges": AB, "radius": 1}, {}, r"c\.radius: this key is for a generator"),
        ({"edges": AB, "redraw": True}, {}, r"c\.redraw"),
        ({"edges": AB, "loop": 1}, {}, "timed contacts"),
        ({"edges": AB, "weight": 2.5}, {}, "use `scale`"),
        ({"edges": AB, "scale": -1}, {}, r"c\.scale"),
        ({"edges": AB, "period": 1}, {}, "go together"),
        ({"edges": AB, "period": 1, "window": [0.8, 0.2]}, {}, "two windows"),
        ({"edges": AB}, {"size": 1}, "fewer than the 2"),
        ({"edges": AB}, {"group": "age"}, 'no node attribute "age"'),
        ({"edges": AB}, {"group": "age", "nodes": [{"id": "a", "age": 3}]}, 'no "age" for "b"'),
        ({"edges": AB}, {"nodes": ["a", "a"]}, r"nodes\[2\].*twice"),
        ({"edges": [*AB, ["a"]]}, {}, r"edges\[2\].*not a link"),
        ({"edges": [["a", "b", -1]]}, {}, r"edges\[1\].*0 or more"),
        ({"edges": [["a", 1.5]]}, {}, "not a label"),
        ({"edges": "a.csv"}, {}, "must be a list of links"),
        ({"edgs": AB}, {}, 'Did you mean "edges"'),
        ({"file": "none.csv"}, {}, r"c\.file: there is no file"),
        ({"generator": "complete"}, {}, "Give its size"),
        ({"generator": "regular", "degree": "w"}, {"size": 9}, r"c\.degree: 2.5 must be a whole"),
        ({"generator": "geometric", "radius": 1, "directed": True}, {"size": 9}, "does not take"),
        ({"generator": "complete"}, {"size": 10**12}, "past the limit"),
        (np.eye(4), {}, "adjacency matrix"),
        (np.array([[0, 1, np.nan]]), {}, "finite number"),
        (nx.Graph([(1, "1")]), {}, "two nodes"),
    ],
)
def test_bad_input_is_named(build, layer, keys, message):
    with pytest.raises(StudyError, match=message):
        build(layer, **keys)
