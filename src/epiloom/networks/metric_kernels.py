"""Kernels for triangles and distances, on undirected graphs."""

from __future__ import annotations

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from epiloom.support.arrays import Ints
from epiloom.support.jit import kernel, prefetch


@kernel
def count_triangles(offsets: Ints, neighbors: Ints, triangles: Ints, shared: Ints) -> None:
    """Count the triangles at each person. Links point to the higher degree, so that hubs cost little.

    If `shared` is not empty, it gets the number of common neighbours of each entry that points that way.
    """
    size = len(triangles)
    degree = np.empty(size, np.int32)
    for person in range(size):
        degree[person] = offsets[person + 1] - offsets[person]
    starts = np.zeros(size + 1, np.int32)
    upward = np.empty(len(neighbors) // 2 + 1, np.int32)
    entry_of = np.empty(len(upward) if len(shared) else 0, np.int64)
    count = 0
    for person in range(size):
        for entry in range(offsets[person], offsets[person + 1]):
            prefetch(degree, neighbors[min(entry + 32, len(neighbors) - 1)])
            other = neighbors[entry]
            upward[count] = other
            if len(shared):
                entry_of[count] = entry
            count += 2 * degree[other] + (other > person) > 2 * degree[person]
        starts[person + 1] = count
    slot_of = np.full(size, -1, np.int32)
    for person in range(size):
        first, end = starts[person], starts[person + 1]
        sieve = np.uint64(0)  # a bit for the last six bits of each neighbour: it spares most look-ups
        for slot in range(first, end):
            slot_of[upward[slot]] = slot
            sieve |= np.uint64(1) << np.uint64(upward[slot] & 63)
        for slot in range(first, end):
            prefetch(starts, upward[min(slot + 32, count - 1)])
            prefetch(slot_of, upward[min(slot + 32, count - 1)])
            prefetch(upward, starts[upward[min(slot + 16, count - 1)]])
            other = upward[slot]
            for onward in range(starts[other], starts[other + 1]):
                third = upward[onward]
                if sieve >> np.uint64(third & 63) & np.uint64(1) and slot_of[third] >= first:
                    triangles[person] += 1
                    triangles[other] += 1
                    triangles[third] += 1
                    if len(shared):
                        for side in (np.int64(slot), np.int64(onward), np.int64(slot_of[third])):
                            shared[entry_of[side]] += 1


@kernel
def search_from(
    offsets: Ints, neighbors: Ints, sources: Ints, summed: Ints, farthest: Ints, totals: Ints, reach: Ints,
    pairs: Ints,
) -> None:  # fmt: skip
    """Breadth-first search from up to 64 `sources` at once, each as one bit of a word (Then et al. 2014).

    Adds to each person's `summed` and `farthest` distance from the sources, and to the number of `pairs` at
    each distance; gives each source the `totals` of its distances and its longest, `reach`.
    """
    size = len(offsets) - 1
    seen, arriving, carried = np.zeros(size, np.uint64), np.zeros(size, np.uint64), np.empty(size, np.uint64)
    front, following = np.empty(size, np.int32), np.empty(size + 1, np.int32)
    for bit in range(len(sources)):
        front[bit] = sources[bit]
        seen[sources[bit]] = carried[bit] = np.uint64(1) << np.uint64(bit)
    width, distance = len(sources), 0
    while width:
        distance += 1
        found = 0
        for slot in range(width):
            prefetch(neighbors, offsets[front[min(slot + 4, width - 1)]])
            for entry in range(offsets[front[slot]], offsets[front[slot] + 1]):
                other = np.uint32(neighbors[entry])
                fresh = carried[slot] & ~seen[other]
                if fresh:
                    following[found] = other
                    found += arriving[other] == 0
                    arriving[other] |= fresh
                    seen[other] |= fresh
        for slot in range(found):
            person = front[slot] = following[slot]
            word = carried[slot] = arriving[person]
            arriving[person], farthest[person] = 0, max(farthest[person], distance)
            count = 0
            while word:
                which = trailing_zeros(word)
                totals[which] += distance
                reach[which] = distance
                word &= word - np.uint64(1)
                count += 1
            summed[person] += count * distance
            pairs[distance] += count
        width = found
