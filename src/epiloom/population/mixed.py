"""The ``[population]`` table of people who mix at random, within and between groups."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PlainValidator, WithJsonSchema

from epiloom.errors import Key, StudyError, shown, under
from epiloom.model.parameters import Parameters
from epiloom.population.kinds import EVERYONE, MixedPopulation
from epiloom.support.arrays import Floats
from epiloom.support.inputs import Inputs
from epiloom.support.limits import check_limit, check_memory
from epiloom.support.schema import Label, Number, Section, validated

ONE_LAYER = "contacts"
"""The layer of a population that declares none."""


class _Inline(Section):
    groups: dict[Label, Number] = Field(default_factory=dict)
    matrix: list[list[Number]] = Field(default_factory=list)


def _inline(name: str, value: object) -> Any:
    try:
        return getattr(validated(_Inline, {name: value}), name)
    except StudyError as error:
        error.key = error.key[1:]
        raise


def _groups(value: Any) -> Any:
    return _inline("groups", value.to_dict() if hasattr(value, "to_dict") else value)


def _matrix(value: Any) -> Any:
    return _inline("matrix", value.tolist() if isinstance(value, np.ndarray) else value)


class MixedLayerSpec(Section):
    matrix: Annotated[Any, PlainValidator(_matrix), WithJsonSchema({"type": ["array", "object"]})]


class MixedSpec(Section):
    kind: Literal["mixed"] = "mixed"
    size: Number | None = None
    contacts: Number | None = None
    groups: Annotated[Any, PlainValidator(_groups), WithJsonSchema({"type": "object"})] = None
    layers: dict[Label, MixedLayerSpec] = Field(default_factory=dict)

    def build(self, parameters: Parameters, inputs: Inputs, seed: int) -> MixedPopulation:
        """The population; the keys of its errors are relative to ``[population]``."""
        if self.layers and self.contacts is not None:
            raise StudyError(
                "the layers' matrices already give the contacts. Remove this key.", ("contacts",)
            )
        sizes = self._sizes(parameters)
        check_limit("people in a mixed population", sum(sizes.values()), "Use a smaller size.")
        check_memory(8 * len(sizes) ** 2, "the contact matrix", "Use fewer groups.", ("groups",))
        people = np.array(list(sizes.values()))
        layers = {}
        for name, layer in self.layers.items():
            with under("layers", name, "matrix"):
                layers[name] = _numbers(layer.matrix, len(sizes), parameters)
        if not layers:
            contacts = parameters.number(1 if self.contacts is None else self.contacts, ("contacts",))
            layers[ONE_LAYER] = np.tile(contacts * people / people.sum(), (len(people), 1))
        return MixedPopulation(tuple(sizes), people, layers)

    def _sizes(self, parameters: Parameters) -> dict[str, float]:
        size = None if self.size is None else parameters.number(self.size, ("size",), positive=True)
        if self.groups is None:
            if size is None:
                raise StudyError(
                    "there is nobody in it. Give a size, or groups = { young = 600, old = 400 }."
                )
            return {EVERYONE: size}
        sizes = {name: parameters.number(value, ("groups", name)) for name, value in self.groups.items()}
        _check_groups(sizes, ("groups",))
        if size is not None and not math.isclose(size, total := sum(sizes.values()), rel_tol=1e-9):
            raise StudyError(
                f"{shown(size)} is not what the groups add up to, {shown(total)}. Remove it.", ("size",)
            )
        return sizes


def _check_groups(sizes: Mapping[str, float], key: Key) -> None:
    check_limit("groups or zones", len(sizes), "Merge some groups.", key)
    if EVERYONE in sizes:
        raise StudyError(f"{shown(EVERYONE)} is the total in results. Give the group another name.", key)
    if not sum(sizes.values()):
        raise StudyError("there is nobody in any group. Give one a size above 0.", key)


def _numbers(rows: list[list[int | float | str]], groups: int, parameters: Parameters) -> Floats:
    rule = f"There are {groups} group(s), and the matrix needs a row and a column for each."
    if len(rows) != groups:
        raise StudyError(f"it has {len(rows)} row(s). {rule}")
    for index, row in enumerate(rows):
        if len(row) != groups:
            raise StudyError(f"this row has {len(row)} number(s). {rule}", (index,))
    return np.array(
        [[parameters.number(cell, (a, b)) for b, cell in enumerate(row)] for a, row in enumerate(rows)]
    )
