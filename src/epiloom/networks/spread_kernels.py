"""Kernels that follow one case's descendants, drawing only the links that they meet."""

from __future__ import annotations

import heapq
import math
from typing import Any, NamedTuple

import numpy as np

from epiloom.support.arrays import Array, Floats, Ints
from epiloom.support.jit import inline, kernel, prefetch
from epiloom.support.randomness import Bits, below, branch, exponential, uniform


@kernel
def count_generations(
    key: Bits, offsets: Ints, neighbors: Ints, site: float, bond: float, starts: Ints, cases: Ints
) -> None:
    """Fill a row of `cases` for each run, by generation. With no `starts`, each has one case at random."""
    size = len(offsets) - 1
    met_in, queue = np.full(size, -1, np.int32), np.empty(size + 1, np.int32)
    for run in range(len(cases)):
        own = branch(key, run)
        people, links = branch(own, 1), branch(own, 2)
        head, tail = 0, max(len(starts), 1)
        for slot in range(tail):
            queue[slot] = starts[slot] if len(starts) else below(own, 0, size)
            met_in[queue[slot]] = run
        for generation in range(cases.shape[1]):
            cases[run, generation], end = tail - head, tail
            for slot in range(head, end):
                for entry in range(offsets[queue[slot]], offsets[queue[slot] + 1]):
                    other = neighbors[entry]
                    if met_in[other] != run and uniform(links, entry) < bond:
                        met_in[other] = run
                        queue[tail] = other
                        tail += uniform(people, other) < site
            head = end


class Contagion(NamedTuple):
    """An entry transmits with chance ``1 - exp(-exposure * dose)``, its infector's dose in its channel."""

    offsets: Ints
    neighbors: Ints
    exposure: Floats
    channel: Ints
    doses: Floats  # (group, sample, channel)
    group_of: Ints
    immune: Floats  # each person's chance


class Protection(NamedTuple):
    """An order of protection: by a turn of ``base + scale * exponential`` for each person, the lowest first;
    or by an exponential turn for each link whose entries are marked `shortcut`. Empty arrays are unused."""

    base: Floats
    scale: Floats
    shortcut: Array


@inline
def _turn(key: Bits, protection: Protection, person: int, other: int, entry: int) -> float:
    if len(protection.base):
        return protection.base[other] + protection.scale[other] * exponential(key, other)
    if len(protection.shortcut) and protection.shortcut[entry]:
        return exponential(branch(key, min(person, other)), max(person, other))
    return math.inf


@inline
def _ask_for_row(web: Contagion, person: int) -> None:
    entry = web.offsets[person]
    prefetch(web.neighbors, entry)
    prefetch(web.channel, entry)
    prefetch(web.exposure, entry)
    prefetch(web.exposure, entry + 8)
    prefetch(web.group_of, person)


@kernel
def invade(
    key: Bits,
    web: Contagion,
    protection: Protection,
    trials: Ints,
    limit: int,
    reached: Ints,
    barrier: Floats,
) -> None:
    """Grow an outbreak from a random case to at most `limit` people, always by the last to be protected.

    The `barrier` of a trial that gets there is the turn up to which protection must go to prevent that.
    """
    size = len(web.offsets) - 1
    ill_in, queue = np.full(size, -1, np.int32), np.empty(size, np.int32)
    for slot, trial in enumerate(trials):
        own = branch(key, trial)
        links, doses, immunity, turns = branch(own, 1), branch(own, 2), branch(own, 3), branch(own, 4)
        attempt = 0
        while uniform(branch(own, 5), attempt) < web.immune[below(own, attempt, size)]:
            attempt += 1
        waiting = [(-math.inf, below(own, attempt, size))]
        head, tail, lowest = 0, 0, math.inf
        while tail < limit and (head < tail or len(waiting)):
            if head == tail:
                turn, person = heapq.heappop(waiting)
                if ill_in[person] != slot:
                    ill_in[person], queue[tail], lowest = slot, person, min(lowest, -turn)
                    tail += 1
                continue
            person = queue[head]
            head += 1
            prefetch(web.offsets, queue[min(head + 6, tail - 1)])
            _ask_for_row(web, queue[min(head + 2, tail - 1)])
            for entry in range(web.offsets[person], web.offsets[person + 1]):
                prefetch(ill_in, web.neighbors[entry])
                prefetch(web.immune, web.neighbors[entry])
                prefetch(protection.base, web.neighbors[entry])
                prefetch(protection.scale, web.neighbors[entry])
            dose = web.doses[web.group_of[person], below(doses, person, web.doses.shape[1])]
            for entry in range(web.offsets[person], web.offsets[person + 1]):
                other: Any = np.int64(web.neighbors[entry])
                hazard, draw = web.exposure[entry] * dose[web.channel[entry]], uniform(links, entry)
                if draw >= hazard or ill_in[other] == slot or draw >= -math.expm1(-hazard):
                    continue
                if uniform(immunity, other) >= web.immune[other]:
                    turn = _turn(turns, protection, person, other, entry)
                    if turn >= lowest:
                        ill_in[other], queue[tail] = slot, other
                        tail += 1
                    else:
                        heapq.heappush(waiting, (-turn, other))
        reached[slot], barrier[slot] = tail, lowest
