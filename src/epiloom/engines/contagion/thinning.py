"""Whether an event drawn at a bound takes place: it does with probability rate over bound."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from epiloom.engines.contagion.bounds import current_rate, note_refusal
from epiloom.engines.contagion.contacts import channel_key, contacts_left, plan_again, plan_in_pool
from epiloom.engines.contagion.cuts import factor, is_secluded
from epiloom.engines.contagion.schedules import is_open
from epiloom.engines.contagion.seclusion import begin_seclusions
from epiloom.engines.contagion.state import Channel, Exit, Run, group_of, wide
from epiloom.engines.contagion.stays import stay_key
from epiloom.expressions.machine import TIME
from epiloom.measures.switchboard import next_clock
from epiloom.support.jit import compact, inline
from epiloom.support.randomness import bits, branch, uniform

_BUSY = 4.0  # contacts expected in the rest of the stay


@compact
def exit_happens(run: Run, way: Exit, person: int) -> bool:
    run.registers[TIME] = run.now
    gauge = wide(way.rates[group_of(run, person)])
    if uniform(stay_key(run, person), way.salt + 1) * run.gauges.bounds[gauge] < current_rate(run, gauge):
        return True
    note_refusal(run)
    return False


@inline
def contact_happens(run: Run, channel: Channel, event: Any) -> bool:
    """If it does not, this also plans the next contact of the same link or pool."""
    layer, person, source = channel.layer, wide(event["person"]), wide(event["source"])
    ruled = factor(run, layer, source, person)
    chance = ruled / run.gauges.bounds[layer.gauge]
    if channel.varies and ruled > 0.0:
        chance *= _varying_share(run, channel, source, person)
    if chance >= 1.0:
        return True
    if chance > 0.0:
        # A link's first contact keeps its luck in every scenario, wherever in time it falls.
        luck = np.float64(run.now).view(np.int64) if event["turn"] else 0
        key = branch(bits(channel_key(run, channel, source), ~wide(event["entry"])), 0)
        if uniform(key, luck) < chance:
            return True
    _try_later(run, channel, event, ruled == 0.0)
    return False


@compact
def unpark(run: Run) -> None:
    """Plan again the links that were set aside, now that the rules have changed."""
    for place in range(run.parked.size):
        event = run.parked.events[place]
        source = wide(event["source"])
        if run.people[source]["stamp"] == event["stamp"]:
            plan_again(
                run, run.channels[event["what"]], source, wide(event["person"]), wide(event["entry"]), run.now
            )
    run.parked.size = 0


@compact
def _try_later(run: Run, channel: Channel, event: Any, cut: bool) -> None:
    """A link that is sure to refuse its contacts for a while is spared them, however high its rate."""
    source, person, entry, parked = (
        wide(event["source"]),
        wide(event["person"]),
        wide(event["entry"]),
        run.parked,
    )
    if len(channel.layer.pool_of):
        note_refusal(run)
        plan_in_pool(run, channel, source, wide(event["turn"]))
    elif not cut:
        note_refusal(run)
        plan_again(run, channel, source, person, entry, _shut_until(run, channel, source, person))
    elif not run.watchful:  # only the clock can restore the link
        plan_again(run, channel, source, person, entry, next_clock(run.board))
    elif parked.size < len(parked.events) and contacts_left(run, channel, source, entry) > _BUSY:
        parked.events[parked.size] = event
        parked.size += 1
    else:
        plan_again(run, channel, source, person, entry, run.now)


@inline
def _shut_until(run: Run, channel: Channel, source: int, person: int) -> float:
    """Up to when a seclusion is sure to stop all contact between the two."""
    end = run.now
    for index in range(len(run.seclusions)):
        seclusion = run.seclusions[index]
        if seclusion.contacts == 0.0 and seclusion.rule.layers[channel.layer.index]:
            if not seclusion.for_stay:
                end = max(end, seclusion.marks[source], seclusion.marks[person])
            elif is_secluded(run, seclusion, source):
                end = math.inf
    return end


@compact
def _varying_share(run: Run, channel: Channel, source: int, person: int) -> float:
    """The part of the chance that comes from rates, timetables and seclusions."""
    layer, bounds = channel.layer, run.gauges.bounds
    if len(layer.timetable.spells) and not is_open(layer.timetable, run.now):
        return 0.0
    run.registers[TIME] = run.now
    rate, weight = wide(channel.rates[group_of(run, person)]), wide(channel.weights[group_of(run, source)])
    share = current_rate(run, weight) / bounds[weight]
    share *= current_rate(run, rate) / (channel.highest if len(layer.pool_of) else bounds[rate])
    begin_seclusions(run)
    for index in range(len(run.seclusions)):
        seclusion = run.seclusions[index]
        if seclusion.rule.layers[layer.index] and (
            is_secluded(run, seclusion, source) or is_secluded(run, seclusion, person)
        ):
            share *= seclusion.contacts
    return share
