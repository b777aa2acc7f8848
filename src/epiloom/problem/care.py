"""``[care]`` and ``[economy]``, worked out."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from epiloom.errors import Key, StudyError, shown, unknown
from epiloom.expressions.tree import ZERO, Call, Constant, Expression, Local, On, call, walk
from epiloom.measures.measure import Economy, Measure
from epiloom.measures.spec import CareSpec, EconomySpec
from epiloom.measures.timing import watching
from epiloom.model.checks import position
from epiloom.model.parameters import Parameters, Scalar, described
from epiloom.population.kinds import NetworkPopulation, Population, territory_of
from epiloom.population.town.residents import HEALTH
from epiloom.problem.problem import Care
from epiloom.problem.zoning import groups_are_zones, in_zone, localised

SATURATED = "[care]"
"""The name of the switches that are on while load exceeds capacity."""


def resolve_care(
    spec: CareSpec,
    parameters: Parameters,
    population: Population,
    compartments: Sequence[str],
    away: Collection[str] = (),
) -> Care:
    """`away` names the compartments whose health staff are not at work."""
    reader = _Reader(parameters, population, compartments)
    capacity = _staffed(reader.capacity(spec), population, [name for name in compartments if name in away])
    return Care(tuple(reader.load(spec.load)), tuple(capacity))


@dataclass
class _Reader:
    parameters: Parameters
    population: Population
    compartments: Sequence[str]

    def __post_init__(self) -> None:
        self.territory = territory_of(self.population)
        self.zones = self.territory.ids if self.territory else ()

    def local(self, value: Scalar, key: Key, zone: int) -> Expression:
        """`value` in one zone, or in the whole population if it is not divided."""
        if len(self.zones) < 2 and not groups_are_zones(self.population):
            bound = self.parameters.bind(value, key)
        else:
            bound = in_zone(value, key, zone, self.parameters, self.population, self.compartments)
        if any(isinstance(part, Call) and part.operation == "lag" for part in walk(bound)):
            raise StudyError("lag() has no use here. Add a compartment for those in care, and count it.", key)
        return bound

    def load(self, value: Scalar) -> list[Expression]:
        key, groups = ("care", "load"), self.population.groups
        if not groups_are_zones(self.population):
            by_group = self.parameters.bind_by_group(value, key, groups)
            if len(set(by_group)) > 1 and len(self.zones) > 1:
                raise StudyError(
                    f"{shown(value)} differs by group, and care is counted by zone. Add a compartment for "
                    'those in care, entered at a rate by group, and write load = "H".',
                    key,
                )
            if len(set(by_group)) > 1:
                parts = [localised(own, "group", at, self.compartments) for at, own in enumerate(by_group)]
                return [call("+", *parts)]
            if self.parameters.differs_by_group(value) and len(self.zones) < 2:
                return [by_group[0]]
        return [self.local(value, key, zone) for zone in range(len(self.zones) or 1)]

    def capacity(self, spec: CareSpec) -> list[Expression]:
        """It may change with time, or with a measure that sets its parameter."""
        key = ("care", "capacity")
        sizes = self.territory.sizes if self.territory else [self.population.sizes.sum()]
        if spec.capacity is not None and spec.capacity_per_1000 is not None:
            raise StudyError("give capacity or capacity_per_1000, not both.", key)
        if spec.capacity_per_1000 is not None:
            each = [
                self.places(spec.capacity_per_1000, ("care", "capacity_per_1000"), z)
                for z in range(len(sizes))
            ]
            return [
                call("/", call("*", own, Constant(float(size))), Constant(1000.0))
                for own, size in zip(each, sizes, strict=True)
            ]
        if isinstance(spec.capacity, Mapping):
            self.check_table(spec.capacity, key)
            return [
                self.places(spec.capacity[name], (*key, name), zone) for zone, name in enumerate(self.zones)
            ]
        if spec.capacity is not None:
            return [self.places(spec.capacity, key, zone) for zone in range(len(sizes))]
        if self.territory is None or self.territory.capacity is None:
            own = ", or give each zone its own" if self.territory else ""
            raise StudyError(f"there is no capacity. Add capacity or capacity_per_1000{own}.", ("care",))
        return [Constant(float(places)) for places in self.territory.capacity]

    def places(self, value: Scalar, key: Key, zone: int) -> Expression:
        bound = self.local(value, key, zone)
        if isinstance(bound, Constant) and bound.value < 0:
            raise StudyError(f"{described(value, bound.value)} is out of range. It must be at least 0.", key)
        return bound

    def check_table(self, table: Mapping[str, Scalar], key: Key) -> None:
        if not self.zones:
            raise StudyError(f"a {self.population.kind} population has no zones. Give one number.", key)
        known = set(self.zones)
        for name in table:
            if name not in known:
                raise unknown("zone", name, self.zones, (*key, name))
        for name in self.zones:
            if name not in table:
                raise StudyError(f"the zone {shown(name)} has no capacity. Give one for every zone.", key)


def _staffed(capacity: list[Expression], population: Population, away: Sequence[str]) -> list[Expression]:
    """In a town, capacity goes with the share of the zone's health staff who are at work."""
    town = population.commuting if isinstance(population, NetworkPopulation) else None
    if town is None or not away or HEALTH not in town.occupations:
        return capacity
    works_in = town.destination[town.occupation_of == town.occupations.index(HEALTH)]
    staffed = list(capacity)
    for zone, staff in enumerate(np.bincount(works_in).tolist()):
        if staff:
            present = call(
                "-", Constant(float(staff)), call("+", ZERO, *[Local(name, "staff", zone) for name in away])
            )
            staffed[zone] = call("*", capacity[zone], call("/", present, Constant(float(staff))))
    return staffed


def watches(care: Care, population: Population) -> Iterator[Measure]:
    """Switches that follow saturation: one for each zone, then one for anywhere."""
    timings = [watching(load, capacity) for load, capacity in zip(care.load, care.capacity, strict=True)]
    if territory := territory_of(population):
        switches = [On(SATURATED, zone) for zone in territory.ids]
        for zone, switch in enumerate(switches):
            yield Measure(switch, timings[zone], ("care",), zone)
        timings = [watching(call("+", *switches), ZERO)]
    yield Measure(On(SATURATED), timings[0], ("care",))


def resolve_economy(spec: EconomySpec, parameters: Parameters, compartments: Sequence[str]) -> Economy:
    absent = frozenset(position(name, compartments, ("economy", "absent")) for name in spec.absent)
    return Economy(absent, parameters.number(spec.remote, ("economy", "remote"), high=1))
