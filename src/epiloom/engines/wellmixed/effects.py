"""From measures to what they do to cells."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from epiloom.engines.wellmixed.cells import Cells
from epiloom.engines.wellmixed.system import EFFECT
from epiloom.measures.measure import Measure, Move
from epiloom.population.kinds import Commuting, ZonesPopulation
from epiloom.problem.problem import Problem
from epiloom.support.arrays import Array, Bools, Floats, Ints

_NO_MOVE = Move(-1, -1)
_NOBODY = np.zeros(0, dtype=np.int64)
Journeys = ZonesPopulation | Commuting


class Effects(NamedTuple):
    effects: Array
    effect_layers: Floats
    tier_offsets: Ints
    tier_cells: Ints
    journeys: Ints
    most_classes: int


def effects_of(problem: Problem, cells: Cells) -> Effects:
    measures, infected = problem.measures, problem.model.infected
    tiers: list[Ints] = []
    rows, journeys, listed = [], [], 0
    factors = np.ones((len(measures), len(cells.layers)))
    splitting = set()  # the measures that scale the contacts of some cells only
    for index, measure in enumerate(measures):
        first_tier, move = len(tiers), measure.move or _NO_MOVE
        cuts = measure.cuts_contacts or index in cells.factors
        if cuts:
            factors[index] = (
                cells.factors[index] if index in cells.factors else plain_factors(measure, cells.layers)
            )
            if measure.groups is not None or measure.zones is not None:
                splitting.add(measure.name)
        if cuts or measure.move:
            tiers += _tiers(index, problem, cells)
        edges = []
        for part in (_travellers(index, measure, cells), _idled(measure, cells)):
            journeys.append(part)
            edges += [listed, listed := listed + len(part)]
        following = measures[index + 1] if index + 1 < len(measures) else None
        continued = following and following.name == measure.name and following.zone is not None
        rows.append(
            (
                *(measure.contacts * measure.keep, measure.travel),
                *(move.count, move.share, move.per_time, move.source, move.target),
                *(first_tier, len(tiers), *edges, not continued),
                move.target in infected and move.source not in infected,
            )
        )
    alike = len(problem.population.groups) if cells.zone_of is None else len(cells.sizes)
    return Effects(
        np.array(rows, dtype=EFFECT),
        factors,
        np.cumsum([0, *map(len, tiers)]),
        _joined(tiers),
        _joined(journeys),
        min(alike, 2 ** len(splitting)),
    )


def _joined(parts: list[Ints]) -> Ints:
    return np.concatenate(parts).astype(np.int64) if parts else np.zeros(0, dtype=np.int64)


def plain_factors(measure: Measure, layers: Sequence[str]) -> list[float]:
    """What a measure multiplies each layer by, with ``keep`` acting as ``contacts``."""
    factor = measure.contacts * measure.keep
    return [factor if measure.layers is None or layer in measure.layers else 1.0 for layer in layers]


def _tiers(index: int, problem: Problem, cells: Cells) -> list[Ints]:
    """The cells that belong to a measure, in sets that its move serves one after the other."""
    measure, groups = problem.measures[index], problem.population.groups
    inside = np.flatnonzero(cells.belonging(measure))
    if index in cells.ranks:
        ranks = cells.ranks[index][inside]
    elif measure.move and measure.move.priority:
        first = [groups.index(name) for name in dict.fromkeys(measure.move.priority) if name in groups]
        rank_of = np.full(len(groups), len(first))
        rank_of[first] = np.arange(len(first))
        ranks = rank_of[cells.group_of[inside]]
    else:
        return [inside]
    order = np.argsort(ranks, kind="stable")
    return np.split(inside[order], np.flatnonzero(np.diff(ranks[order])) + 1)


def limits_journey(measure: Measure, zones: Collection[int] | None, journeys: Journeys) -> Bools:
    """Which journeys the measure's ``travel`` limits, if it is confined to those with an end in `zones`."""
    home, destination = journeys.home, journeys.destination
    limited = home != destination
    if zones is not None:
        limited &= np.isin(home, list(zones)) | np.isin(destination, list(zones))
    if measure.routes is not None:
        routes = [(start << 32) + end for start, end in measure.routes]
        limited &= np.isin((home.astype(np.int64) << 32) + destination, routes)
    if measure.modes is not None:
        limited &= np.where(journeys.public, "public" in measure.modes, "private" in measure.modes)
    return limited


def _travellers(index: int, measure: Measure, cells: Cells) -> Ints:
    if measure.travel == 1:
        return _NOBODY
    if cells.zones:
        return np.flatnonzero(limits_journey(measure, measure.groups, cells.zones))
    return np.flatnonzero(cells.travellers.get(index, ()))


def _idled(measure: Measure, cells: Cells) -> Ints:
    """The cells that work in a layer which the measure names and scales."""
    if measure.layers is None or measure.contacts * measure.keep == 1:
        return _NOBODY
    named = (
        "work" in measure.layers
        if cells.workplace is None
        else np.isin(cells.workplace, list(measure.layers))
    )
    return np.flatnonzero(cells.belonging(measure) & named)
