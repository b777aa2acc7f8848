"""Expressions as trees, and arithmetic on them."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from epiloom.errors import StudyError
from epiloom.support.limits import check_limit


@dataclass(frozen=True, slots=True)
class Constant:
    value: float


@dataclass(frozen=True, slots=True)
class Name:
    """Any name as parsed; once parameters are bound, a compartment's total, a variable, ``N`` or ``t``."""

    name: str


@dataclass(frozen=True, slots=True)
class Local:
    """A compartment, or ``N``, counted in one part of the population."""

    name: str
    census: str  # "group"; in a town also "zone", and "staff": the health staff who work in a zone
    part: int


@dataclass(frozen=True, slots=True)
class On:
    """1 while a measure acts, else 0; `zone` picks the switch of one zone."""

    measure: str
    zone: str | None = None


@dataclass(frozen=True, slots=True)
class Call:
    """An operation of `OPERATIONS`, or ``lag``. Build one with `call`, which simplifies."""

    operation: str
    arguments: tuple[Expression, ...]
    depth: int = field(default=1, compare=False, repr=False)
    size: int = field(default=1, compare=False, repr=False)


Expression: TypeAlias = Constant | Name | Local | On | Call

ZERO, ONE, TIME = Constant(0.0), Constant(1.0), Name("t")

OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "<": np.less,
    "<=": np.less_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "min": np.minimum,
    "max": np.maximum,
    "not": np.logical_not,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "abs": np.abs,
    "if": np.where,
}
"""``a > b`` is stored as ``b < a`` and ``-a`` as ``0 - a``; ``if`` comes from a measure's ``set``."""
CHAINED = frozenset({"+", "and", "or", "min", "max"})
"""The operations that take any number of arguments."""
CONDITIONS = frozenset({"<", "<=", "==", "!=", "and", "or", "not"})


def node(operation: str, *arguments: Expression) -> Call:
    """The operation as written, within the limits on size."""
    calls = [argument for argument in arguments if isinstance(argument, Call)]
    depth = 1 + max((inner.depth for inner in calls), default=0)
    size = len(arguments) + sum(inner.size for inner in calls)
    check_limit("levels in an expression", depth, "Simplify it.")
    check_limit("terms in an expression with its parameters written out", size, "Simplify it.")
    return Call(operation, arguments, depth, size)


def call(operation: str, *arguments: Expression) -> Expression:
    """The operation, worked out as far as its constants allow."""
    if operation != "lag" and all(isinstance(argument, Constant) for argument in arguments):
        return _worked_out(operation, [argument.value for argument in arguments])  # type: ignore[union-attr]
    first, last = arguments[0], arguments[-1]
    if operation == "+":
        arguments = tuple(argument for argument in arguments if argument != ZERO)
    if operation in ("+", "min", "max") and len(arguments) == 1:
        return arguments[0]
    if (operation == "*" and ZERO in arguments) or (operation == "/" and first == ZERO):
        return ZERO
    if operation == "*" and first == ONE:
        return last
    if (operation in ("*", "/", "**") and last == ONE) or (operation in ("-", "lag") and last == ZERO):
        return first
    if operation == "if" and arguments[1] == last:
        return last
    return node(operation, *arguments)


def _apply(operation: str, values: list[Any]) -> Any:
    function = OPERATIONS[operation]
    with np.errstate(all="ignore"):
        return functools.reduce(function, values) if operation in CHAINED else function(*values)


def _worked_out(operation: str, values: list[float]) -> Constant:
    value = float(_apply(operation, values))
    if not math.isfinite(value):
        numbers = [f"{number:g}" for number in values]
        written = f" {operation} ".join(numbers) if len(values) > 1 else f"{operation}({numbers[0]})"
        raise StudyError(f"{written} is not a finite number. Change the expression or the values in it.")
    return Constant(value)


def walk(expression: Expression) -> Iterator[Expression]:
    """The expression and everything inside it."""
    waiting = [expression]
    while waiting:
        yield (current := waiting.pop())
        if isinstance(current, Call):
            waiting.extend(current.arguments)


def names(expression: Expression) -> set[str]:
    """The names that the expression reads."""
    return {part.name for part in walk(expression) if isinstance(part, Name | Local)}


def substitute(expression: Expression, replace: Callable[[Expression], Expression]) -> Expression:
    """The expression with each leaf replaced, simplified."""
    if isinstance(expression, Call):
        return call(expression.operation, *[substitute(inner, replace) for inner in expression.arguments])
    return replace(expression)


def evaluate(expression: Expression, values: Mapping[Any, Any]) -> Any:
    """The value on numbers or arrays. `values` is keyed by name, and by the leaf itself for other leaves.

    As in kernels, ``0 / 0`` is 0: the share of an empty group.
    """
    if isinstance(expression, Constant):
        return expression.value
    if not isinstance(expression, Call):
        return values[expression.name if isinstance(expression, Name) else expression]
    if expression.operation == "lag":
        raise StudyError("lag() only has a meaning in a model's rates and in conditions.")
    inner = [np.asarray(evaluate(argument, values), dtype=float) for argument in expression.arguments]
    result = np.asarray(_apply(expression.operation, inner), dtype=float)
    return np.where(inner[0] == 0, 0.0, result) if expression.operation == "/" else result
