"""What the three reductions share: sorting people into cells, bands of links, and measures of their own."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from epiloom.errors import StudyError
from epiloom.expressions.tree import On
from epiloom.measures.measure import Measure, Timing
from epiloom.networks.build import combined
from epiloom.population.kinds import Links, NetworkPopulation, Pools
from epiloom.population.priority import priority_ranks
from epiloom.problem.problem import Problem
from epiloom.support.arrays import Array, Ints
from epiloom.support.notices import notice


@dataclass(frozen=True)
class Band:
    """The links of a layer that every measure treats alike."""

    layer: str
    reach: float  # the least radius that keeps them
    dropped_by: frozenset[str] | None = None  # the measures whose ``keep`` drops them; None if it scales all


def sort_people(traits: Iterable[Array], size: int) -> tuple[Ints, Ints]:
    """The cell of each person, and one person of each cell. The first trait varies slowest."""
    cell_of = np.zeros(size, dtype=np.int64)
    for trait in traits:
        values = np.unique(trait, return_inverse=True)[1]
        cell_of = np.unique(cell_of * (values.max(initial=0) + 1) + values, return_inverse=True)[1]
    return cell_of, np.unique(cell_of, return_index=True)[1]


def radii_of(problem: Problem, population: NetworkPopulation) -> list[float]:
    """The radii of the measures, which must have lengths to act on."""
    radii = sorted({measure.radius for measure in problem.measures} - {math.inf})
    if radii:
        from epiloom.engines.contagion.build_measures import check_radii

        check_radii(
            problem,
            {name: layer.graph for name, layer in population.layers.items() if not isinstance(layer, Pools)},
        )
    return radii


def band_factors(measures: Sequence[Measure], bands: Sequence[Band]) -> dict[int, list[float]]:
    """What each measure multiplies each band by."""

    def factor(measure: Measure, band: Band) -> float:
        if measure.layers is not None and band.layer not in measure.layers:
            return 1.0
        kept = measure.keep if band.dropped_by is None else measure.name not in band.dropped_by
        return measure.contacts * kept * (band.reach <= measure.radius)

    return {
        index: [factor(measure, band) for band in bands]
        for index, measure in enumerate(measures)
        if measure.cuts_contacts
    }


def move_ranks(problem: Problem, population: NetworkPopulation, engine: str) -> dict[int, Ints]:
    """For each measure that moves people in some order, everyone's rank."""
    ranks: dict[int, Ints] = {}
    by_name: dict[str, Ints] = {}
    for index, measure in enumerate(problem.measures):
        if measure.move and (measure.move.priority or measure.move.order != "random"):
            if measure.name not in by_name:
                by_name[measure.name] = _ranks(measure, population, engine)
            ranks[index] = by_name[measure.name]
    return ranks


def _ranks(measure: Measure, population: NetworkPopulation, engine: str) -> Ints:
    assert measure.move is not None
    key, order = (*measure.key, "move", "order"), measure.move.order
    ranks = priority_ranks(measure.move.priority, population, np.arange(population.size), key)
    if order == "random":
        return ranks
    if engine == "ode":
        notice(f'On the ode engine everyone in a group has the same contacts, so "{order}" is "random".')
        return ranks
    if order != "degree":
        raise StudyError(f'the {engine} engine cannot move people by {order}. Use engine = "network".', key)
    graphs = [
        layer.graph
        for name, layer in population.layers.items()
        if isinstance(layer, Links) and (measure.layers is None or name in measure.layers)
    ]
    return ranks * population.size - (combined(graphs, [1.0] * len(graphs)).degrees() if graphs else 0)


def closing(layer: str, part: int, timing: Timing) -> Measure:
    """A measure of the engine's own, which stops all contact in a layer."""
    return Measure(On(f"[{layer} {part}]"), timing, contacts=0.0, layers=frozenset({layer}))


def with_timetables(problem: Problem, population: NetworkPopulation) -> Problem:
    """The problem with a measure for each gap in a layer's timetable."""
    for name, layer in population.layers.items():
        if isinstance(layer, Links) and layer.redraw:
            notice(f"Equations have one run, so they take the first network drawn for the layer {name}.")
    return replace(problem, measures=(*problem.measures, *_gaps(population)))


def _gaps(population: NetworkPopulation) -> Iterator[Measure]:
    for name, layer in population.layers.items():
        if timetable := layer.timetable:
            edges = [0.0, *[edge for window in timetable.windows for edge in window], timetable.period]
            for part, gap in enumerate(zip(edges[::2], edges[1::2], strict=True)):
                if gap[0] < gap[1]:
                    yield closing(name, part, Timing(period=timetable.period, window=gap))
