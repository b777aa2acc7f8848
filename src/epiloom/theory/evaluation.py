"""Expressions on complex numbers, which gives exact derivatives: f'(x) = Im f(x + ih) / h for a tiny h.

NumPy orders complex numbers by their real and then their imaginary part, so at a kink or a jump this is the
derivative on the side of the step.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from epiloom.expressions.tree import CHAINED, CONDITIONS, OPERATIONS, Call, Constant, Expression, Name, On

STEP = 1e-40
ENDLESS = "a case never stops infecting, so it is infinite."
Values = Mapping[Any, Any]


class Undefined(Exception):
    """A quantity has no meaning for this model, or cannot be found. The message says why."""


def finite(r: float) -> float:
    """A reproduction number, if it is one."""
    if not math.isfinite(r):
        raise Undefined(ENDLESS)
    return r


def value(expression: Expression, values: Values) -> Any:
    """`values` is keyed by name. Unless it holds them, a switch is off and ``lag(X, tau)`` is ``X``."""
    if isinstance(expression, Constant):
        return expression.value
    if isinstance(expression, Name):
        return values[expression.name]
    if isinstance(expression, On):
        return values.get(expression, 0.0)
    if not isinstance(expression, Call):
        raise Undefined("a rate reads the counts of one zone or group.")
    if expression.operation == "lag":
        return values[expression] if expression in values else value(expression.arguments[0], values)
    inner = [value(argument, values) for argument in expression.arguments]
    operation = expression.operation
    with np.errstate(all="ignore"):
        if operation == "/":
            return np.where(inner[0] == 0, 0.0, np.divide(*inner))
        if operation == "abs":
            return np.maximum(inner[0], -inner[0])
        function = OPERATIONS[operation]
        result = functools.reduce(function, inner) if operation in CHAINED else function(*inner)
    return result * 1.0 if operation in CONDITIONS else result


def slope(expression: Expression, values: Values, direction: Values) -> float:
    """How fast the expression changes when `values` move in `direction`."""
    moved = {key: values[key] + 1j * STEP * pace for key, pace in direction.items()}
    found = float(np.imag(value(expression, {**values, **moved}))) / STEP
    if not abs(found) < 1e18:  # such as sqrt(I) at 0
        raise Undefined("a rate has no finite slope where there are no cases.")
    return found


def ratio(top: Any, bottom: Any) -> Any:
    """A share, which is 0 of nothing."""
    empty = bottom == 0
    return np.where(empty, 0.0, top / np.where(empty, 1.0, bottom))
