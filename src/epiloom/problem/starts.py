"""``[initial]``, worked out."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, WithJsonSchema

from epiloom.errors import Key, StudyError, shown, unknown
from epiloom.expressions.tree import TIME, ZERO, Constant, Expression, Name, substitute
from epiloom.model.checks import position
from epiloom.model.parameters import Parameters, Scalar, constant, described
from epiloom.population.kinds import NetworkPopulation, Population, territory_of
from epiloom.problem.problem import Start
from epiloom.support.arrays import Array, Ints
from epiloom.support.notices import notice
from epiloom.support.schema import as_label, as_numbers_by_group


def _declared(value: Any) -> Any:
    if isinstance(value, list | tuple | np.ndarray):
        return [as_label(label) for label in value]
    return as_numbers_by_group(value)


StartSpec = Annotated[
    Any, PlainValidator(_declared), WithJsonSchema({"type": ["number", "string", "array", "object"]})
]
"""A count, a percentage, a list of people, a table by group or zone, or ``{ attribute = "NAME" }``."""


@dataclass
class _Request:
    start: Start
    key: Key
    written: str
    rounded: bool = False


def resolve_starts(
    declared: Mapping[str, Any],
    parameters: Parameters,
    population: Population,
    compartments: Sequence[str],
    whole: bool,
) -> tuple[Start, ...]:
    """The starts in the order to serve them: named people, then by zone or group, then from anywhere."""
    reader = _Reader(parameters, population, whole)
    requests = [
        request
        for name, value in declared.items()
        for request in reader.requests(
            position(name, compartments, ("initial", name)), value, ("initial", name)
        )
    ]
    requests.sort(key=lambda r: (r.start.people is None, r.start.group is None and r.start.zone is None))
    if any(r.start.zone is not None for r in requests) and any(r.start.group is not None for r in requests):
        raise StudyError("place people by group or by zone, not both.", ("initial",))
    room = _Room(population)
    return tuple(start for request in requests if (start := room.take(request)).count > 0)


@dataclass
class _Reader:
    parameters: Parameters
    population: Population
    whole: bool

    def requests(self, compartment: int, value: Any, key: Key) -> Iterator[_Request]:
        population = self.population
        if isinstance(value, list):
            people = self.named(value, key)
            yield _Request(Start(compartment, len(people), people=people), key, shown(value))
        elif not isinstance(value, Mapping):
            yield self.counted(Start(compartment, 0), value, float(population.sizes.sum()), key, None)
        elif list(value) == ["attribute"] and "attribute" not in population.groups:
            people = self.flagged(str(value["attribute"]), (*key, "attribute"))
            yield _Request(Start(compartment, len(people), people=people), key, shown(value["attribute"]))
        else:
            for name, count in value.items():
                yield self.placed(compartment, name, count, (*key, name))

    def placed(self, compartment: int, name: str, count: Scalar, key: Key) -> _Request:
        groups, territory = self.population.groups, territory_of(self.population)
        if name in groups:
            group = groups.index(name)
            return self.counted(
                Start(compartment, 0, group), count, float(self.population.sizes[group]), key, name
            )
        if territory is None or name not in territory.ids:
            zones = territory.ids if territory else ()
            raise unknown(
                "group or zone" if territory else "group", name, dict.fromkeys((*groups, *zones)), key
            )
        zone = territory.ids.index(name)
        return self.counted(Start(compartment, 0, zone=zone), count, float(territory.sizes[zone]), key, None)

    def counted(self, start: Start, value: Scalar, size: float, key: Key, group: str | None) -> _Request:
        percent = isinstance(value, str) and value.rstrip().endswith("%")
        bound = self.parameters.bind(str(value).rstrip()[:-1] if percent else value, key, group)
        at_first: dict[Expression, Expression] = {TIME: ZERO, Name("N"): Constant(size)}
        count = constant(substitute(bound, lambda leaf: at_first.get(leaf, leaf)), value, key)
        count = count * size / 100 if percent else count
        written = described(value, count)
        if count < 0:
            raise StudyError(f"{written} is negative. A starting count must be at least 0.", key)
        if not self.whole or count == round(count):
            return _Request(replace(start, count=count), key, written)
        if not isinstance(value, str):
            raise StudyError(f"{written} is not a whole number, and this engine follows whole people.", key)
        if round(count) == 0:
            notice(f"initial.{key[1]}: {written} rounds to nobody.")
        return _Request(replace(start, count=round(count)), key, written, rounded=count < round(count))

    def individuals(self, key: Key) -> NetworkPopulation:
        if not isinstance(self.population, NetworkPopulation):
            kind = self.population.kind
            raise StudyError(
                f"a {kind} population has no named people. Give a count, or a table by group.", key
            )
        return self.population

    def named(self, labels: list[str], key: Key) -> Ints:
        population = self.individuals(key)
        if population.labels is None:
            plain = [label for label in labels if label.isascii() and label.isdigit() and len(label) < 12]
            index = {str(int(label)): int(label) for label in plain if int(label) < population.size}
        else:
            wanted = set(labels)
            index = {label: person for person, label in enumerate(population.labels) if label in wanted}
        for label in labels:
            if label not in index:
                if population.labels is None:
                    raise StudyError(
                        f'there is no person {shown(label)}. They are "0" to "{population.size - 1}".', key
                    )
                raise unknown("person", label, population.labels[:10_000], key)
        return np.array([index[label] for label in labels], dtype=np.int64)

    def flagged(self, name: str, key: Key) -> Ints:
        attributes = self.individuals(key).attributes
        if name not in attributes:
            holders = [column for column in attributes.values() if name in getattr(column, "categories", ())]
            if len(holders) != 1:
                raise unknown("attribute", name, attributes, key)
            return np.flatnonzero(holders[0] == name)
        values = np.asarray(attributes[name])
        if values.dtype != bool:
            spelt = np.char.lower(values.astype(str))
            values = np.isin(spelt, ("true", "yes", "1", "1.0"))
            if not (values | np.isin(spelt, ("false", "no", "0", "0.0", ""))).all():
                raise StudyError(f"{shown(name)} is not a yes-or-no attribute. Name one that is.", key)
        return np.flatnonzero(values)


class _Room:
    """Counts the people still free, so that no start asks for more."""

    def __init__(self, population: Population) -> None:
        self.population = population
        territory = territory_of(population)
        self.free = np.array([population.sizes.sum()], dtype=float)
        self.by_group = population.sizes.astype(float)
        self.by_zone = territory.sizes.astype(float) if territory else np.zeros(0)
        self.named = np.zeros(0, dtype=np.int64)

    def take(self, request: _Request) -> Start:
        start = request.start
        if start.people is not None:
            self.take_named(start.people, request.key)
            return start
        pools: list[tuple[Array, int]] = [(self.free, 0)]
        pools += [
            (pool, at)
            for pool, at in ((self.by_group, start.group), (self.by_zone, start.zone))
            if at is not None
        ]
        free = max(0.0, min(float(pool[at]) for pool, at in pools))
        if start.count > free * (1 + 1e-12) + request.rounded:
            text = f"{request.written} is more than the {shown(free)} people still free. Lower it."
            raise StudyError(text, request.key)
        count = min(start.count, np.floor(free) if request.rounded else free)
        for pool, at in pools:
            pool[at] -= count
        return replace(start, count=float(count))

    def take_named(self, people: Ints, key: Key) -> None:
        population = self.population
        assert isinstance(population, NetworkPopulation)
        self.named, counts = np.unique(np.concatenate([self.named, people]), return_counts=True)
        if len(twice := self.named[counts > 1]):
            label = str(twice[0]) if population.labels is None else population.labels[twice[0]]
            raise StudyError(f"person {shown(label)} is named twice. Each starts in one compartment.", key)
        self.free -= len(people)
        np.subtract.at(
            self.by_group, 0 * people if population.group_of is None else population.group_of[people], 1
        )
        if population.commuting:
            np.subtract.at(self.by_zone, population.commuting.home[people], 1)
