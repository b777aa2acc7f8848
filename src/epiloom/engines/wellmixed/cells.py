"""The cells of a population, and who starts where."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from epiloom.measures.measure import Measure
from epiloom.population.kinds import MixedPopulation, ZonesPopulation
from epiloom.problem.problem import Start
from epiloom.support.arrays import Array, Bools, Floats, Ints

ZONE_LAYERS = ("transport", "day", "night")


@dataclass(frozen=True, eq=False)
class Cells:
    """Sets of people who are all alike. With neither `matrices` nor `zones`, the engine finds the forces."""

    group_of: Ints
    sizes: Floats
    layers: Sequence[str]  # a layer that is cut into bands of distance stands once for each
    matrices: Sequence[Floats] = ()  # for each layer; row = who is at risk
    zones: ZonesPopulation | None = None
    # What only cells made from a network or a town have.
    zone_of: Ints | None = None  # -1 for a cell of several zones that no measure or start names
    censuses: Mapping[str, Floats] = field(default_factory=dict)  # (zones, cells): each one's share of a cell
    workers: Floats | None = None  # (occupations, cells)
    cell_of: Ints | None = None  # for each person
    workplace: Array | None = None  # the name of the layer in which each cell works; by default "work"
    # By the row of a measure.
    ranks: Mapping[int, Ints] = field(default_factory=dict)  # its move serves low ranks first
    factors: Mapping[int, Sequence[float]] = field(default_factory=dict)  # for each layer, if not the plain
    travellers: Mapping[int, Bools] = field(default_factory=dict)  # the cells whose journeys it limits

    def belonging(self, measure: Measure) -> Bools:
        """The cells within the measure's limits."""
        inside = np.ones(len(self.sizes), dtype=bool)
        if measure.groups is not None:
            inside &= np.isin(self.group_of, list(measure.groups))
        if measure.zones is not None:
            inside &= np.isin(self.group_of if self.zone_of is None else self.zone_of, list(measure.zones))
        return inside


def cells_of(population: MixedPopulation | ZonesPopulation) -> Cells:
    if isinstance(population, ZonesPopulation):
        return Cells(population.home, population.cohort_sizes, ZONE_LAYERS, zones=population)
    layers = population.layers
    return Cells(np.arange(len(population.groups)), population.sizes, tuple(layers), tuple(layers.values()))


def spread(starts: Sequence[Start], cells: Cells, first_state: Ints) -> Floats:
    """The counts at time 0, with each start spread over the people still free in proportion."""
    counts = np.zeros((first_state[-1], len(cells.sizes)))
    free = np.array(cells.sizes, dtype=float)
    for start in starts:
        if start.people is not None and cells.cell_of is not None:
            taken = np.bincount(cells.cell_of[start.people], minlength=len(free)).astype(float)
        else:
            taken = free if start.group is None else free * (cells.group_of == start.group)
            if start.zone is not None:
                taken = taken * (cells.zone_of == start.zone)
            taken = np.minimum(taken, taken / (taken.sum() or 1.0) * start.count)
        counts[first_state[start.compartment]] += taken
        free = np.maximum(free - taken, 0.0)
    counts[0] += free
    return counts
