"""The events to come, in a calendar queue (Brown 1988).

Buckets of equal width cover a span of time, and one more holds what lies beyond it. Adding an event is an
append. A bucket is sorted when its turn comes, which also shows the next few events early enough to
prefetch their people. Events that fall in the open bucket wait in a heap. The span adapts to the pace of
the run; it changes the speed and never the order.
"""

from __future__ import annotations

import math

from epiloom.engines.contagion.heap import admit, earliest, precedes, release
from epiloom.engines.contagion.state import Calendar, wide
from epiloom.support.jit import compact, inline, prefetch, step

_CHUNK_BITS = 4
CHUNK = 1 << _CHUNK_BITS
"""Buckets grow by this many slots. Chunk 0 is never used, so that an empty bucket ends at slot 0."""
_LONGEST_PILE = 24


@compact
def clear(calendar: Calendar, now: float) -> None:
    for bucket in range(len(calendar.ends)):
        calendar.ends[bucket] = calendar.counts[bucket] = 0
    calendar.free, calendar.fresh = 0, 1
    calendar.cursor = calendar.last = calendar.fetched = 1
    calendar.late.size = calendar.held = 0
    _begin_span(calendar, now)


@inline
def add(
    calendar: Calendar, time: float, person: int, source: int, stamp: int, entry: int, turn: int, what: int
) -> None:
    bucket = _bucket(calendar, time)
    late = bucket <= calendar.opened
    events, slot = (calendar.late.events, 0) if late else (calendar.slots, _append(calendar, bucket))
    event = events[slot]
    event["time"], event["person"], event["source"], event["stamp"] = time, person, source, stamp
    event["entry"], event["turn"], event["what"] = entry, turn, what
    if late:
        calendar.crowded += 1
        admit(calendar.late)


@inline
def soonest(calendar: Calendar) -> float:
    """The time of the next event; infinite if there is none."""
    if calendar.cursor == calendar.last:
        if calendar.late.size == 0 or _is_crowded(calendar):
            _refill(calendar)
        if calendar.cursor == calendar.last:
            return earliest(calendar.late)
    return min(calendar.ready[calendar.cursor]["time"], earliest(calendar.late))


@inline
def take(calendar: Calendar) -> int:
    """Remove the event that `soonest` has just found, and give its place in `calendar.ready`."""
    late, place = calendar.late, calendar.cursor
    if late.size and (place == calendar.last or precedes(late.events[1], calendar.ready[place])):
        release(late)
        calendar.ready[0] = late.events[0]
        return 0
    calendar.cursor = place + 1
    return place


@inline
def _is_crowded(calendar: Calendar) -> bool:
    """Whether enough events have gone through the heap to pay for laying the buckets out again."""
    return calendar.crowded > len(calendar.ends) + calendar.held + calendar.late.size


@inline
def _begin_span(calendar: Calendar, origin: float) -> None:
    calendar.origin, calendar.density = origin, (len(calendar.ends) - 1) / calendar.span
    calendar.opened = -1
    calendar.served = calendar.crowded = 0


@inline
def _bucket(calendar: Calendar, time: float) -> int:
    return int(max(min((time - calendar.origin) * calendar.density, len(calendar.ends) - 1.0), 0.0))


@inline
def _append(calendar: Calendar, bucket: int) -> int:
    """The slot for one more event in `bucket`."""
    slot = calendar.ends[bucket]
    if slot & (CHUNK - 1) == 0:
        chunk = calendar.free
        if chunk:
            calendar.free = calendar.earlier[chunk]
        elif calendar.fresh < len(calendar.earlier):
            chunk = calendar.fresh
            calendar.fresh += 1
        else:
            calendar.late.full = True
            return 0
        calendar.earlier[chunk] = slot
        slot = chunk * CHUNK
    calendar.ends[bucket] = slot + 1
    calendar.counts[bucket] += 1
    calendar.held += 1
    return slot


@inline
def _chunk(end: int) -> int:
    return (end - 1) >> _CHUNK_BITS


@inline
def _free(calendar: Calendar, end: int) -> int:
    """Give back the chunk that ends at `end`, and tell where the one before it ends."""
    chunk = _chunk(end)
    before = calendar.earlier[chunk]
    calendar.earlier[chunk], calendar.free = calendar.free, chunk
    return before


@inline
def _detach(calendar: Calendar, bucket: int) -> int:
    end = calendar.ends[bucket]
    calendar.held -= calendar.counts[bucket]
    calendar.ends[bucket] = calendar.counts[bucket] = 0
    return end


