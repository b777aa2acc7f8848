import itertools
import pickle

import networkx as nx
import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import pdist, squareform

from epiloom.errors import StudyError
from epiloom.networks.build import is_symmetric
from epiloom.networks.generators.recipe import GENERATORS, Recipe, check_arguments

EXAMPLES = {
    "erdos_renyi": {"mean_degree": 5},
    "regular": {"degree": 5},
    "complete": {},
    "geometric": {"radius": 0.1},
    "nearest_neighbors": {"neighbors": 3},
    "lattice": {"neighbors": 8, "shortcuts": 20},
    "watts_strogatz": {"neighbors": 4, "p": 0.3},
    "newman_watts": {"neighbors": 4, "p": 0.3},
    "barabasi_albert": {"links": 3},
    "configuration": {"law": "power_law", "exponent": 2.3},
    "blocks": {"sizes": {"a": 100, "b": 300}, "p": [[0.1, 0.01], [0.01, 0.02]]},
    "ring_shortcuts": {"shortcuts": 10, "shortcuts_sd": 4, "neighbors_sd": 2},
}


def draw(generator, size, k=0, **arguments):
    check_arguments(generator, arguments)
    graph = Recipe(generator, size, arguments, seed=1)(k)
    codes = graph.owners().astype(np.int64) * size + graph.neighbors
    assert len(np.unique(codes)) == len(codes), "repeated link"
    assert not (graph.owners() == graph.neighbors).any(), "self-loop"
    assert graph.directed or is_symmetric(graph)
    assert (graph.size, graph.offsets.dtype, graph.neighbors.dtype) == (size, np.int64, np.int32)
    return graph


@pytest.mark.parametrize("generator", GENERATORS)
def test_a_network_depends_on_seed_layer_and_run_alone(generator):
    recipe = Recipe(generator, 400, EXAMPLES[generator], seed=1)
    first = draw(generator, 400, **EXAMPLES[generator]).neighbors
    assert np.array_equal(pickle.loads(pickle.dumps(recipe))(0).neighbors, first)
    others = [
        recipe(1),
        Recipe(generator, 400, EXAMPLES[generator], seed=2)(0),
        Recipe(generator, 400, EXAMPLES[generator], seed=1, layer="work")(0),
    ]
    assert all(np.array_equal(other.neighbors, first) == (generator == "complete") for other in others)


@pytest.mark.parametrize(("size", "radius"), [(1, 0.1), (2, 3), (50, 0), (60, 0.4), (60, 0.7), (700, 0.051)])
def test_geometric_links_exactly_those_within_the_radius(size, radius):
    graph = draw("geometric", size, radius=radius)
    close = squareform(pdist(graph.positions) <= radius)
    assert np.array_equal(graph.matrix().toarray() > 0, close)


def test_geometric_numbers_people_without_regard_to_place():
    positions = draw("geometric", 4000, radius=0.02).positions
    assert np.abs(np.corrcoef(np.arange(4000), positions.T)[0, 1:]).max() < 0.06


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("arguments", [{"p": 0.4}, {"mean_degree": 2}, {"links": 6}])
def test_erdos_renyi_treats_all_pairs_alike(arguments, directed):
    recipe = Recipe("erdos_renyi", 6, arguments | {"directed": directed}, seed=1)
    counts = sum(recipe(k).matrix().toarray() for k in range(800))[~np.eye(6, dtype=bool)]
    chance = 0.2 if directed and "links" in arguments else 0.4
    assert np.abs(counts - 800 * chance).max() < 4 * np.sqrt(800 * chance * (1 - chance))


@pytest.mark.parametrize("links", [0, 1, 100, 434, 435])
def test_erdos_renyi_has_exactly_the_links_asked(links):
    assert draw("erdos_renyi", 30, links=links).link_count == links


def test_preferential_attachment_has_its_degree_law():
    degrees = draw("barabasi_albert", 50_000, links=3).degrees()
    k = np.arange(3, 12)
    assert degrees.sum() == 2 * 3 * (50_000 - 3)
    assert np.bincount(degrees)[k] / 50_000 == pytest.approx(24 / (k * (k + 1) * (k + 2)), abs=0.005)
    assert draw("barabasi_albert", 100, links=40).link_count == 40 * 60


@pytest.mark.parametrize(("size", "degree"), [(2, 1), (5, 2), (6, 3), (10, 9), (30, 15), (30, 27), (999, 4)])
def test_regular_degrees_are_exact(size, degree):
    assert (draw("regular", size, degree=degree).degrees() == degree).all()


def test_configuration_meets_every_possible_list_and_refuses_the_rest():
    for degrees in itertools.combinations_with_replacement(range(6), 6):
        if nx.is_graphical(degrees):
            assert tuple(draw("configuration", 6, degrees=degrees).degrees()) == degrees
        else:
            with pytest.raises(StudyError, match=r"odd|no network has"):
                draw("configuration", 6, degrees=degrees)


@pytest.mark.parametrize(
    ("arguments", "law"),
    [
        ({"law": "poisson", "mean_degree": 4}, stats.poisson(4)),
        ({"law": "geometric", "mean_degree": 4}, stats.nbinom(1, 0.2)),
        ({"law": "negative_binomial", "mean_degree": 4, "dispersion": 0.5}, stats.nbinom(0.5, 1 / 9)),
        ({"law": "power_law", "exponent": 2.5, "max_degree": 100}, stats.zipfian(2.5, 100)),
    ],
)
def test_degree_laws(arguments, law):
    shares = np.bincount(draw("configuration", 20_000, **arguments).degrees())[:10] / 20_000
    assert shares == pytest.approx(law.pmf(np.arange(10)), abs=0.012)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("side", [1, 2, 3, 6])
