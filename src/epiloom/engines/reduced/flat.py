"""A network or town for the ``ode`` engine: groups that mix at random.

A group is split into cells where measures, care or work tell its people apart. All its cells have the
group's mean contacts, so the split changes nothing by itself.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from epiloom.engines.reduced.common import Band, band_factors, closing, move_ranks, radii_of, sort_people
from epiloom.engines.wellmixed.cells import Cells
from epiloom.engines.wellmixed.effects import limits_journey
from epiloom.expressions.tree import On
from epiloom.measures.measure import Measure, Timing
from epiloom.model.model import Model, Transition
from epiloom.population.homogeneous import groups_of, mean_contacts, weight_between
from epiloom.population.kinds import Commuting, NetworkPopulation, TimedLinks
from epiloom.problem.care import HEALTH
from epiloom.problem.problem import Problem
from epiloom.problem.zoning import groups_are_zones
from epiloom.support.arrays import Array, Bools, Floats, Ints
from epiloom.support.limits import check_memory


def flattened(problem: Problem, population: NetworkPopulation) -> tuple[Problem, Cells]:
    """The problem to solve, which may end with measures of the engine's own, and its cells."""
    town, group_of = population.commuting, groups_of(population)
    ranks = move_ranks(problem, population, "ode")
    travellers = _travellers(problem, population)
    workplace = _workplaces(problem, population)
    home = _named_homes(problem, town) if town else None
    traits: list[Array | None] = [
        group_of,
        home,
        workplace,
        *{id(each): each for each in ranks.values()}.values(),
    ]
    traits += travellers.values() if problem.economy else ()
    cell_of, example = sort_people([trait for trait in traits if trait is not None], population.size)
    sizes = np.bincount(cell_of).astype(float)

    bands, matrices = _layers(problem, population, group_of[example], sizes)
    measures = [*problem.measures, *_ends_of_contacts(population)]
    factors = band_factors(measures, bands)
    for measure in problem.measures:
        if measure.travel != 1:
            factors[len(measures)] = _travel_factors(measure, travellers[measure.name], population, bands)
            measures.append(_shadow(measure))
    cells = Cells(
        group_of[example],
        sizes,
        [band.layer for band in bands],
        matrices,
        zone_of=None if home is None else home[example],
        cell_of=cell_of,
        workplace=None if workplace is None else np.array([*population.layers, ""])[workplace[example]],
        ranks={index: rank[example] for index, rank in ranks.items()},
        factors=factors,
    )
    if town is None:
        return replace(problem, measures=tuple(measures)), cells
    limited = {
        index: travellers[measure.name][example] & (measure.zone is None or cells.belonging(measure))
        for index, measure in enumerate(problem.measures)
        if measure.travel != 1
    }
    staff = np.where(town.occupation_of == _place(HEALTH, town.occupations), town.destination, -1)
    cells = replace(
        cells,
        travellers=limited,
        workers=_shares(town.occupation_of, max(1, len(town.occupations)), cell_of, sizes),
        censuses={
            name: _shares(staff if name == "staff" else town.home, len(town.territory.ids), cell_of, sizes)
            for name in problem.zone_censuses
        },
    )
    return replace(problem, measures=tuple(measures), model=_home_bound(problem.model, town)), cells


def _layers(
    problem: Problem, population: NetworkPopulation, group_of: Ints, sizes: Floats
) -> tuple[list[Band], list[Floats]]:
    radii, bands, matrices = radii_of(problem, population), [], []
    size = 24.0 * len(population.layers) * (len(radii) + 1) * len(sizes) ** 2
    check_memory(
        size, f"Mixing {len(sizes):,} kinds of people", "Use fewer groups or zones.", ("population",)
    )
    share = sizes / population.sizes[group_of]
    for name in population.layers:
        for reach, matrix in zip([*radii, math.inf], mean_contacts(population, name, radii), strict=True):
            bands.append(Band(name, reach))
            matrices.append(matrix[np.ix_(group_of, group_of)] * share)
    return bands, matrices


