"""Expressions of the outcomes of runs and of parameters: what is watched, minimised or required."""

from __future__ import annotations

import functools
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from epiloom.errors import Key, StudyError, shown, under, unknown
from epiloom.expressions.parser import is_condition, parse
from epiloom.expressions.tree import Call, Expression, Name, evaluate, names
from epiloom.model.parameters import Parameters
from epiloom.study.plan import Plan
from epiloom.support.arrays import Floats


class Criterion:
    """`text` in one scenario. `varied` names the parameters whose values come with the runs."""

    def __init__(
        self, text: str, key: Key, plan: Plan, scenario: str, columns: Sequence[str], varied: Collection[str]
    ) -> None:
        self.text, self.key, self.columns = text, key, columns
        own = plan.declared.scenarios[scenario].parameters
        declared = {**plan.numbers.declared, **own}
        free = [*columns, *[name for name in varied if name not in own]]
        if text in columns:  # a measure's name need not be an identifier
            self.tree: Expression = Name(text)
            self.is_condition = False
            return
        with under(*key):
            written = parse(text)
        for name in names(written) - {*free, *declared}:
            raise unknown("outcome or parameter", name, [*free, *declared], key)
        self.tree = Parameters(declared, state=free).bind(text, key)
        self.is_condition = is_condition(text)
        for name in names(self.tree) - set(free):
            raise StudyError(f"{shown(text)} depends on {name}, which has no one value in a run.", key)

    @functools.cached_property
    def names(self) -> set[str]:
        """The outcomes and varied parameters that it reads."""
        return names(self.tree)

    def values(self, rows: Floats, parameters: Mapping[str, Any], never: float = np.nan) -> Floats:
        """The value in each run. `never` stands for the time of something that did not happen."""
        return np.broadcast_to(evaluate(self.tree, self._known(rows, parameters, never)), len(rows))

    def shortfall(self, rows: Floats, parameters: Mapping[str, Any]) -> Floats:
        """For a condition, how far each run is from meeting it: from 0 (met) to 2."""
        return np.broadcast_to(_shortfall(self.tree, self._known(rows, parameters, np.inf)), len(rows))

    def _known(self, rows: Floats, parameters: Mapping[str, Any], never: float) -> dict[str, Any]:
        known = dict(parameters)
        for name in self.names & set(self.columns):
            column = rows[:, self.columns.index(name)]
            if name.startswith("first_"):
                column = np.where(np.isnan(column), never, column)
            elif np.isnan(column).any() and not np.isnan(never):
                raise StudyError(f"this engine gives no {name} for this study. Use another engine.", self.key)
            known[name] = column
        return known


def _shortfall(tree: Expression, known: Mapping[str, Any]) -> Any:
    missed = 1.0 - evaluate(tree, known)
    if not isinstance(tree, Call) or tree.operation not in ("and", "or", "<", "<="):
        return missed
    if tree.operation in ("and", "or"):
        parts = [_shortfall(part, known) for part in tree.arguments]
        return functools.reduce(np.maximum if tree.operation == "and" else np.minimum, parts)
    left, right = (np.asarray(evaluate(side, known), dtype=float) for side in tree.arguments)
    with np.errstate(all="ignore"):
        gap = np.nan_to_num((left - right) / np.maximum(abs(left), abs(right)), nan=1.0)
    return np.where(missed, np.maximum(gap, 1e-12), 0.0)
