"""A network for the pair approximation: people in classes by group and degree, links in bundles.

Links of one *kind* have the same layer and about the same weight; the two ends of a directed link are of two
kinds. A *bundle* is the links of one kind and band between two classes.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epiloom.engines.reduced.common import Band, band_factors, move_ranks, radii_of, sort_people
from epiloom.engines.solver.state import END, Pairs
from epiloom.engines.wellmixed.cells import Cells
from epiloom.engines.wellmixed.channels import Channels
from epiloom.expressions.program import Assembler
from epiloom.population.homogeneous import bands_of, groups_of
from epiloom.population.kinds import Links, NetworkPopulation
from epiloom.problem.problem import Problem
from epiloom.support.arrays import Array, Floats, Ints
from epiloom.support.limits import check_memory

_MOST_CLASSES = 40  # of degree, in all groups together
_MOST_WEIGHTS = 6  # in a layer
_PAIRS_AIMED_AT = 100_000  # unknowns; degrees are gathered more coarsely to stay near it


class _Kind(NamedTuple):
    layer: str
    source: Ints
    target: Ints
    weights: Floats
    bands: Ints
    directed: bool


@dataclass(frozen=True, eq=False)
class Bundles:
    cells: Cells
    pairs: Pairs
    sources: Ints  # for each bundle, the cell at each end and the number of links
    targets: Ints
    links: Floats

    def starting_pairs(self, counts: Floats) -> Floats:
        """At first the states of neighbours are independent."""
        shares = (counts / self.cells.sizes).T
        return np.einsum("b,bi,bj->bij", self.links, shares[self.sources], shares[self.targets]).ravel()


def bundled(problem: Problem, population: NetworkPopulation) -> Bundles:
    radii, ranks = radii_of(problem, population), move_ranks(problem, population, "pairwise")
    kinds = [
        kind
        for name, layer in population.layers.items()
        if isinstance(layer, Links)
        for kind in _kinds(name, layer, radii)
    ]
    states = Channels(problem.model, len(population.groups), (), Assembler(problem.layout), None).first_state[
        -1
    ]
    degrees: list[Ints] = [
        np.bincount(end, minlength=population.size) for kind in kinds for end in _ends(kind)
    ]
    cell_of, example = _classes(problem, population, degrees, ranks, len(kinds) * states**2)
    sizes = np.bincount(cell_of).astype(float)

    bands, ends, links = _lay_out(problem, kinds, cell_of, radii, states)
    size, fix = 160.0 * len(links) * states**2, 'Use engine = "meanfield".'
    check_memory(size, "The pair approximation", fix, ("run", "engine"))
    cells = Cells(
        groups_of(population)[example],
        sizes,
        [band.layer for band in bands],
        cell_of=cell_of,
        ranks={
            index: np.round(np.bincount(cell_of, rank) / sizes).astype(np.int64)
            for index, rank in ranks.items()
        },
        factors=band_factors(problem.measures, bands),
    )
    table = ends.ravel()[np.argsort(ends["cell"].ravel(), kind="stable")]
    offsets = np.searchsorted(table["cell"], np.arange(len(sizes) + 1)).astype(np.int64)
    pairs = Pairs(table, offsets, _closure(degrees, cell_of, sizes))
    return Bundles(cells, pairs, ends["cell"][0], ends["cell"][1], links)


def _lay_out(
    problem: Problem, kinds: list[_Kind], cell_of: Ints, radii: list[float], states: int
) -> tuple[list[Band], Array, Floats]:
    """The bands, the two ends of every bundle, and the links in each."""
    bands: dict[Band, int] = {}
    parts, links, first_kind = [np.zeros((2, 0), dtype=END)], [np.zeros(0)], 0
    for kind in kinds:
        for reach, source, target, count, weight in _bundles(kind, cell_of, int(cell_of.max()) + 1, radii):
            for dropped_by, share in _fates(problem, kind.layer):
                both = np.zeros((2, len(count)), dtype=END)
                both["cell"], both["other"] = (source, target), (target, source)
                both["layer"] = bands.setdefault(Band(kind.layer, reach, dropped_by), len(bands))
                both["kind"] = [[first_kind], [first_kind + kind.directed]]
                both["weight"] = (weight * (not kind.directed), weight)
                parts.append(both)
                links.append(count * share)
        first_kind += 1 + kind.directed
    ends = np.concatenate(parts, axis=1)
    ends["first"] = np.arange(ends.shape[1]) * states**2
    ends["stride"], ends["other_stride"] = [[states], [1]], [[1], [states]]
    return list(bands), ends, np.concatenate(links)


def _kinds(name: str, layer: Links, radii: list[float]) -> Iterator[_Kind]:
    graph = layer.graph
    owners = graph.owners()
    once = np.flatnonzero(graph.directed | (owners < graph.neighbors))
    weights = layer.scale * (np.ones(len(once)) if graph.weights is None else graph.weights[once])
    once, weights = once[weights > 0], weights[weights > 0]
    bands, gathered = bands_of(graph, radii), _gathered(weights, _MOST_WEIGHTS)
    for value in np.unique(gathered):
        own = once[gathered == value]
        yield _Kind(
            name, owners[own], graph.neighbors[own], weights[gathered == value], bands[own], graph.directed
        )


def _ends(kind: _Kind) -> list[Ints]:
    return [kind.source, kind.target] if kind.directed else [np.concatenate([kind.source, kind.target])]


def _gathered(values: Array, most: int) -> Array:
    """`values` as they are if at most `most` differ, or else the number of their bin on a scale of ratios."""
    distinct = np.unique(values)
    if len(distinct) <= most:
        return values
    return np.searchsorted(np.geomspace(distinct[distinct > 0][0], distinct[-1], most + 1)[1:-1], values)


def _classes(
    problem: Problem, population: NetworkPopulation, degrees: list[Ints], ranks: dict[int, Ints], width: int
) -> tuple[Ints, Ints]:
    """People are told apart by their degree in each kind if that makes few classes, or else by its sum."""
    size, named = population.size, np.zeros(population.size, dtype=np.int64)
    for index, start in enumerate(problem.starts, 1):
        if start.people is not None:
            named[start.people] = index
    traits = [
        groups_of(population),
        named,
        *[(rank + size - 1) // size if _by_degree(problem, index) else rank for index, rank in ranks.items()],
    ]
    plain, example = sort_people(traits, size)
    most = max(1, min(_MOST_CLASSES, math.isqrt(2 * _PAIRS_AIMED_AT // max(width, 1))) // len(example))
    exact, example = sort_people(degrees, size)
    return sort_people(
        [plain, exact if len(example) <= most else _gathered(np.sum(degrees, axis=0), most)], size
    )


def _by_degree(problem: Problem, index: int) -> bool:
    move = problem.measures[index].move
    return move is not None and move.order == "degree"


def _bundles(
    kind: _Kind, cell_of: Ints, cells: int, radii: list[float]
) -> Iterator[tuple[float, Ints, Ints, Floats, Floats]]:
    """For each band its reach, and of its bundles the cells at both ends, the links and their mean weight."""
    source, target = cell_of[kind.source], cell_of[kind.target]
    if not kind.directed:
        source, target = np.minimum(source, target), np.maximum(source, target)
    for band, reach in enumerate([*radii, math.inf]):
        inside = kind.bands == band
        codes, bundle, count = np.unique(
            (source * cells + target)[inside], return_inverse=True, return_counts=True
        )
        if len(codes):
            yield (
                reach,
                codes // cells,
                codes % cells,
                count.astype(float),
                np.bincount(bundle, kind.weights[inside]) / count,
            )


def _fates(problem: Problem, layer: str) -> Iterator[tuple[frozenset[str], float]]:
    """Each set of measures whose ``keep`` may drop a link of the layer, and its share of the links."""
    keeps = {
        each.name: each.keep
        for each in problem.measures
        if each.keep != 1 and (each.layers is None or layer in each.layers)
    }
    check_memory(
        1e4 * 2.0 ** len(keeps),
        "Following which links each keep drops",
        'Use engine = "meanfield".',
        ("measures",),
    )
    for drops in itertools.product((False, True), repeat=len(keeps)):
        share = math.prod(
            1 - keep if drop else keep for keep, drop in zip(keeps.values(), drops, strict=True)
        )
        if share > 0:
            yield frozenset(itertools.compress(keeps, drops)), share


def _closure(degrees: list[Ints], cell_of: Ints, sizes: Floats) -> Floats:
    """Someone reached along a link of one kind has this many times the mean number of further links of
    another: ``(k - 1) / k`` when all have k."""
    closure = np.zeros((len(sizes), len(degrees), len(degrees)))
    sums = [np.bincount(cell_of, degree, len(sizes)) for degree in degrees]
    for one, other in itertools.product(range(len(degrees)), repeat=2):
        further = np.bincount(cell_of, degrees[one] * (degrees[other] - (one == other)), len(sizes))
        closure[:, one, other] = sizes * further / np.maximum(sums[one] * sums[other], 1.0)
    return closure
