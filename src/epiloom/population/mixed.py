"""The ``[population]`` table of people who mix at random, within and between groups."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import Field, PlainValidator, WithJsonSchema

from epiloom.errors import StudyError, shown, under
from epiloom.model.parameters import Parameters
from epiloom.population.ages import band_names, reciprocal, regrouped, whole_people
from epiloom.population.kinds import EVERYONE, MixedPopulation
from epiloom.support.arrays import Floats
from epiloom.support.inputs import Inputs
from epiloom.support.limits import check_limit, check_memory
from epiloom.support.schema import Label, Number, Section, validated

if TYPE_CHECKING:
    from epiloom.population.age_files import ContactMatrix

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


def _is_file(value: Any) -> bool:
    return isinstance(value, Mapping) and not isinstance(value.get("file", 0), int | float)


def _groups(value: Any) -> Any:
    if _is_file(value) or hasattr(value, "columns"):
        from epiloom.population.age_files import AgeGroupsSpec

        return validated(AgeGroupsSpec, value if _is_file(value) else {"file": value})
    return _inline("groups", value.to_dict() if hasattr(value, "to_dict") else value)


def _matrix(value: Any) -> Any:
    if isinstance(value, Mapping) or hasattr(value, "columns"):
        from epiloom.population.age_files import MatrixSpec

        return validated(MatrixSpec, value if isinstance(value, Mapping) else {"file": value})
    return _inline("matrix", value.tolist() if isinstance(value, np.ndarray) else value)


class MixedLayerSpec(Section):
    matrix: Annotated[Any, PlainValidator(_matrix), WithJsonSchema({"type": ["array", "object"]})]


class MixedSpec(Section):
    """Tables of numbers are lists and dicts; files are sections of `age_files`, which imports pandas."""

    kind: Literal["mixed"] = "mixed"
    size: Number | None = None
    contacts: Number | None = None
    groups: Annotated[Any, PlainValidator(_groups), WithJsonSchema({"type": "object"})] = None
    layers: dict[Label, MixedLayerSpec] = Field(default_factory=dict)
    reciprocal: bool = False

    def build(self, parameters: Parameters, inputs: Inputs, seed: int) -> MixedPopulation:
        """The population; the keys of its errors are relative to ``[population]``."""
        if self.layers and self.contacts is not None:
            raise StudyError(
                "the layers' matrices already give the contacts. Remove this key.", ("contacts",)
            )
        size = None if self.size is None else parameters.number(self.size, ("size",))
        check_limit("people in a mixed population", size or 0, "Use a smaller size.", ("size",))
        files: dict[str, ContactMatrix] = {}
        for name, layer in self.layers.items():
            if isinstance(layer.matrix, Section):
                with under("layers", name, "matrix"):
                    files[name] = self.layers[name].matrix.matrix(inputs)
        if isinstance(self.groups, Section):
            sizes, layers = _by_age(self.groups, size, files, inputs)
        else:
            sizes, layers = self._sizes(size, parameters), {}
        _check_groups(sizes, named=self.groups is not None)
        people = np.array(list(sizes.values()))
        for name, layer in self.layers.items():
            with under("layers", name, "matrix"):
                if name not in files:
                    layers[name] = _numbers(layer.matrix, len(sizes), parameters)
                elif name not in layers:
                    layers[name] = self._by_name(name, files[name], list(sizes))
        layers = {
            name: reciprocal(layers[name], people) if self.reciprocal else layers[name]
            for name in self.layers
        }
        if not layers:
            contacts = parameters.number(1 if self.contacts is None else self.contacts, ("contacts",))
            shares = people / people.sum() if people.any() else np.full(len(people), 1 / len(people))
            layers[ONE_LAYER] = np.tile(contacts * shares, (len(people), 1))
        return MixedPopulation(tuple(sizes), people, layers)

    def _sizes(self, size: float | None, parameters: Parameters) -> dict[str, float]:
        if self.groups is None:
            if size is None:
                raise StudyError(
                    "there is nobody in it. Give a size, or groups = { young = 600, old = 400 }."
                )
            return {EVERYONE: size}
        sizes = {name: parameters.number(value, ("groups", name)) for name, value in self.groups.items()}
        if size is not None and not math.isclose(size, total := sum(sizes.values()), rel_tol=1e-9):
            raise StudyError(
                f"{shown(size)} is not what the groups add up to, {shown(total)}. Remove it.", ("size",)
            )
        return sizes

    def _by_name(self, layer: str, matrix: ContactMatrix, groups: list[str]) -> Floats:
        if self.layers[layer].matrix.bands:
            raise StudyError('bands need an age pyramid: groups = { file = "..." }.', ("bands",))
        return matrix.for_groups(groups)


def _by_age(
    groups: Any, size: float | None, files: Mapping[str, ContactMatrix], inputs: Inputs
) -> tuple[dict[str, float], dict[str, Floats]]:
    """Groups from a pyramid: in the user's bands, or else the first matrix's, or else its own."""
    with under("groups"):
        pyramid = groups.pyramid(inputs)
    bands = list(groups.bands.values()) if groups.bands else None
    layers = {}
    for name, matrix in files.items():
        with under("layers", name, "matrix"):
            own = matrix.age_bands(pyramid, bands)
            bands = bands or list(own)
            layers[name] = regrouped(matrix.contacts, own, bands, pyramid)
    bands = bands or list(pyramid.bands)
    with under("groups"):
        counts = pyramid.gathered(bands)
    total = pyramid.counts.sum() if size is None else size
    counts = (
        whole_people(counts, int(total)) if total % 1 == 0 and total > 1 else counts * total / counts.sum()
    )
    return dict(zip(groups.bands or band_names(bands), counts.tolist(), strict=True)), layers


def _check_groups(sizes: Mapping[str, float], *, named: bool) -> None:
    key = ("groups",)
    check_limit("groups or zones", len(sizes), "Merge some groups.", key)
    check_limit("people in a mixed population", sum(sizes.values()), "Use smaller sizes.", key)
    check_memory(8 * len(sizes) ** 2, "the contact matrix", "Merge some groups.", key)
    if EVERYONE in sizes and named:
        raise StudyError(f"{shown(EVERYONE)} is the total in results. Give the group another name.", key)
    if not sizes:
        raise StudyError("it is empty. Name a group with its size, or give a size alone.", key)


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
