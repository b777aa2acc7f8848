"""A binary heap of events, and the order in which events happen."""

from __future__ import annotations

import math
from typing import Any

from epiloom.engines.contagion.state import Heap
from epiloom.support.jit import compact, inline


@inline
def precedes(first: Any, second: Any) -> bool:
    """Ties go by person, so that the order of events owes nothing to how they were stored."""
    if first["time"] != second["time"]:
        return first["time"] < second["time"]
    if first["person"] != second["person"]:
        return first["person"] < second["person"]
    if first["source"] != second["source"]:
        return first["source"] < second["source"]
    return first["what"] < second["what"]


@inline
def earliest(heap: Heap) -> float:
    return heap.events[1]["time"] if heap.size else math.inf


@compact
def admit(heap: Heap) -> None:
    """Add the event that was written in place 0. The heap proper starts at 1."""
    events = heap.events
    if heap.size + 1 == len(events):
        heap.full = True
        return
    heap.size += 1
    place = heap.size
    while place > 1 and precedes(events[0], events[place >> 1]):
        events[place] = events[place >> 1]
        place >>= 1
    events[place] = events[0]


@compact
def release(heap: Heap) -> None:
    """Take out the earliest event, and leave it in place 0."""
    events, last = heap.events, heap.size
    events[0] = events[1]
    heap.size -= 1
    place, child = 1, 2
    while child < last:
        if child + 1 < last and precedes(events[child + 1], events[child]):
            child += 1
        if not precedes(events[child], events[last]):
            break
        events[place] = events[child]
        place, child = child, 2 * child
    events[place] = events[last]
