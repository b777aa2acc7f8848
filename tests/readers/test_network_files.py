import gzip

import networkx as nx
import numpy as np
import pytest
import scipy.io
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from epiloom.errors import StudyError
from epiloom.readers.network_files import read_network


def links(network):
    weights = np.ones(len(network.source)) if network.weight is None else network.weight
    ends = [
        (network.labels[a], network.labels[b]) for a, b in zip(network.source, network.target, strict=True)
    ]
    return {
        (pair if network.directed else tuple(sorted(pair))): weight
        for pair, weight in zip(ends, weights, strict=True)
    }


def random_graph(directed):
    graph = nx.relabel_nodes(nx.gnm_random_graph(8, 14, seed=1, directed=directed), lambda n: f"é{n}")
    nx.set_edge_attributes(graph, {edge: 0.5 + n for n, edge in enumerate(graph.edges)}, "weight")
    return graph


def expected(graph):
    return {
        ((a, b) if graph.is_directed() else tuple(sorted((a, b)))): w
        for a, b, w in graph.edges(data="weight")
    }


def write_matrix(graph, path):
    nx.to_pandas_adjacency(graph).to_csv(path)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(
    "write", [nx.write_gexf, nx.write_graphml, nx.write_gml, nx.write_pajek, write_matrix]
)
def test_what_networkx_writes_comes_back(tmp_path, write, directed):
    write(graph := random_graph(directed), path := tmp_path / "network")
    path.write_bytes(gzip.compress(path.read_bytes()))
    network = read_network(path)
    assert network.directed == directed and network.labels == list(graph)
    assert links(network) == expected(graph)
    assert read_network(path, weight=False).weight is None


@pytest.mark.parametrize("write", [nx.write_edgelist, nx.write_weighted_edgelist])
def test_networkx_edge_lists(tmp_path, write):
    write(graph := random_graph(False), path := tmp_path / "network")
    assert links(read_network(path)) == expected(graph)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("dense", [False, True])
def test_matrix_market(tmp_path, directed, dense):
    matrix = nx.to_scipy_sparse_array(graph := random_graph(directed))
    scipy.io.mmwrite(path := tmp_path / "network.mtx", matrix.toarray() if dense else matrix)
    assert links(read_network(path)) == expected(nx.relabel_nodes(graph, lambda name: str(int(name[1]) + 1)))


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("01,1\n1,NA\n", {("01", "1"): 1, ("1", "NA"): 1}),
        ("a b\nb c 2.5\n", {("a", "b"): 1, ("b", "c"): 2.5}),
        ("Weight;Target;Source\n0,5;a;b\n", {("a", "b"): 0.5}),
        (",source,target\n0,a,b\n1,b,c\n", {("a", "b"): 1, ("b", "c"): 1}),
        ("1.0 2.0 3.0\n2.0 3.0 1.0\n", {("1", "2"): 3, ("2", "3"): 1}),
        ("0 1 1\n1 2 1\n2 0 4\n", {("0", "1"): 1, ("1", "2"): 1, ("0", "2"): 4}),
        ("0 1 0\n1 0 2\n0 2 0\n", {("0", "1"): 1, ("1", "2"): 2}),
        ("*Vertices 3\n*Edgeslist\n1 2 3\n", {("1", "2"): 1, ("1", "3"): 1}),
        ("*Vertices 2\n*Matrix\n0 2\n2 0\n", {("1", "2"): 2}),
        ("*Vertices 3\n*Arcs\n1 2\n*Edges\n2 3 4 c Red\n", {("1", "2"): 1, ("2", "3"): 4, ("3", "2"): 4}),
    ],
)
def test_small_files(saved, text, wanted):
    assert links(read_network(saved(text))) == wanted


def test_attributes_defaults_and_positions(saved):
    network = read_network(
        saved(
            '<graphml><key id="c" for="node" attr.name="class"><default>B</default></key>'
            '<key id="x" for="node"/><key id="y" for="node"/><key id="d" for="edge" '
            'attr.name="Duration"/><graph>'
            '<node id="a"><data key="c">A</data><data key="x">1</data><data key="y">2</data></node>'
            '<node id="b"><data key="x">3</data><data key="y">4</data></node>'
            '<edge source="a" target="b"><data key="d">20</data></edge></graph></graphml>'
        ),
        weight="duration",
    )
    assert network.node_attributes["class"] == ["A", "B"]
    assert network.positions.tolist() == [[1, 2], [3, 4]] and network.weight.tolist() == [20]


