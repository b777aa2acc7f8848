"""The values that varied parameters take."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from epiloom.errors import Key, StudyError, shown
from epiloom.study.plan import Plan
from epiloom.study.runner import Point
from epiloom.study.search_spec import RangeSpec
from epiloom.support.arrays import Floats
from epiloom.support.limits import check_limit


@dataclass(frozen=True)
class Range:
    low: float
    high: float
    log: bool = False
    whole: bool = False

    def at(self, unit: Floats) -> Floats:
        """The values at places from 0 to 1; whole values each get an equal stretch."""
        low, high = (self.low - 0.5, self.high + 0.5) if self.whole else (self.low, self.high)
        values = low * (high / low) ** unit if self.log else low + (high - low) * unit
        return np.clip(np.round(values) if self.whole else values, self.low, self.high)


def ranges(plan: Plan, varied: Mapping[str, Any], key: Key) -> dict[str, Range]:
    """The bounds of each parameter, given as ``[low, high]`` or as a range."""
    found = {}
    for name, spec in varied.items():
        where = _checked(plan, name, key)
        if not isinstance(spec, RangeSpec):
            if len(spec) != 2:
                raise StudyError(f"{shown(spec)} is not a pair of bounds. Write [low, high].", where)
            spec = RangeSpec.model_validate({"from": spec[0], "to": spec[1]})
        found[name] = _range(plan, spec, where)
        if found[name].low > found[name].high:
            raise StudyError(
                f"{shown(spec.low)} is above {shown(spec.to)}. Put the lower bound first.", where
            )
    return found


def sampled(bounds: Mapping[str, Range], unit: Floats) -> list[Point]:
    """The points at rows of places in the unit cube."""
    columns = [within.at(column).tolist() for within, column in zip(bounds.values(), unit.T, strict=True)]
    return [tuple(zip(bounds, row, strict=True)) for row in zip(*columns, strict=True)]


def grid(plan: Plan, varied: Mapping[str, Any], key: Key) -> list[Point]:
    """Every combination of the listed values; the last parameter changes fastest."""
    levels = [_levels(plan, spec, _checked(plan, name, key)) for name, spec in varied.items()]
    check_limit(
        "points in a search", math.prod(map(len, levels)), 'Use fewer values, or method = "latin".', key
    )
    return [tuple(zip(varied, row, strict=True)) for row in itertools.product(*levels)]


def _checked(plan: Plan, name: str, key: Key) -> Key:
    plan.declared.check_parameter(name, (*key, name))
    if isinstance(plan.declared.parameters.get(name), Mapping):
        fix = f'Write each value in terms of a new parameter, as in "2 * {name}_scale", and vary that.'
        raise StudyError(f"{name} is a table by group, which one number would flatten. {fix}", (*key, name))
    if name in plan.overrides:
        raise StudyError(f"{name} is varied here, so it cannot also be set.", (*key, name))
    return (*key, name)


def _range(plan: Plan, spec: RangeSpec, key: Key) -> Range:
    low, high = (plan.numbers.time(bound, key) for bound in (spec.low, spec.to))
    if spec.log and min(low, high) <= 0:
        raise StudyError(f"a logarithmic range cannot reach {min(low, high):g}. Keep it above 0.", key)
    if spec.whole and (low % 1 or high % 1):
        raise StudyError(f"{low:g} to {high:g} cannot bound whole values. Round them.", key)
    return Range(low, high, spec.log, spec.whole)


def _levels(plan: Plan, spec: RangeSpec | Sequence[Any], key: Key) -> list[float]:
    if not isinstance(spec, RangeSpec):
        return list(dict.fromkeys(plan.numbers.time(value, key) for value in spec))
    bounds = _range(plan, spec, key)
    if spec.steps is None and not spec.whole:
        raise StudyError("a range on a grid needs its number of values. Add steps = 5.", key)
    every = abs(bounds.high - bounds.low) + 1
    steps = plan.numbers.whole(every if spec.steps is None else spec.steps, (*key, "steps"), low=1)
    check_limit("points in a search", steps, "Use fewer steps.", key)
    values = (np.geomspace if spec.log else np.linspace)(bounds.low, bounds.high, steps)
    # Twelve digits turn 0.06000000000000001 back into the 0.06 that a user will look up.
    return list(dict.fromkeys(float(round(value) if spec.whole else f"{value:.12g}") for value in values))
