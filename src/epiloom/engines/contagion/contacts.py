"""Drawing the contacts that someone will make during a stay, at the bounds of their rates.

Each link is a Poisson process of its own. Its first contact comes from one random number. The later ones
are laid out in cells of exposure, each with its own stream, so that the first contact after any time can be
found without those before it. Passing over contacts that cannot matter therefore changes no other contact.
"""

from __future__ import annotations

import math

import numpy as np

from epiloom.engines.contagion.calendar import add
from epiloom.engines.contagion.schedules import exposure, moment
from epiloom.engines.contagion.state import LATER, NEVER, Channel, Compartment, Layer, Run, group_of, wide
from epiloom.support.jit import compact, inline, prefetch, step
from epiloom.support.randomness import Bits, below, bits, branch
from epiloom.support.waits import wait

_MOST_CELLS = 2.0**46  # beyond this, float64 cannot tell the contacts of a cell apart
_MOST_SKIPS = 64
_MARGIN = 1.0 + 1e-9  # so that rounding never keeps a contact off the shortlist


@inline
def plan_contacts(run: Run, person: int, compartment: Compartment, key: Bits) -> None:
    for index in range(len(compartment.channels)):
        channel = compartment.channels[index]
        if len(channel.layer.pool_of):
            plan_in_pool(run, channel, person, 0)
        else:
            _plan_on_links(run, channel, person, bits(key, channel.salt))


@inline
def channel_key(run: Run, channel: Channel, source: int) -> Bits:
    return bits(bits(run.epoch, wide(run.people[source]["stamp"]) << 32 | source), channel.salt)


@inline
def plan_again(run: Run, channel: Channel, source: int, person: int, entry: int, after: float) -> None:
    """Put in the calendar the first contact on a link, later than `after`, that may matter."""
    after = max(after, _closed_until(run, channel, person))
    if after < _last_moment(run, source):
        _plan_repeat(run, channel, source, person, entry, after)


@inline
def contacts_left(run: Run, channel: Channel, source: int, entry: int) -> float:
    """Roughly how many more contacts the link will make in this stay."""
    return _link_rate(run, channel, source, entry) * (_last_moment(run, source) - run.now)


@inline
def _last_moment(run: Run, source: int) -> float:
    return min(run.people[source]["leaves"], run.until)


@inline
def _closed_until(run: Run, channel: Channel, person: int) -> float:
    """A time up to which `person` is sure not to be open to the channel."""
    state = run.state[person]
    if channel.reach[state] == LATER and not run.compartments[state].interrupted:
        return run.people[person]["leaves"]
    return math.inf if channel.reach[state] == NEVER else -1.0


@inline
def _ceiling(run: Run, channel: Channel, source: int) -> float:
    return channel.ceiling * run.gauges.bounds[channel.weights[group_of(run, source)]]


@inline
def _link_rate(run: Run, channel: Channel, source: int, entry: int) -> float:
    """The bound on the link's hazard per unit of exposure."""
    layer, bounds = channel.layer, run.gauges.bounds
    rate = _ceiling(run, channel, source)
    if channel.grouped:
        rate = bounds[channel.rates[run.group_of[layer.neighbors[entry]]]] * (
            layer.scale * bounds[layer.gauge]
        )
        rate *= bounds[channel.weights[run.group_of[source]]]
    return rate * layer.weights[entry] if len(layer.weights) else rate


@inline
def _exposure(layer: Layer, entry: int, time: float) -> float:
    return exposure(layer.schedule, entry, time) if len(layer.schedule.spells) else time


@inline
def _moment(layer: Layer, entry: int, exposed: float) -> float:
    return moment(layer.schedule, entry, exposed) if len(layer.schedule.spells) else exposed


@inline
def _plan_on_links(run: Run, channel: Channel, source: int, key: Bits) -> None:
    layer, now, end = channel.layer, run.now, _last_moment(run, source)
    stamp, rate = wide(run.people[source]["stamp"]), _ceiling(run, channel, source)
    if channel.plain and channel.sure and not len(layer.weights):
        _plan_threats(run, channel, source, key, rate)
    elif channel.plain and not len(layer.weights):
        count, scale = _shortlist(run, channel, source, key, rate * (end - now)), 1.0 / rate
        for index in range(count):
            _offer(
                run, channel, source, stamp, wide(run.shortlist[index]), now + run.waits[index] * scale, end
            )
    elif layer.offsets[source] < layer.offsets[source + 1]:
        _plan_on_any_links(run, channel, source, key)


@inline
def _plan_threats(run: Run, channel: Channel, source: int, key: Bits, rate: float) -> None:
    """The same in one pass, where a contact that comes before the person's threat is all that can matter."""
    layer, now, end, scale, count = channel.layer, run.now, _last_moment(run, source), 1.0 / rate, 0
    neighbors, threats, shortlist, times = layer.neighbors, channel.threats, run.shortlist, run.waits
    for entry in range(layer.offsets[source], layer.offsets[source + 1]):
        time = now + wait(key, entry) * scale
        shortlist[count], times[count] = entry, time
        count += (time < end) & (time <= threats[neighbors[entry]])
    stamp = wide(run.people[source]["stamp"])
    for index in range(count):
        entry = wide(shortlist[index])
        person = wide(neighbors[entry])
        threats[person] = times[index]
        add(run.calendar, times[index], person, source, stamp, entry, 0, channel.index)