MARKET = "%%MatrixMarket matrix coordinate real general\n% note\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 2\n2 3\n4\n5 6\n", "line 3.*empty"),
        (",7\n0,6\n6,7\n", "first cell is empty"),
        ("1 2 1\n2 3 -1\n3 4 1\n4 5 1\n", "line 2.*at least 0"),
        ("1 2 1\n2 3 x\n3 4 1\n4 5 1\n", "line 2.*not a number"),
        ("<gexf>\n<graph>\n<nodes>\n</graph>", "line 4: the XML is broken"),
        ('<graphml><graph>\n<node id="a"/>\n<edge source="a" target="z"/></graph></graphml>', 'line 3.*"z"'),
        ('<!DOCTYPE g [\n<!ENTITY a "aaaa">]><graphml/>', "line 2.*entities are not read"),
        ("graph [\n node [ id 1 ]\n node [ id 1 ]\n]", "line 3.*twice"),
        ("graph [\n node [ id 1\n node [ id 2 ]\n]", "line 2.*never closed"),
        ("graph [\n node [ id 1 ]\n edge [ source 1 ]\n]", "line 3.*no target"),
        ("*Vertices 2\n*Edges\n1 3\n", "line 3.*from 1 to 2"),
        ("*Vertices 99999999999\n", "past the limit"),
        (MARKET + "2 2 2\n1 2 1\n2 3 1\n", "line 5.*from 1 to 2"),
        (MARKET + "2 2 2\n1 2 1\n", "line 3: 2 entries are announced and 1 follow"),
        (MARKET + "2 3 1\n1 2 1\n", "line 3.*square"),
        (",a,b,c\na,0,1,1\nb,1,0,1\n", "must be square"),
    ],
)
def test_a_broken_file_names_its_line(saved, text, message):
    with pytest.raises(StudyError, match=message):
        read_network(saved(text))


SAMPLES = [
    'graph [ directed 1 node [ id 1 label "a" ] node [ id 2 ] edge [ source 1 target 2 value 3 ] ]',
    '*Vertices 2\n1 "a" 0 1\n*Arcs\n1 2 3\n*Matrix\n0 1\n1 0\n',
    MARKET + "2 2 2\n1 2 1\n2 1 3\n",
    '<gexf><graph><nodes><node id="1"/></nodes><edges><edge source="1" target="1" '
    'weight="2"/></edges></graph></gexf>',
    ",a,b\na,0,1\nb,1,0\n",
]


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from(SAMPLES), st.integers(0, 110), st.integers(0, 6), st.text('[]"*-0 9\n,a', max_size=2))
def test_a_damaged_file_is_read_or_refused(saved, sample, place, cut, patch):
    place %= len(sample)
    try:
        network = read_network(saved(sample[:place] + patch + sample[place + cut :]))
        assert np.r_[network.source, network.target].max(initial=0) < len(network.labels)
    except StudyError as error:
        assert "data.csv" in str(error)


@pytest.mark.parametrize(
    ("name", "people", "pairs"),
    [
        ("networks/ca-GrQc.txt", 5242, 14496),
        ("networks/PowerGrid.gml", 4941, 6594),
        ("networks/karate.mtx", 34, 78),
        ("networks/USAir97.net", 332, 2126),
        ("networks/airlines.graphml", 235, 1297),
        ("contacts/sp_school_day1.gexf.gz", 236, 5899),
        ("contacts/primaryschool.csv.gz", 242, 8317),
        ("contacts/hospital_lyon_contacts.dat.gz", 75, 1139),
        ("contacts/workplace_InVS_tij.dat.zip", 92, 755),
    ],
)
def test_published_files(shared, name, people, pairs):
    network = read_network(shared / "data" / name)
    assert (len(network.labels), len(links(network)), bool(network.directed)) == (people, pairs, False)
