"""Declared measures, worked out for one population and one set of parameters."""

from __future__ import annotations

import graphlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from epiloom.errors import Key, StudyError, under, unknown
from epiloom.expressions.tree import ZERO, Expression, On, call
from epiloom.measures.measure import Measure, Move, Seclusion, Timing
from epiloom.measures.spec import MeasureSpec, MoveSpec, SeclusionSpec
from epiloom.measures.timing import resolve_timing, watching
from epiloom.model.checks import position
from epiloom.model.parameters import Parameters, Replacement
from epiloom.population.kinds import NetworkPopulation, Population, territory_of
from epiloom.problem.zoning import groups_are_zones, in_zone

_ORDERS = ("random", "degree", "acquaintance")


def in_order(specs: Mapping[str, MeasureSpec]) -> list[str]:
    """The measures as declared, except that each comes after those it waits on."""
    order: dict[str, None] = {}

    def place(name: str) -> None:
        for other in waits[name]:
            place(other)
        order[name] = None

    waits: dict[str, list[str]] = {}
    for name, spec in specs.items():
        waits[name] = [other for other in (spec.during, spec.after) if other is not None]
        for key, other in (("during", spec.during), ("after", spec.after)):
            if other is not None and other not in specs:
                raise unknown("measure", other, specs, ("measures", name, key))
    try:
        graphlib.TopologicalSorter(waits).prepare()
    except graphlib.CycleError as error:
        circle = error.args[1]
        text = f"these measures wait on each other: {' -> '.join(circle)}. Remove one during or after."
        raise StudyError(text, ("measures", circle[0])) from None
    for name in specs:
        place(name)
    return list(order)


def replacements(specs: Mapping[str, MeasureSpec]) -> list[Replacement]:
    """What the measures' ``set`` keys replace, in the order declared."""
    found = []
    for name, spec in specs.items():
        limits = [set(limit) for limit in (spec.groups, spec.zones) if limit is not None]
        groups = set.intersection(*limits) if limits else None
        for parameter, value in spec.set.items():
            found.append(Replacement(name, parameter, value, groups, spec.layers, spec.scope == "zone"))
    return found


