"""The generators' arguments as users write them, and as the numbers that the generators take."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from epiloom.errors import Key, StudyError, shown, under
from epiloom.networks.generators.recipe import Recipe, check_arguments
from epiloom.readers.tables import ColumnKey, TableSpec
from epiloom.support.inputs import Inputs
from epiloom.support.schema import validated

Evaluate = Callable[[Any, Key], float]
"""Gives the value, 0 or more, of a number or an expression."""

_WHOLE = {"size", "links", "degree", "neighbors", "min_degree", "max_degree"}
_AS_GIVEN = {"law", "periodic", "directed"}


class _Column(TableSpec):
    column: ColumnKey | None = None


def plain_number(value: Any, key: Key) -> float:
    """An `Evaluate` for where there are no parameters."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 <= float(value) < math.inf:
        raise StudyError(f"{shown(value)} must be a finite number, 0 or more.", key)
    return float(value)


def whole(value: Any, key: Key, evaluate: Evaluate) -> int:
    number = evaluate(value, key)
    if abs(number - round(number)) > 1e-9:
        raise StudyError(f"{shown(number)} must be a whole number.", key)
    return round(number)


def resolved(generator: str, given: Mapping[str, Any], evaluate: Evaluate, inputs: Inputs) -> dict[str, Any]:
    """Check the arguments of a generator, and work out their expressions and files."""
    check_arguments(generator, given)
    arguments: dict[str, Any] = {}
    for name, value in given.items():
        if name in _AS_GIVEN:
            arguments[name] = value
        elif name in _WHOLE:
            arguments[name] = whole(value, (name,), evaluate)
        elif name == "degrees":
            listed = enumerate(_listed(value, name, inputs))
            arguments[name] = [whole(item, (name, index), evaluate) for index, item in listed]
        elif name == "sizes":
            arguments[name] = _sizes(value, evaluate, inputs)
        elif generator == "blocks":
            arguments[name] = _rows(value, name, evaluate, inputs)
        else:
            arguments[name] = evaluate(value, (name,))
    return arguments


def implied_size(arguments: Mapping[str, Any]) -> int | None:
    """The number of people that the arguments settle by themselves."""
    if "sizes" in arguments:
        return sum(arguments["sizes"].values())
    return len(arguments["degrees"]) if "degrees" in arguments else None


def resized(recipe: Recipe, size: int) -> Recipe:
    """The same recipe for another number of people, with the same number of links a person."""
    arguments, ratio = dict(recipe.arguments), size / recipe.size
    if implied_size(arguments) is not None or recipe.generator == "complete":
        raise StudyError(f"this {recipe.generator} network has no like at another size. Leave out the sizes.")
    if "radius" in arguments:
        arguments["radius"] /= math.sqrt(ratio)
    if recipe.generator == "erdos_renyi" and "p" in arguments:
        arguments["p"] *= (recipe.size - 1) / max(size - 1, 1)
    for name in {"erdos_renyi": ["links"], "lattice": ["shortcuts"]}.get(recipe.generator, []):
        if name in arguments:
            arguments[name] = round(arguments[name] * ratio)
    return Recipe(recipe.generator, size, arguments, recipe.seed, f"{recipe.layer} of {size}")


def _listed(value: Any, name: str, inputs: Inputs) -> list[Any]:
    if isinstance(value, Mapping) and "file" in value:
        with under(name):
            spec = validated(_Column, value)
            table = spec.read(inputs)
            if spec.column is None and len(table.columns) > 1:
                raise table.error(None, "it has several columns. Name one with `column`.")
            return table.numbers(spec.column or 1, low=0, counts=True).tolist()
    items = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(items, list | tuple) or not items:
        raise StudyError(f"{shown(value)} must be a list of numbers, in square brackets.", (name,))
    return list(items)


def _sizes(value: Any, evaluate: Evaluate, inputs: Inputs) -> dict[str, int]:
    if isinstance(value, Mapping) and "file" not in value:
        return {str(block): whole(size, ("sizes", str(block)), evaluate) for block, size in value.items()}
    listed = enumerate(_listed(value, "sizes", inputs))
    return {str(index): whole(size, ("sizes", index), evaluate) for index, size in listed}


def _rows(value: Any, name: str, evaluate: Evaluate, inputs: Inputs) -> list[list[float]]:
    if isinstance(value, Mapping):
        with under(name):
            return validated(TableSpec, value).read(inputs).matrix(low=0).tolist()
    rows = np.asarray(value).tolist() if hasattr(value, "shape") else value
    if not isinstance(rows, list | tuple) or not all(isinstance(row, list | tuple) for row in rows):
        raise StudyError(f"{shown(value)} must be a table such as [[0.1, 0.01], [0.01, 0.2]].", (name,))
    return [[evaluate(cell, (name, i, j)) for j, cell in enumerate(row)] for i, row in enumerate(rows)]