def test_lattice_is_the_grid(side, periodic):
    grid = nx.to_numpy_array(nx.grid_2d_graph(side, side, periodic=periodic))
    assert np.array_equal(draw("lattice", side**2, periodic=periodic).matrix().toarray(), grid)


def test_lattice_with_diagonals_and_shortcuts():
    assert (draw("lattice", 25, neighbors=8, periodic=True).degrees() == 8).all()
    assert draw("lattice", 16, shortcuts=3).degrees().mean() == 2 * 27 / 16
    assert draw("lattice", 16, shortcuts=96).link_count == 120


def test_small_worlds_keep_or_add_links():
    assert draw("watts_strogatz", 5, neighbors=4, p=1).link_count == 10
    rewired = draw("watts_strogatz", 3000, neighbors=6, p=0.2)
    assert rewired.link_count == 9000
    assert nx.transitivity(nx.Graph(rewired.matrix())) == pytest.approx(0.6 * 0.8**3, abs=0.025)
    added = draw("newman_watts", 3000, neighbors=6, p=0.2)
    assert (added.near == 6).all()
    assert added.link_count == pytest.approx(9000 * 1.2, abs=150)


def test_school_world_counts_shortcut_ends():
    graph = draw("ring_shortcuts", 24, shortcuts=6)
    assert (graph.degrees() == 8).all()
    assert sorted(graph.neighbors[:2]) == [1, 23]
    assert draw("ring_shortcuts", 24, shortcuts=1 / 3).link_count == 24 + 4


def test_school_world_fluctuates_within_its_bounds():
    graph = draw("ring_shortcuts", 10_000, shortcuts=30, shortcuts_sd=15, neighbors_sd=2)
    far = graph.degrees() - graph.near
    assert (far.min(), far.max(), graph.near.min(), graph.near.max()) == (0, 56, 0, 3)
    law = stats.truncnorm(-30.5 / 15, 26.5 / 15, 30, 15)
    assert (far.mean(), far.std()) == pytest.approx((law.mean(), law.std()), abs=0.4)


def test_nearest_neighbors():
    graph = draw("nearest_neighbors", 80, neighbors=3, directed=True)
    nearest = np.argsort(squareform(pdist(graph.positions)), axis=1)[:, 1:4]
    assert np.array_equal(np.sort(graph.neighbors.reshape(80, 3)), np.sort(nearest))


def test_blocks_have_the_mean_contacts_asked():
    graph = draw("blocks", 6000, sizes={"young": 2000, "old": 4000}, matrix=[[6, 2], [1, 3]])
    member = np.column_stack([graph.attributes["block"] == name for name in ("young", "old")]).astype(float)
    contacts = member.T @ (graph.matrix() @ member) / member.sum(axis=0)[:, None]
    assert contacts == pytest.approx(np.array([[6, 2], [1, 3]]), rel=0.05)


@pytest.mark.parametrize(
    ("generator", "size", "arguments", "why"),
    [
        ("regular", 5, {"degree": 3}, "odd number of link ends"),
        ("regular", 5, {"degree": 6}, "only 4 others"),
        ("regular", 5, {}, 'needs the key "degree"'),
        ("regular", 5, {"degree": 2, "radius": 1}, "does not take"),
        ("erdos_renyi", 5, {"links": 11}, "only 10 pairs"),
        ("erdos_renyi", 5, {"p": 1.5}, "not a probability"),
        ("erdos_renyi", 5, {"p": 0.5, "links": 2}, "exactly one"),
        ("erdos_reny", 5, {}, "Did you mean"),
        ("lattice", 1000, {}, "961 or 1024"),
        ("lattice", 16, {"neighbors": 6}, "4 or 8"),
        ("lattice", 16, {"shortcuts": 97}, "only 96 pairs"),
        ("watts_strogatz", 16, {"neighbors": 3, "p": 0}, "odd"),
        ("barabasi_albert", 5, {"links": 5}, "only 4 others"),
        ("complete", 10**6, {}, "past the limit"),
        ("geometric", 10**9, {"radius": 0}, "past the limit"),
        ("ring_shortcuts", 11, {"shortcuts": 3}, "odd number"),
        ("configuration", 9, {"law": "poisson"}, "takes mean_degree"),
        ("blocks", 9, {"sizes": {"a": 3, "b": 6}, "matrix": [[1, 2], [2, 1]]}, "2 must be 1"),
    ],
)
def test_an_impossible_network_says_why(generator, size, arguments, why):
    with pytest.raises(StudyError, match=why):
        draw(generator, size, **arguments)


def test_a_list_of_degrees_is_refused_only_if_no_network_has_it():
    for degrees in itertools.combinations_with_replacement(range(6), 6):
        recipe = Recipe("configuration", 6, {"degrees": degrees}, 1)
        if nx.is_graphical(degrees):
            assert tuple(recipe(0).degrees()) == degrees
        else:
            with pytest.raises(StudyError, match=r"odd|no network has these"):
                recipe(0)