@dataclass
class MeasureResolver:
    specs: Mapping[str, MeasureSpec]
    parameters: Parameters
    population: Population
    compartments: Sequence[str]

    def __post_init__(self) -> None:
        territory = territory_of(self.population)
        self.zones = territory.ids if territory else ()

    def measures(self, name: str) -> Iterator[Measure]:
        """The switchboard's rows for one declared measure."""
        spec, key = self.specs[name], ("measures", name)
        self.check_suited(spec, key)
        measure = Measure(On(name), key=key, **self.effects(spec, key), **self.limits(spec, key))
        if spec.scope == "population":
            yield replace(measure, timing=resolve_timing(spec, self.parameters, key, self.parameters.bind))
            return
        by_group = groups_are_zones(self.population)
        chosen = measure.groups if by_group else measure.zones
        switches = []
        for zone in range(len(self.zones)) if chosen is None else sorted(chosen):
            only: dict[str, Any] = {"groups" if by_group else "zones": frozenset({zone})}
            switches.append(On(name, self.zones[zone]))
            yield replace(
                measure, switch=switches[-1], timing=self.zone_timing(spec, key, zone), zone=zone, **only
            )
        yield Measure(On(name), watching(call("+", *switches), ZERO), key)

    def zone_timing(self, spec: MeasureSpec, key: Key, zone: int) -> Timing:
        def bind(text: str, where: Key) -> Expression:
            return in_zone(text, where, zone, self.parameters, self.population, self.compartments)

        timing = resolve_timing(spec, self.parameters, key, bind)
        during, after = (
            On(other.measure, self.zones[zone])
            if other and self.specs[other.measure].scope == "zone"
            else other
            for other in (timing.during, timing.after)
        )
        return replace(timing, during=during, after=after)

    def check_suited(self, spec: MeasureSpec, key: Key) -> None:
        """Refuse keys that would silently do nothing here."""
        given, kind = spec.model_fields_set, self.population.kind
        for name in ("travel", "zones", *(["scope"] if spec.scope == "zone" else [])):
            if name in given and not self.zones:
                raise StudyError(
                    f'a {kind} population has no zones. Use kind = "zones" or "town".', (*key, name)
                )
        for name in ("radius", "isolate", "trace"):
            if name in given and not isinstance(self.population, NetworkPopulation):
                fix = 'Use kind = "network" or "town" with engine = "network", or scale contacts instead.'
                raise StudyError(
                    f"{name} acts on individuals, and a {kind} population has none. {fix}", (*key, name)
                )
        for name in ("routes", "modes"):
            if name in given and "travel" not in given:
                raise StudyError(f"{name} only limits travel. Add travel = ..., or remove it.", (*key, name))
        for name in spec.set:
            if name not in self.parameters.declared:
                raise unknown("parameter", name, self.parameters.declared, (*key, "set", name))
        if spec.set and (spec.zones or spec.scope == "zone") and not groups_are_zones(self.population):
            raise StudyError(
                "set acts by group, and the groups of this town are not its zones.", (*key, "set")
            )

    def effects(self, spec: MeasureSpec, key: Key) -> dict[str, Any]:
        number = self.parameters.number
        return {
            "contacts": number(spec.contacts, (*key, "contacts")),
            "keep": number(spec.keep, (*key, "keep"), high=1),
            "travel": number(spec.travel, (*key, "travel"), high=1),
            "radius": math.inf if spec.radius is None else number(spec.radius, (*key, "radius")),
            "cost": number(spec.cost or 0, (*key, "cost"), low=None),
            "move": spec.move and self.move(spec.move, (*key, "move")),
            "isolate": spec.isolate and self.seclusion(spec.isolate, (*key, "isolate")),
            "trace": spec.trace and self.seclusion(spec.trace, (*key, "trace")),
        }

    def limits(self, spec: MeasureSpec, key: Key) -> dict[str, Any]:
        with under(*key):
            _indices("layer", spec.layers, list(self.population.layers), "layers")
            groups = _indices("group", spec.groups, self.population.groups, "groups")
            zones = _indices("zone", spec.zones, self.zones, "zones")
            ends = None if spec.routes is None else [end for route in spec.routes for end in route]
            _indices("zone", ends, self.zones, "routes")
        if zones is not None and groups_are_zones(self.population):
            groups, zones = zones if groups is None else zones & groups, None
        routes = {(self.zones.index(one), self.zones.index(other)) for one, other in spec.routes or ()}
        return {
            "layers": None if spec.layers is None else frozenset(spec.layers),
            "groups": groups,
            "zones": zones,
            "routes": frozenset(routes | {(other, one) for one, other in routes}) or None,
            "modes": None if spec.modes is None else frozenset(spec.modes),
        }

    def move(self, spec: MoveSpec, key: Key) -> Move:
        source = position(spec.source, self.compartments, (*key, "from"))
        target = position(spec.to, self.compartments, (*key, "to"))
        if source == target:
            raise StudyError(f"from and to are both {spec.to}. Name two different compartments.", key)
        given = [
            (name, value)
            for name, value in spec
            if name in ("count", "share", "per_time") and value is not None
        ]
        if len(given) != 1:
            raise StudyError("a move takes exactly one of count, share and per_time.", key)
        name, value = given[0]
        amount = {name: self.parameters.number(value, (*key, name), high=1 if name == "share" else None)}
        groups = self.population.groups
        orders = [item for item in spec.order if item in _ORDERS and item not in groups]
        priority = tuple(item for item in spec.order if item not in orders)
        if len(orders) > 1:
            raise StudyError(f"give only one of {', '.join(_ORDERS)}.", (*key, "order"))
        order = orders[0] if orders else "random"
        # A network's attributes are its engine's to check.
        if not isinstance(self.population, NetworkPopulation):
            _indices("group or order", list(priority) or None, [*groups, *_ORDERS], *key, "order")
            if order != "random":
                text = f"{order} needs links, and a {self.population.kind} population has none."
                fix = 'List groups in order of priority, or use kind = "network".'
                raise StudyError(f"{text} {fix}", (*key, "order"))
        return Move(source, target, **amount, order=order, priority=priority)

    def seclusion(self, spec: SeclusionSpec, key: Key) -> Seclusion:
        number = self.parameters.number
        return Seclusion(
            compartments=_indices("compartment", spec.compartments, self.compartments, *key, "compartments")
            or frozenset(),
            share=number(spec.share, (*key, "share"), high=1),
            delay=number(spec.delay, (*key, "delay")),
            lasting=math.inf if spec.lasting is None else number(spec.lasting, (*key, "lasting")),
            contacts=number(spec.contacts, (*key, "contacts")),
        )


def _indices(
    what: str, names: list[str] | None, known: Sequence[str], *key: str | int
) -> frozenset[int] | None:
    if names is None:
        return None
    if not names:
        raise StudyError(f"the list is empty. Name at least one {what}, or remove the key.", key)
    for name in names:
        if name not in known:
            raise unknown(what, name, known, key)
    return frozenset(map(known.index, names))
