"""The order in which a move takes people."""

from __future__ import annotations

from typing import Any

import numpy as np

from epiloom.engines.contagion.state import Move
from epiloom.errors import Key, StudyError, shown, suggestion
from epiloom.measures.measure import Measure
from epiloom.networks.build import combined
from epiloom.networks.graph import Graph
from epiloom.population.kinds import NetworkPopulation
from epiloom.support.arrays import Array, Bools, Floats, Ints

_TRUE, _FALSE = {"true", "yes", "1", "1.0"}, {"false", "no", "0", "0.0", "", "nan"}


def line_up(measure: Measure, population: NetworkPopulation, graphs: dict[str, Graph]) -> dict[str, Any]:
    """The fields of a `Move` that no run changes. `graphs` are the layers that have links."""
    move = measure.move
    assert move is not None
    eligible = np.flatnonzero(_concerned(measure, population)).astype(np.uint32)
    fields: dict[str, Any] = {"source": move.source, "target": move.target, "eligible": eligible}
    fields |= {"count": move.count, "share": move.share, "pace": move.per_time}
    rank = _priority(move.priority, population, eligible, (*measure.key, "move", "order"))
    if move.order != "random":
        links = _links(measure, graphs, population.size)
        if move.order == "degree":
            rank = rank * population.size - links.degrees()[eligible]
        else:
            fields["weights"] = _chance_of_being_named(links)[eligible]
            rank, fields["caps"] = _by_magnitude(fields["weights"])
    tier_of = np.unique(rank, return_inverse=True)[1] if rank.any() else rank
    fields["tier_of"] = tier_of.astype(np.int32)
    fields["starts"] = np.append(0, np.cumsum(np.bincount(tier_of)))
    return fields | {"everyone": len(eligible) == population.size}


def build_move(row: int, fields: dict[str, Any]) -> Move:
    count = len(fields["eligible"])
    members, listed = np.empty(count, dtype=np.uint32), np.empty(count, dtype=np.uint8)
    return Move(row=row, members=members, listed=listed, sizes=np.zeros(len(fields["starts"]) - 1), **fields)


def _concerned(measure: Measure, population: NetworkPopulation) -> Bools:
    concerned = np.ones(population.size, dtype=bool)
    if measure.groups is not None and population.group_of is not None:
        concerned &= np.isin(population.group_of, list(measure.groups))
    if measure.zones is not None and population.commuting is not None:
        concerned &= np.isin(population.commuting.home, list(measure.zones))
    return concerned


def _links(measure: Measure, graphs: dict[str, Graph], size: int) -> Graph:
    """Who knows whom in the measure's layers; someone met in several counts once."""
    chosen = [graph for name, graph in graphs.items() if measure.layers is None or name in measure.layers]
    if not chosen:
        return Graph(np.zeros(size + 1, dtype=np.int64), np.zeros(0, dtype=np.int32))
    return combined(chosen, [1.0] * len(chosen))


def _chance_of_being_named(links: Graph) -> Floats:
    """Up to a factor, when a random person names one of their neighbours at random."""
    degrees = links.degrees()
    shares = np.repeat(1.0 / np.maximum(degrees, 1), degrees)
    return np.bincount(links.neighbors, weights=shares, minlength=links.size).astype(np.float64)


def _by_magnitude(weights: Floats) -> tuple[Ints, Floats]:
    """A rank for each power of two, and the caps of those ranks. Those whom nobody can name come last."""
    powers = np.frexp(weights)[1].astype(np.int64)
    return np.where(weights > 0, powers, 2000), np.ldexp(1.0, np.unique(powers[weights > 0]))


def _priority(items: tuple[str, ...], population: NetworkPopulation, people: Ints, key: Key) -> Ints:
    """For each of `people`, the first item that describes them, or else the number of items."""
    rank = np.full(len(people), len(items), dtype=np.int64)
    for index, item in reversed(list(enumerate(items))):
        rank[_described(item, population, people, key)] = index
    return rank


def _described(item: str, population: NetworkPopulation, people: Ints, key: Key) -> Bools:
    """Which of `people` are in the group, have the flag, or have the ``attribute=value`` or the value."""
    if item in population.groups:
        group_of = population.group_of
        return (
            np.ones(len(people), bool)
            if group_of is None
            else group_of[people] == population.groups.index(item)
        )
    attributes = {name: _coded(values) for name, values in population.attributes.items()}
    name, equals, value = (part.strip() for part in item.partition("="))
    if equals and name in attributes:
        attributes = {name: attributes[name]}
    else:
        value = item
    flags = [
        name
        for name, (_, labels) in attributes.items()
        if {label.lower() for label in labels} <= _TRUE | _FALSE
    ]
    if item in flags:
        codes, labels = attributes[item]
        return np.isin(codes[people], [code for code, label in enumerate(labels) if label.lower() in _TRUE])
    holders = [name for name, (_, labels) in attributes.items() if value in labels]
    if len(holders) == 1:
        codes, labels = attributes[holders[0]]
        return codes[people] == labels.index(value)
    if holders:
        fix = " or ".join(shown(f"{holder}={value}") for holder in holders)
        raise StudyError(f"{shown(value)} is a value of several attributes. Write {fix}.", key)
    values = [label for _, labels in attributes.values() for label in labels if label]
    choices = values if value != item else ["degree", "acquaintance", *population.groups, *flags, *values]
    raise StudyError(
        f"{shown(item)} is no group, no yes-or-no attribute and no value of an attribute. "
        f"{suggestion(value, choices)}",
        key,
    )


def _coded(values: Any) -> tuple[Array, list[str]]:
    """An attribute as a code for each person, and each code's value as a study file would write it."""
    if hasattr(values, "categories"):
        codes, distinct = np.asarray(values.codes), list(values.categories)
    else:
        values = np.asarray(values)
        found, codes = np.unique(
            values.astype(str) if values.dtype == object else values, return_inverse=True
        )
        distinct = found.tolist()
    return codes, [value if isinstance(value, str) else shown(value) for value in distinct]
