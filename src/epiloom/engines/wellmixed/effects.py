"""From measures to what they do to cells."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from epiloom.engines.wellmixed.cells import Cells
from epiloom.engines.wellmixed.system import EFFECT
from epiloom.measures.measure import Measure, Move
from epiloom.population.kinds import ZonesPopulation
from epiloom.problem.problem import Problem
from epiloom.support.arrays import Array, Floats, Ints

_NO_MOVE = Move(-1, -1)


class Effects(NamedTuple):
    effects: Array
    effect_layers: Floats
    tier_offsets: Ints
    tier_cells: Ints
    journeys: Ints
    most_classes: int


def effects_of(problem: Problem, cells: Cells) -> Effects:
    measures, infected = problem.measures, problem.model.infected
    rows, tiers, journeys, limited = [], [], [], 0
    factors = np.ones((len(measures), len(cells.layers)))
    splitting = set()  # the measures that scale the contacts of some cells only
    for index, measure in enumerate(measures):
        first_tier, first_journey, move = len(tiers), limited, measure.move or _NO_MOVE
        if measure.cuts_contacts:
            factors[index] = _layer_factors(measure, cells)
            if measure.groups is not None or measure.zones is not None:
                splitting.add(measure.name)
        if measure.cuts_contacts or measure.move:
            tiers += _tiers(index, problem, cells)
        if measure.travel != 1 and cells.zones:
            journeys.append(_limited_journeys(measure, cells.zones))
            limited += len(journeys[-1])
        contacts = measure.contacts * measure.keep
        following = measures[index + 1] if index + 1 < len(measures) else None
        continued = following and following.name == measure.name and following.zone is not None
        rows.append(
            (
                *(contacts, measure.travel, contacts if "work" in (measure.layers or ()) else 1.0),
                *(move.count, move.share, move.per_time, move.source, move.target),
                *(first_tier, len(tiers), first_journey, limited, not continued),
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


def _layer_factors(measure: Measure, cells: Cells) -> list[float]:
    factors = []
    for layer, reach in zip(cells.layers, cells.reach or [0.0] * len(cells.layers), strict=True):
        named = measure.layers is None or layer in measure.layers
        factors.append(measure.contacts * measure.keep * (reach <= measure.radius) if named else 1.0)
    return factors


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


def limits_journey(measure: Measure, home: Ints, destination: Ints, public: Array) -> Array:
    """Which of these journeys the measure's ``travel`` limits, leaving aside who makes them."""
    limited = home != destination
    if measure.zones is not None:
        limited &= np.isin(home, list(measure.zones)) | np.isin(destination, list(measure.zones))
    if measure.routes is not None:
        routes = [(start << 32) + end for start, end in measure.routes]
        limited &= np.isin((home.astype(np.int64) << 32) + destination, routes)
    if measure.modes is not None:
        limited &= np.where(public, "public" in measure.modes, "private" in measure.modes)
    return limited


def _limited_journeys(measure: Measure, zones: ZonesPopulation) -> Ints:
    limited = limits_journey(measure, zones.home, zones.destination, zones.public)
    if measure.groups is not None:
        limited &= np.isin(zones.home, list(measure.groups)) | np.isin(
            zones.destination, list(measure.groups)
        )
    return np.flatnonzero(limited)
