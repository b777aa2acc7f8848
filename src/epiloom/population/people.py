"""Who is in a network population: lining up layers on their labels, attributes and groups."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from epiloom.errors import StudyError, shown, unknown
from epiloom.networks.sources import column, label_of, positions_in
from epiloom.population.kinds import EVERYONE
from epiloom.readers.tables import ColumnKey, TableSpec
from epiloom.support.arrays import Array, Floats, Ints
from epiloom.support.inputs import Inputs
from epiloom.support.limits import check_limit
from epiloom.support.notices import notice
from epiloom.support.schema import validated

_ID_HEADERS = ("id", "node", "label", "name", "person")


@dataclass(frozen=True, eq=False)
class Roll:
    """The people whom one source names, and what it says of them."""

    size: int
    labels: Sequence[str] | None = None  # None for "0", "1", ...
    attributes: Mapping[str, Any] = field(default_factory=dict)
    positions: Floats | None = None

    def names(self) -> Sequence[str]:
        return [str(person) for person in range(self.size)] if self.labels is None else self.labels


class _NodeTable(TableSpec):
    id: ColumnKey | None = None
    columns: dict[str, ColumnKey] | None = None  # the attributes to take, under these names


def read_nodes(nodes: Any, inputs: Inputs, group: str | None) -> Roll:
    """`nodes`: a list of labels, a list of tables with `id`, or a table file or DataFrame."""
    if isinstance(nodes, str | os.PathLike | pd.DataFrame):
        nodes = {"file": nodes}
    if isinstance(nodes, Mapping):
        return _from_table(validated(_NodeTable, nodes), inputs, group)
    if not isinstance(nodes, list | tuple | range | np.ndarray | pd.Index | pd.Series):
        raise StudyError(f'{shown(nodes)} must be a list such as ["ann", "bob"], or the path of a table.')
    records = [node if isinstance(node, Mapping) else {"id": node} for node in nodes]
    for index, record in enumerate(records):
        if "id" not in record:
            raise StudyError('the key "id" is missing. Write { id = "ann", age = "old" }.', (index,))
    labels = [label_of(record["id"], (index,)) for index, record in enumerate(records)]
    if (again := _first_repeat(labels)) is not None:
        raise StudyError(f"{shown(labels[again])} is listed twice. Remove one.", (again,))
    names = dict.fromkeys(name for record in records for name in record if name != "id")
    attributes = {str(name): column(record.get(name) for record in records) for name in names}
    return Roll(len(labels), labels, attributes, positions_in(attributes))


def _first_repeat(labels: Sequence[str]) -> int | None:
    repeated = pd.Index(labels).duplicated()
    return int(repeated.argmax()) if repeated.any() else None


def _from_table(spec: _NodeTable, inputs: Inputs, group: str | None) -> Roll:
    wanted = list(spec.columns.values()) if spec.columns else [group]
    positional = any(isinstance(key, int) or (key or "").isdecimal() for key in (spec.id, *wanted))
    table = spec.read(inputs, expected=wanted, assume_header=not positional)
    own = spec.id or table.find(*_ID_HEADERS) or 1
    codes, distinct = table.coded(own)
    labels = [distinct[code] for code in codes.tolist()]
    if (again := _first_repeat(labels)) is not None:
        raise table.error(again, f"{shown(labels[again])} is listed twice. Remove one row.")
    others = {name: index + 1 for index, name in enumerate(table.columns) if index != table.position(own)}
    taken: dict[str, str | int] = dict(spec.columns or others)
    if group is not None and group not in taken and table.has(group):
        taken[group] = group
    attributes = {name: table.text(key) for name, key in taken.items()}
    axes = [taken.get(axis) or table.find(axis) for axis in "xy"]
    placed = [table.numbers(axis, missing=True) for axis in axes if axis and table.is_numeric(axis)]
    return Roll(len(labels), labels, attributes, positions_in(dict(zip("xy", placed, strict=False))))


def line_up(rolls: Sequence[Roll], size: int | None, generated: bool) -> tuple[Roll, list[Ints | None]]:
    """Everyone, and for each roll its people's places among them (None if they keep their numbers).

    `size` is the total. A generator's person `i` is the one labelled `i`, where there is one.
    """
    counted = max((roll.size for roll in rolls if roll.labels is None), default=0)
    if all(roll.labels is None for roll in rolls):
        return Roll(_total(counted, size)), [None] * len(rolls)
    names = [roll.names() for roll in rolls]
    codes, labels = pd.factorize(column(label for listed in names for label in listed))
    total = _total(len(labels), size)
    numbers = np.array([_own_number(label, total) for label in labels], np.int64)
    strangers = numbers < 0
    if not strangers.any():
        everyone, place = Roll(total), numbers
    elif total == len(labels) and not generated:
        everyone, place = Roll(total, labels.tolist()), np.arange(total)
    else:
        place, free = numbers, np.ones(total, bool)
        free[place[~strangers]] = False
        place[strangers] = np.flatnonzero(free)[-strangers.sum() :]
        spelt = column(Roll(total).names())
        spelt[place] = labels
        everyone = Roll(total, spelt.tolist())
        if total > len(labels):
            notice(f"Of the {total:,} people, {len(labels):,} are named; the others are known by number.")
    places = np.split(place[codes], np.cumsum([roll.size for roll in rolls])[:-1])
    return everyone, [None if np.array_equal(own, np.arange(len(own))) else own for own in places]


def _total(named: int, size: int | None) -> int:
    if size is not None and named > size:
        raise StudyError(
            f"{size:,} is fewer than the {named:,} people who are named. Raise or remove it.", ("size",)
        )
    if not (size or named):
        raise StudyError("the population has nobody in it. Give its size, or list its nodes or edges.")
    check_limit("people in a network", size or named, 'Use fewer people, or kind = "mixed".', ("size",))
    return size or named


def _own_number(label: str, total: int) -> int:
    """The place that a label such as "7" asks for; -1 for "07", "ann" and numbers past the last."""
    plain = label.isascii() and label.isdecimal() and len(label) < 12 and (label[0] != "0" or label == "0")
    return int(label) if plain and int(label) < total else -1


def _as_text(value: Any) -> str:
    if value is None or (isinstance(value, float) and value != value):
        return ""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _natural(text: str) -> list[Any]:
    """Sorts "2B" before "10A"."""
    return [(len(part), part) if index % 2 else part for index, part in enumerate(re.split(r"(\d+)", text))]


def merged_attributes(rolls: Sequence[Roll], places: Sequence[Ints | None], size: int) -> dict[str, Any]:
    """Each attribute as a pandas Categorical of text. The first roll that gives a person a value wins."""
    merged: dict[str, Array] = {}
    for roll, place in reversed(list(zip(rolls, places, strict=True))):
        for name, values in roll.attributes.items():
            text = column(value if type(value) is str else _as_text(value) for value in values)
            known = np.flatnonzero(text != "")
            merged.setdefault(name, np.full(size, None, object))[known if place is None else place[known]] = (
                text[known]
            )
    return {name: _categorical(values) for name, values in merged.items()}


def _categorical(values: Array) -> pd.Categorical:
    codes, distinct = pd.factorize(values)
    found = pd.Categorical.from_codes(codes, pd.Index(distinct))
    return found.reorder_categories(sorted(distinct, key=_natural)) if len(distinct) <= 50_000 else found


def attribute(attributes: Mapping[str, Any], name: str, key: str) -> pd.Categorical:
    """The attribute that the study's `key` names."""
    if name not in attributes:
        raise unknown("node attribute", name, attributes, (key,))
    return attributes[name]


def groups_of(everyone: Roll, name: str | None) -> tuple[tuple[str, ...], Floats, Ints | None]:
    """The groups that an attribute makes, their sizes, and each person's group."""
    if name is None:
        return (EVERYONE,), np.array([float(everyone.size)]), None
    values = attribute(everyone.attributes, name, "group")
    if len(lacking := np.flatnonzero(values.codes < 0)):
        first = str(lacking[0]) if everyone.labels is None else everyone.labels[lacking[0]]
        more = f" (nor for {len(lacking) - 1:,} more)" if len(lacking) > 1 else ""
        raise StudyError(
            f"there is no {shown(name)} for {shown(first)}{more}. Give everyone a value, in `nodes`.",
            ("group",),
        )
    groups = tuple(values.categories)
    check_limit("groups or zones", len(groups), "Choose an attribute with fewer values.", ("group",))
    if EVERYONE in groups and len(groups) > 1:
        raise StudyError(f"results call the total {shown(EVERYONE)}. Rename that group.", ("group",))
    return groups, np.bincount(values.codes).astype(float), values.codes.astype(np.int32)