@step
def _refill(calendar: Calendar) -> None:
    """Open the next bucket that holds anything, laying the buckets out afresh where that is due."""
    far = len(calendar.ends) - 1
    if _is_crowded(calendar):
        if 3 * calendar.crowded > calendar.served and calendar.held + calendar.late.size:
            _lay_out(calendar, 0.25)
        calendar.served = calendar.crowded = 0
    while calendar.held and calendar.late.size == 0:
        for bucket in range(calendar.opened + 1, far):
            if calendar.counts[bucket]:
                _open(calendar, bucket)
                return
        _lay_out(calendar, 2.0 if calendar.served + calendar.crowded < 2 * calendar.held + far else 1.0)


@compact
def _lay_out(calendar: Calendar, widening: float) -> None:
    """Spread all the events over a new span, which starts at the earliest of them."""
    slots, late, far = calendar.slots, calendar.late, len(calendar.ends) - 1
    for place in range(1, late.size + 1):
        slots[_append(calendar, far)] = late.events[place]
    late.size = 0
    for bucket in range(calendar.opened + 1, far):
        if calendar.counts[bucket]:
            _pour(calendar, bucket, far)
    origin, end = math.inf, calendar.ends[far]
    while end:
        for slot in range(_chunk(end) * CHUNK, end):
            origin = min(origin, slots[slot]["time"])
        end = calendar.earlier[_chunk(end)]
    calendar.span = min(max(calendar.span * widening, 1e-9 * origin, 1e-100), 1e100)
    _begin_span(calendar, origin)
    _pour(calendar, far, -1)


@compact
def _pour(calendar: Calendar, bucket: int, into: int) -> None:
    """Empty `bucket` into another, or with -1 into those where its events belong."""
    slots, end = calendar.slots, _detach(calendar, bucket)
    while end:
        for slot in range(_chunk(end) * CHUNK, end):
            home = into if into >= 0 else _bucket(calendar, slots[slot]["time"])
            slots[_append(calendar, home)] = slots[slot]
        end = _free(calendar, end)


@inline
def _pile(time: float, start: float, density: float, count: int) -> int:
    return int(max(min((time - start) * density, count - 1.0), 0.0))


@inline
def _open(calendar: Calendar, bucket: int) -> None:
    """Sort a bucket into `ready`: deal its events into piles by time, then mend the order within piles."""
    slots, ready, tally, count = calendar.slots, calendar.ready, calendar.tally, calendar.counts[bucket]
    calendar.opened = bucket
    calendar.served += count
    piles = 2 * count
    start, density = calendar.origin + bucket / calendar.density, calendar.density * piles
    for pile in range(piles):
        tally[pile] = 0
    end = last_end = _detach(calendar, bucket)
    while end:
        before = calendar.earlier[_chunk(end)]
        for slot in range(_chunk(end) * CHUNK, end):
            prefetch(slots, before - end + slot)
            tally[_pile(slots[slot]["time"], start, density, piles)] += 1
        end = before
    place, tallest = 1, 0
    for pile in range(piles):
        height = wide(tally[pile])
        tally[pile], place, tallest = place, place + height, max(tallest, height)
    end = last_end
    while end:
        for slot in range(_chunk(end) * CHUNK, end):
            pile = _pile(slots[slot]["time"], start, density, piles)
            ready[tally[pile]] = slots[slot]
            tally[pile] += 1
        end = _free(calendar, end)
    calendar.cursor, calendar.fetched, calendar.last = 1, 1, count + 1
    if tallest > _LONGEST_PILE:
        _heap_sort(calendar)
    elif tallest > 1:
        _insertion_sort(calendar)


@inline
def _insertion_sort(calendar: Calendar) -> None:
    ready = calendar.ready
    for place in range(2, calendar.last):
        if precedes(ready[place], ready[place - 1]):
            ready[0] = ready[place]
            hole = place
            while hole > 1 and precedes(ready[0], ready[hole - 1]):
                ready[hole] = ready[hole - 1]
                hole -= 1
            ready[hole] = ready[0]


@compact
def _heap_sort(calendar: Calendar) -> None:
    """For many events at nearly one time, as after a fixed duration. `late` is empty, and is borrowed."""
    late = calendar.late
    for place in range(1, calendar.last):
        late.events[0] = calendar.ready[place]
        admit(late)
    for place in range(1, calendar.last):
        release(late)
        calendar.ready[place] = late.events[0]