@step
def _plan_on_any_links(run: Run, channel: Channel, source: int, key: Bits) -> None:
    """The same where rates differ from link to link, or links come and go."""
    layer, now, end = channel.layer, run.now, _last_moment(run, source)
    timed, stamp = len(layer.schedule.offsets) > 0, wide(run.people[source]["stamp"])
    exposed = 0.0 if timed else _exposure(layer, 0, now)
    hazard = math.inf if timed else _ceiling(run, channel, source) * (_exposure(layer, 0, end) - exposed)
    for index in range(_shortlist(run, channel, source, key, hazard)):
        entry = wide(run.shortlist[index])
        if timed:
            exposed = exposure(layer.schedule, entry, now)
        time = _moment(
            layer, entry, exposed + run.waits[index] * (1.0 / _link_rate(run, channel, source, entry))
        )
        _offer(run, channel, source, stamp, entry, max(time, now), end)


@inline
def _shortlist(run: Run, channel: Channel, source: int, key: Bits, hazard: float) -> int:
    """List the links whose first contact may come within the stay and matter, with their waits, given the
    `hazard` of a link of weight 1 over the stay. No branch here depends on chance."""
    if not run.large:
        return _list_waits(run, channel, source, key, hazard * _MARGIN, True)
    layer, count = channel.layer, 0  # people are not in the cache, so only those listed are looked up
    for index in range(_list_waits(run, channel, source, key, hazard * _MARGIN, False)):
        person = layer.neighbors[run.shortlist[index]]
        if channel.repeats:
            prefetch(run.people, person)
        run.shortlist[count], run.waits[count] = run.shortlist[index], run.waits[index]
        count += channel.reach[run.state[person]] != NEVER
    return count


@inline
def _list_waits(run: Run, channel: Channel, source: int, key: Bits, hazard: float, looking: bool) -> int:
    """List the links with a short enough wait; if `looking`, only those to someone within reach."""
    layer, shortlist, waits, listed = channel.layer, run.shortlist, run.waits, 0
    neighbors, weights, reach, state = layer.neighbors, layer.weights, channel.reach, run.state
    for entry in range(layer.offsets[source], layer.offsets[source + 1]):
        length = wait(key, entry)
        shortlist[listed], waits[listed] = entry, length
        soon = length < (hazard * weights[entry] if len(weights) else hazard)
        listed += soon & (reach[state[neighbors[entry]]] != NEVER) if looking else soon
    return listed


@inline
def _offer(run: Run, channel: Channel, source: int, stamp: int, entry: int, time: float, end: float) -> None:
    """Put a link's first contact in the calendar, or a later one if the first cannot matter."""
    person = wide(channel.layer.neighbors[entry])
    if not time < end:
        return
    if channel.repeats:
        closed = _closed_until(run, channel, person)
        if time <= closed:
            if closed < end:
                _plan_repeat(run, channel, source, person, entry, closed)
            return
    elif channel.sure:
        if time > channel.threats[person]:
            return
        channel.threats[person] = time
    add(run.calendar, time, person, source, stamp, entry, 0, channel.index)


@step
def _plan_repeat(run: Run, channel: Channel, source: int, person: int, entry: int, after: float) -> None:
    layer, end = channel.layer, _last_moment(run, source)
    rate, key = _link_rate(run, channel, source, entry), branch(channel_key(run, channel, source), entry)
    # Here exposure is counted in expected contacts, and a cell holds one on average.
    start, stop = rate * _exposure(layer, entry, after), rate * _exposure(layer, entry, end)
    time = -1.0
    if start > _MOST_CELLS:
        time = max(
            _moment(layer, entry, _exposure(layer, entry, after) * (1.0 + 1e-15)), after * (1.0 + 1e-15)
        )
    cell = point = np.floor(start)
    draw = 0
    while time <= after and point < stop:
        draw += 1
        point += wait(key, int(cell) * 64 + draw)
        if point >= cell + 1.0:
            cell = point = cell + 1.0
            draw = 0
        elif point >= start:
            time = _moment(layer, entry, point / rate)
    if after < time < end:
        add(run.calendar, time, person, source, wide(run.people[source]["stamp"]), entry, 1, channel.index)


@compact
def plan_in_pool(run: Run, channel: Channel, source: int, turn: int) -> None:
    """Put in the calendar the next contact of `source`, who has made `turn` so far, with a random member."""
    layer = channel.layer
    pool = layer.pool_of[source]
    if pool < 0:
        return
    first, others = layer.offsets[pool], layer.offsets[pool + 1] - layer.offsets[pool] - 1
    key, rate, time = channel_key(run, channel, source), _ceiling(run, channel, source), run.now
    for skipped in range(_MOST_SKIPS if others else 0):
        turn += 1
        time = max(_moment(layer, 0, _exposure(layer, 0, time) + wait(key, 2 * turn) / rate), time)
        if not time < _last_moment(run, source):
            return
        person = wide(layer.neighbors[first + below(key, 2 * turn + 1, others)])
        if person == source:
            person = wide(layer.neighbors[first + others])
        if time > _closed_until(run, channel, person) or skipped == _MOST_SKIPS - 1:
            add(run.calendar, time, person, source, wide(run.people[source]["stamp"]), 0, turn, channel.index)
            return