def _named_homes(problem: Problem, town: Commuting) -> Ints:
    """Each person's zone if a start or a measure names it, or -1."""
    named = {start.zone for start in problem.starts if start.zone is not None}
    named.update(zone for measure in problem.measures for zone in measure.zones or ())
    return np.where(np.isin(town.home, list(named)), town.home, -1)


def _place(name: str, names: Sequence[str]) -> int:
    return names.index(name) if name in names else -2


def _shares(part_of: Ints, parts: int, cell_of: Ints, sizes: Floats) -> Floats:
    """The share of each cell that is in each part."""
    inside = part_of >= 0
    slot = part_of[inside].astype(np.int64) * len(sizes) + cell_of[inside]
    return np.bincount(slot, minlength=parts * len(sizes)).reshape(parts, -1) / sizes


def _workplaces(problem: Problem, population: NetworkPopulation) -> Ints | None:
    """The layer in which each person works if some measure names it, or -1."""
    town = population.commuting
    if not problem.economy or town is None or town.workplace is None:
        return None
    named = {layer for measure in problem.measures for layer in measure.layers or ()}
    closed = [index for index, layer in enumerate(population.layers) if layer in named]
    return np.where(np.isin(town.workplace, closed), town.workplace, -1)


def _ends_of_contacts(population: NetworkPopulation) -> Iterator[Measure]:
    for name, layer in population.layers.items():
        if isinstance(layer, TimedLinks) and layer.loop is None:
            yield closing(name, 0, Timing(start=float(layer.spells[:, 1].max(initial=0))))


def _travellers(problem: Problem, population: NetworkPopulation) -> dict[str, Bools]:
    """For each travel limit, the people whose journey it limits; for one by zone, when on in all zones."""
    town, found = population.commuting, {}
    for measure in problem.measures:
        if town and measure.travel != 1 and measure.name not in found:
            groups, zones = (
                (None, measure.groups) if groups_are_zones(population) else (measure.groups, measure.zones)
            )
            limited = limits_journey(measure, zones if measure.zone is None else None, town) & (
                town.destination >= 0
            )
            found[measure.name] = (
                limited if groups is None else limited & np.isin(groups_of(population), list(groups))
            )
    return found


def _travel_factors(
    measure: Measure, limited: Bools, population: NetworkPopulation, bands: Sequence[Band]
) -> list[float]:
    """The share of each layer's weight that is left when a link needs both of its people to travel."""
    assert population.commuting is not None
    left, going = {}, np.array([1.0, measure.travel])
    for name in population.commuting.away_layers:
        if name in population.layers and (measure.layers is None or name in measure.layers):
            weights = weight_between(population.layers[name], limited.astype(np.int64), 2)[0]
            left[name] = float(going @ weights @ going / weights.sum()) if weights.any() else 1.0
    return [left.get(band.layer, 1.0) for band in bands]


def _shadow(measure: Measure) -> Measure:
    """A measure that scales contacts while a travel limit is on: everyone's, or else its zone's."""
    shadow = Measure(
        On(f"[{measure.name}]", measure.switch.zone), Timing(during=measure.switch), zone=measure.zone
    )
    return shadow if measure.zone is None else replace(shadow, groups=measure.groups, zones=measure.zones)


def _home_bound(model: Model, town: Commuting) -> Model:
    """The model in which those who stay home infect and are infected only there."""
    staying = {model.compartments.index(name) for name in town.stay_home}
    transitions: list[Transition] = []
    for each in model.transitions:
        if each.kind != "contact" or not staying & {each.source, *each.by}:
            transitions.append(each)
            continue
        transitions.append(replace(each, layers=tuple(name for name in each.layers if name == "home")))
        if each.source not in staying:
            by = {
                compartment: weight for compartment, weight in each.by.items() if compartment not in staying
            }
            transitions.append(
                replace(each, by=by, layers=tuple(name for name in each.layers if name != "home"))
            )
    return replace(model, transitions=tuple(transitions))
