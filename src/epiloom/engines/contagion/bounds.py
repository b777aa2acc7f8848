"""The bounds at which events are drawn.

A bound starts at its rate, and rises at the instant the rate would pass it. It comes down only after many
events have been thinned away. It thus depends on the past alone, and two scenarios have the same bounds and
the same events for as long as their rates agree. When a bound moves, every clock is drawn again, which
changes nothing in law since exponential clocks have no memory.
"""

from __future__ import annotations

import math

from epiloom.engines.contagion.calendar import clear
from epiloom.engines.contagion.changes import plan
from epiloom.engines.contagion.cuts import highest_factor
from epiloom.engines.contagion.state import BAD_RATE, Run
from epiloom.expressions.machine import value
from epiloom.support.jit import compact, inline, raised
from epiloom.support.randomness import branch

_SLACK = 4.0


@compact
def current_rate(run: Run, gauge: int) -> float:
    gauges = run.gauges
    if gauge >= len(gauges.expressions):
        rate = highest_factor(run, run.layers[gauge - len(gauges.expressions)])
        return min(rate, 1e300)
    rate = value(run.code, run.registers, gauges.expressions[gauge])
    if 0.0 <= rate < math.inf:
        return rate + 0.0  # never -0.0, which would make a wait negative
    if value(run.code, run.registers, gauges.guards[gauge]) != 0.0:
        run.status, run.culprit, run.bad_value = BAD_RATE, gauge, rate
    return 0.0


@compact
def set_bounds(run: Run) -> None:
    """At time 0. A layer starts at 1 or more, so that scenarios with fewer contacts thin the same ones."""
    gauges = run.gauges
    for gauge in range(len(gauges.bounds)):
        gauges.bounds[gauge] = max(current_rate(run, gauge), 1.0 if gauge >= len(gauges.expressions) else 0.0)
    gauges.refused = 0


@compact
def review_bounds(run: Run) -> bool:
    """Move the bounds that must or should move, and tell whether any has."""
    gauges, moved = run.gauges, False
    wasteful = gauges.refused >= gauges.patience
    for gauge in range(len(gauges.bounds)):
        rate, bound = current_rate(run, gauge), gauges.bounds[gauge]
        if rate > bound:
            # A rate that creeps up from 0 gets at once a bound that gives someone an event or so in the run.
            least = 0.25 * gauges.headroom / max(run.until, 1.0) if rate < 1e-12 else 0.0
            gauges.bounds[gauge], moved = max(rate, min(gauges.headroom * bound, 1e308), least), True
        elif wasteful and _SLACK * rate < bound:
            gauges.bounds[gauge], moved = rate, True
    if moved or wasteful:
        gauges.refused = 0
    return moved


@inline
def note_refusal(run: Run) -> None:
    run.gauges.refused += 1
    if run.gauges.refused >= run.gauges.patience:
        run.alarm = run.now


@compact
def redraw(run: Run) -> None:
    """Empty the calendar, and plan everyone's stay afresh from now."""
    run.epoch = branch(run.epoch, 0)
    clear(run.calendar, run.now)
    run.parked.size = 0
    bounds = run.gauges.bounds
    for index in range(len(run.channels)):
        channel, highest = run.channels[index], 0.0
        for group in range(len(channel.rates)):
            highest = max(highest, bounds[channel.rates[group]])
        for person in range(len(channel.threats)):
            channel.threats[person] = math.inf
        channel.highest = highest
        channel.ceiling = highest * (channel.layer.scale * bounds[channel.layer.gauge])
    # Until someone's turn comes, nothing is known of when they leave, so no contact with them is passed over.
    for person in range(run.size):
        if run.compartments[run.state[person]].active:
            run.people[person]["leaves"] = -1.0
    for person in range(run.size):
        if run.compartments[run.state[person]].active:
            plan(run, person)
            if raised(run.stop):
                return
