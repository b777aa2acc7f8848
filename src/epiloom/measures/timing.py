"""A measure's timing keys, worked out."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from epiloom.errors import Key, StudyError, shown
from epiloom.expressions.parser import is_condition
from epiloom.expressions.tree import Call, Constant, Expression, On, call, names
from epiloom.measures.measure import Timing
from epiloom.measures.spec import MeasureSpec
from epiloom.model.parameters import Parameters

Binder = Callable[[str, Key], Expression]
ROUNDING = 1e-11
"""Counts that differ by less than this share are equal: 10 people shared among cohorts are still 10."""


def resolve_timing(spec: MeasureSpec, parameters: Parameters, key: Key, bind: Binder) -> Timing:
    """`bind` turns the text of a condition into an expression, on the whole population or on one zone."""
    timing = Timing(
        start=0.0 if spec.start is None else parameters.time(spec.start, (*key, "start")),
        end=math.inf if spec.end is None else parameters.time(spec.end, (*key, "end")),
        when=_condition(spec.when, (*key, "when"), bind),
        until=_condition(spec.until, (*key, "until"), bind),
        lasting=math.inf if spec.lasting is None else parameters.number(spec.lasting, (*key, "lasting")),
        delay=parameters.number(spec.delay, (*key, "delay")),
        times=math.inf if spec.times is None else parameters.whole(spec.times, (*key, "times")),
        during=None if spec.during is None else On(spec.during),
        after=None if spec.after is None else On(spec.after),
    )
    if spec.start is not None and timing.end < timing.start:
        raise StudyError(
            f"it ends ({timing.end:g}) before it starts ({timing.start:g}). Swap them.", (*key, "end")
        )
    if timing.lasting == 0:
        timing = replace(timing, times=0)
    if timing.start < 0 and not any((timing.when, timing.until, timing.during, timing.after)):
        # Begun before time 0, it has already used some of its delay and its length.
        start = timing.start + timing.delay
        timing = replace(
            timing, start=start, end=min(timing.end, start + timing.lasting), delay=0.0, lasting=math.inf
        )
    return _windowed(timing, spec, parameters, key)


def watching(quantity: Expression, threshold: Expression) -> Timing:
    """The timing of a switch that is on exactly while `quantity` is more than `threshold`."""
    return Timing(when=_less(threshold, quantity), until=_at_most(quantity, threshold))


def _eased(low: Expression, high: Expression) -> tuple[Expression, Expression]:
    """The two sides of ``low <= high``, with room for rounding. A constant takes it at no cost to a run."""
    if isinstance(low, Constant):
        return Constant(low.value - ROUNDING * abs(low.value)), high
    return low, call("+", high, call("*", Constant(ROUNDING), call("abs", high)))


def _at_most(low: Expression, high: Expression) -> Expression:
    return call("<=", *_eased(low, high))


def _less(low: Expression, high: Expression) -> Expression:
    return call("<", *reversed(_eased(high, low)))


def _unrounded(condition: Expression) -> Expression:
    """The condition with its comparisons of counts made blind to rounding."""
    if not isinstance(condition, Call) or names(condition) <= {"t"}:
        return condition
    operation, first, last = condition.operation, condition.arguments[0], condition.arguments[-1]
    if operation in ("and", "or", "not"):
        return call(operation, *map(_unrounded, condition.arguments))
    if operation == "==":
        return call("and", _at_most(first, last), _at_most(last, first))
    if operation == "!=":
        return call("or", _less(first, last), _less(last, first))
    if operation == "<":
        return _less(first, last)
    return _at_most(first, last) if operation == "<=" else condition


def _condition(text: str | None, key: Key, bind: Binder) -> Expression | None:
    if text is None:
        return None
    bound = bind(text, key)
    if not is_condition(text):
        raise StudyError(f'{shown(text)} is not a condition. Compare two things, as in "I / N >= 0.08".', key)
    return _unrounded(bound)


def _windowed(timing: Timing, spec: MeasureSpec, parameters: Parameters, key: Key) -> Timing:
    if spec.period is None and spec.window is None:
        return timing
    if spec.period is None or spec.window is None:
        raise StudyError("period and window go together, as in period = 7 with window = [5, 7].", key)
    period = parameters.span(spec.period, (*key, "period"))
    opens, closes = (parameters.number(edge, (*key, "window"), high=period) for edge in spec.window)
    if opens == closes:
        return replace(timing, times=0)
    if closes - opens == period:
        return timing
    return replace(timing, period=period, window=(opens, closes if opens < closes else closes + period))
