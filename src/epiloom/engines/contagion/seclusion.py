"""Isolating cases and tracing their neighbours."""

from __future__ import annotations

import math

from epiloom.engines.contagion.cuts import SECLUSIONS, belongs
from epiloom.engines.contagion.heap import admit, earliest, release
from epiloom.engines.contagion.state import Run, Seclusion, wide
from epiloom.support.jit import compact, inline, step
from epiloom.support.randomness import Bits, branch, uniform


@compact
def free_everyone(run: Run) -> None:
    run.errands.size = 0
    for index in range(len(run.seclusions)):
        seclusion = run.seclusions[index]
        seclusion.used = False
        for person in range(run.size):
            seclusion.marks[person] = math.inf if seclusion.for_stay else 0.0


@compact
def seclude(run: Run, person: int, source: int, target: int) -> None:
    """Act on a change of state. Passing between two of a seclusion's compartments is no new entry."""
    applied = 0  # names the random numbers, so that measures yet to act, or absent, change none
    for index in range(len(run.seclusions)):
        seclusion = run.seclusions[index]
        if not seclusion.compartments[target]:
            if seclusion.for_stay and seclusion.compartments[source]:
                seclusion.marks[person] = math.inf
        elif seclusion.rule.acting and not seclusion.compartments[source]:
            if not belongs(run, seclusion.rule, person):
                continue
            stay = wide(run.people[person]["stamp"]) << 32 | person
            key = branch(branch(branch(run.key, SECLUSIONS), stay), applied)
            applied += 1
            if seclusion.traces:
                _trace(run, seclusion, person, key)
            elif uniform(key, person) < seclusion.share:
                _summon(run, seclusion, person)


@step
def begin_seclusions(run: Run) -> None:
    """Begin those whose delay is over. Only a contact can tell, so this waits for one."""
    while earliest(run.errands) <= run.now:
        release(run.errands)
        errand = run.errands.events[0]
        seclusion = run.seclusions[errand["what"]]
        ends = errand["time"] + seclusion.lasting
        seclusion.marks[errand["person"]] = max(seclusion.marks[errand["person"]], ends)


@inline
def _trace(run: Run, seclusion: Seclusion, case: int, key: Bits) -> None:
    """A neighbour in several layers has one chance of being found. Strangers in a pool have none."""
    for index in range(len(run.layers)):
        layer = run.layers[index]
        if seclusion.rule.layers[index] and len(layer.pool_of) == 0:
            for entry in range(layer.offsets[case], layer.offsets[case + 1]):
                if uniform(key, layer.neighbors[entry]) < seclusion.share:
                    _summon(run, seclusion, wide(layer.neighbors[entry]))


@compact
def _summon(run: Run, seclusion: Seclusion, person: int) -> None:
    begins = run.now + seclusion.delay
    if not seclusion.used and seclusion.contacts > 1.0:
        run.alarm = run.now  # the bounds must rise
    seclusion.used = True
    if seclusion.for_stay:
        seclusion.marks[person] = begins
    elif begins <= max(seclusion.marks[person], run.now):  # no gap, so it may be noted at once
        seclusion.marks[person] = begins + seclusion.lasting
    elif begins < run.until:
        errand = run.errands.events[0]
        errand["time"], errand["person"], errand["source"] = begins, person, person
        errand["what"] = seclusion.index
        admit(run.errands)
