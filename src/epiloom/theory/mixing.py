"""Who meets whom, averaged over time. A cell is a group, a cohort of commuters, or a person of a network."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epiloom.measures.measure import Measure
from epiloom.population.homogeneous import groups_of
from epiloom.population.kinds import (
    Layer,
    MixedPopulation,
    NetworkPopulation,
    Pools,
    Population,
    ZonesPopulation,
    mean_scale,
)
from epiloom.support.arrays import Array, Bools, Floats, Ints
from epiloom.theory.evaluation import ratio


@dataclass(frozen=True, eq=False)
class Meeting:
    """One layer. ``reach(infectious, present)`` is each cell's contacts with the infectious; all three have
    a row for each cell and a column for each case of a batch."""

    reach: Callable[[Array, Array], Array]
    absent: frozenset[int] = frozenset()  # compartments whose people take no part


@dataclass(frozen=True, eq=False)
class Mixing:
    group_of: Ints
    sizes: Floats
    layers: Mapping[str, Meeting]


def mixing_of(population: Population, compartments: Sequence[str], acting: Sequence[Measure] = ()) -> Mixing:
    """The mixing while the `acting` measures are on. Those on a network are not handled here."""
    if isinstance(population, NetworkPopulation):
        layers = {
            name: Meeting(_on_links(layer), absent_from(population, compartments, name))
            for name, layer in population.layers.items()
        }
        return Mixing(groups_of(population), np.ones(population.size), layers)
    if isinstance(population, MixedPopulation):
        layers = {name: Meeting(_in_groups(matrix)) for name, matrix in population.layers.items()}
        mixing = Mixing(np.arange(len(population.groups)), population.sizes, layers)
    else:
        mixing = _commuting(population, compartments, acting)
    cuts = [measure for measure in acting if measure.cuts_contacts]
    return replace(
        mixing,
        layers={name: _cut(layer, name, mixing.group_of, cuts) for name, layer in mixing.layers.items()},
    )


def absent_from(population: NetworkPopulation, compartments: Sequence[str], layer: str) -> frozenset[int]:
    """The compartments whose people, in a town, stay away from a layer."""
    at_home = population.commuting.stay_home if population.commuting and layer != "home" else ()
    return frozenset(map(compartments.index, at_home))


def _in_groups(matrix: Floats) -> Callable[[Array, Array], Array]:
    return lambda infectious, present: matrix @ ratio(infectious, present)


def _in_pools(membership: Any, contacts: float) -> Callable[[Array, Array], Array]:
    gather = membership.T.tocsr()
    return lambda infectious, present: contacts * (membership @ ratio(gather @ infectious, gather @ present))


def _on_links(layer: Layer) -> Callable[[Array, Array], Array]:
    scale = mean_scale(layer)
    if not isinstance(layer, Pools):
        incoming = functools.cache(lambda: layer.graph.matrix().T)
        return lambda infectious, _present: scale * (incoming() @ infectious)
    inside = layer.pool_of >= 0
    membership = _membership(
        np.maximum(layer.pool_of, 0), 1.0 * inside, int(layer.pool_of.max(initial=0)) + 1
    )
    weight = ratio(scale * inside, membership @ (membership.T @ (1.0 * inside)) - inside)[:, None]
    return lambda infectious, _present: weight * (membership @ (membership.T @ infectious) - infectious)


def _membership(pool_of: Ints, share: Array, pools: int) -> Any:
    from scipy.sparse import csr_array

    return csr_array((share, (np.arange(len(pool_of)), pool_of)), shape=(len(pool_of), pools))


def _commuting(population: ZonesPopulation, compartments: Sequence[str], acting: Sequence[Measure]) -> Mixing:
    home, zones, cohorts = population.home, len(population.groups), len(population.home)
    going = np.ones(cohorts)
    for measures in _by_name([measure for measure in acting if measure.travel != 1]):
        limited = np.any([_limited(population, measure) for measure in measures], axis=0)
        going[limited] *= measures[0].travel
    pools = {
        "transport": _membership(np.arange(cohorts), going * population.public, cohorts),
        "day": _membership(population.destination, going, zones) + _membership(home, 1 - going, zones),
        "night": _membership(home, np.ones(cohorts), zones),
    }
    at_home = frozenset(compartments.index(name) for name in population.stay_home)
    layers = {
        name: Meeting(_in_pools(pools[name], contacts), frozenset() if name == "night" else at_home)
        for name, contacts in population.layers.items()
    }
    return Mixing(home, population.cohort_sizes, layers)


def _limited(population: ZonesPopulation, measure: Measure) -> Bools:
    home, destination = population.home, population.destination
    limited = (home != destination) & (_belongs(measure, home) | _belongs(measure, destination))
    if measure.routes is not None:
        limited &= [
            route in measure.routes for route in zip(home.tolist(), destination.tolist(), strict=True)
        ]
    if measure.modes is not None:
        limited &= np.where(population.public, "public" in measure.modes, "private" in measure.modes)
    return limited


def _belongs(measure: Measure, groups: Ints) -> Bools:
    return np.full(len(groups), True) if measure.groups is None else np.isin(groups, list(measure.groups))


def _by_name(measures: Sequence[Measure]) -> list[list[Measure]]:
    """The zones' own switches of one measure act together, once."""
    names = dict.fromkeys(measure.name for measure in measures)
    return [[measure for measure in measures if measure.name == name] for name in names]


def _cut(layer: Meeting, name: str, group_of: Ints, cuts: Sequence[Measure]) -> Meeting:
    """A contact is scaled once by each measure to which either side belongs."""
    named = _by_name([measure for measure in cuts if measure.layers is None or name in measure.layers])
    if not named:
        return layer
    factors = [measures[0].contacts * measures[0].keep for measures in named]
    belongs = np.column_stack([np.any([_belongs(one, group_of) for one in same], axis=0) for same in named])
    sides, side_of = np.unique(belongs, axis=0, return_inverse=True)
    scale = np.array([[math.prod(np.where(one | other, factors, 1)) for other in sides] for one in sides])

    def reach(infectious: Array, present: Array) -> Array:
        cells = side_of.reshape(-1, 1)
        return sum(  # type: ignore[return-value]
            scale[cells, side] * layer.reach(infectious * (cells == side), present)
            for side in range(len(sides))
        )

    return Meeting(reach, layer.absent)
