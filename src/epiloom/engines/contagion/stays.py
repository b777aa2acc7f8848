"""When a person will leave a compartment of their own accord: rates and durations, racing."""

from __future__ import annotations

import math

import numpy as np

from epiloom.engines.contagion.calendar import add
from epiloom.engines.contagion.state import SAME_INSTANT, Compartment, Exit, Run, group_of, wide
from epiloom.support.jit import compact, inline
from epiloom.support.randomness import Bits, bits, exponential, gamma, normal, uniform
from epiloom.support.waits import wait

LAWS = ("fixed", "gamma", "weibull", "lognormal", "uniform")
_FIXED, _GAMMA, _WEIBULL, _LOGNORMAL = range(4)


@inline
def stay_key(run: Run, person: int) -> Bits:
    """The stream of one person's present stay. Exits and channels read it at their salts."""
    return bits(run.epoch, wide(run.people[person]["stamp"]) << 32 | person)


@compact
def draw_durations(run: Run, person: int, compartment: Compartment) -> None:
    """Unlike clocks, durations have a memory: they are drawn once, on entering."""
    due, key = math.inf, stay_key(run, person)
    for index in range(len(compartment.durations)):
        way = compartment.durations[index]
        time = run.now + _length(way, group_of(run, person), key)
        if time < due:
            due, run.due_exit[person] = time, way.index
    run.due[person] = run.until if run.until < due <= run.until * SAME_INSTANT else due


@inline
def plan_exit(run: Run, person: int, compartment: Compartment, key: Bits) -> None:
    """Draw the clocks at their bounds, and put the first to ring in the calendar."""
    leaves, first = math.inf, 0
    if len(compartment.durations):
        leaves, first = run.due[person], wide(run.due_exit[person])
    for index in range(len(compartment.clocks)):
        way = compartment.clocks[index]
        time = run.now + wait(key, way.salt) / run.gauges.bounds[way.rates[group_of(run, person)]]
        if time < leaves:
            leaves, first = time, way.index
    run.people[person]["leaves"] = leaves
    if leaves <= run.until:
        add(run.calendar, leaves, person, person, wide(run.people[person]["stamp"]), 0, 0, ~first)


@inline
def _length(way: Exit, group: int, key: Bits) -> float:
    law, first, second = way.laws[group, 0], way.laws[group, 1], way.laws[group, 2]
    if law == _FIXED:
        return first
    if law == _GAMMA:
        return second * gamma(key, way.salt, first)
    if law == _WEIBULL:
        return second * np.power(exponential(key, way.salt), 1.0 / first)
    if law == _LOGNORMAL:
        return math.exp(first + second * normal(key, way.salt))
    return first + (second - first) * uniform(key, way.salt)
