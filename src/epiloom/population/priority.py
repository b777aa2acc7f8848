"""Who comes first in a list of groups and attributes."""

from __future__ import annotations

from typing import Any

import numpy as np

from epiloom.errors import Key, StudyError, shown, suggestion
from epiloom.population.kinds import NetworkPopulation
from epiloom.support.arrays import Array, Bools, Ints

_TRUE, _FALSE = {"true", "yes", "1", "1.0"}, {"false", "no", "0", "0.0", "", "nan"}


def priority_ranks(items: tuple[str, ...], population: NetworkPopulation, people: Ints, key: Key) -> Ints:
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
