"""Links that come and go. A link's *exposure* is the integral of its weight since time 0; contacts are a
Poisson process in exposure, so none is drawn for a time at which the link is not there."""

from __future__ import annotations

import math

import numpy as np

from epiloom.engines.contagion.state import Schedule
from epiloom.support.jit import compact, inline

START, END, WEIGHT, BEFORE = range(4)


@compact
def exposure(schedule: Schedule, entry: int, time: float) -> float:
    first, last = _spells_of(schedule, entry)
    if first == last:
        return 0.0
    spells, loops = schedule.spells, _loops(schedule, time)
    time -= loops * schedule.loop
    spell = _last_from(schedule, first, last, START, time)
    inside = max(min(time, spells[spell, END]) - spells[spell, START], 0.0)
    return loops * _total(schedule, last) + spells[spell, BEFORE] + inside * spells[spell, WEIGHT]


@compact
def moment(schedule: Schedule, entry: int, exposed: float) -> float:
    """When the exposure reaches `exposed`; infinite if it never does."""
    first, last = _spells_of(schedule, entry)
    total = _total(schedule, last) if first < last else 0.0
    if not exposed < (math.inf if schedule.loop and total else total):
        return math.inf
    spells, loops = schedule.spells, np.floor(exposed / total) if schedule.loop else 0.0
    exposed -= loops * total
    spell = _last_from(schedule, first, last, BEFORE, exposed)
    inside = max(exposed - spells[spell, BEFORE], 0.0) / spells[spell, WEIGHT]
    return loops * schedule.loop + min(spells[spell, START] + inside, spells[spell, END])


@compact
def is_open(timetable: Schedule, time: float) -> bool:
    time -= _loops(timetable, time) * timetable.loop
    spell = _last_from(timetable, 0, len(timetable.spells), START, time)
    return timetable.spells[spell, START] <= time < timetable.spells[spell, END]


@inline
def _spells_of(schedule: Schedule, entry: int) -> tuple[int, int]:
    if len(schedule.offsets):
        return schedule.offsets[entry], schedule.offsets[entry + 1]
    return 0, len(schedule.spells)


@inline
def _loops(schedule: Schedule, time: float) -> float:
    return np.floor(time / schedule.loop) if schedule.loop else 0.0


@inline
def _total(schedule: Schedule, last: int) -> float:
    spells, spell = schedule.spells, last - 1
    return spells[spell, BEFORE] + (spells[spell, END] - spells[spell, START]) * spells[spell, WEIGHT]


@inline
def _last_from(schedule: Schedule, first: int, last: int, column: int, limit: float) -> int:
    """The last spell whose `column` is at most `limit`, or else the first."""
    count = last - first
    while count > 1:
        half = count >> 1
        first += half if schedule.spells[first + half, column] <= limit else 0
        count -= half
    return first
