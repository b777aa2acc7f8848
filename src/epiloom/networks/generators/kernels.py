"""Kernels that draw links. They fill arrays that the caller allocates, and return -1 if those are short."""

from __future__ import annotations

import math

import numpy as np

from epiloom.support.arrays import Bools, Floats, Ints
from epiloom.support.jit import inline, kernel, prefetch, step
from epiloom.support.randomness import Bits, below, branch, exponential, uniform

ENTRY, PERSON = range(2)
_AHEAD = 32
_SLOTS = 2**14


@kernel
def random_pairs(key: Bits, size: int, chance: float, source: Ints, target: Ints) -> int:
    """Link each pair with `chance`, by jumping over the pairs left out (Batagelj and Brandes 2005)."""
    stride = 0.0 if chance >= 1.0 else -1.0 / math.log1p(-chance)
    count, one, other = 0, 1, -1
    while True:
        other += 1 + int(min(exponential(key, count) * stride, 2.0**61))
        while other >= one and one < size:
            other -= one
            one += 1
        if one >= size:
            return count
        if count == len(source):
            return -1
        source[count], target[count] = one, other
        count += 1


@inline
def _cell(positions: Floats, person: int, side: int) -> int:
    return int(positions[person, 1] * side) * side + int(positions[person, 0] * side)


@kernel
def close_pairs(key: Bits, radius: float, positions: Floats, source: Ints, target: Ints) -> int:
    """Scatter people on the unit square, and link those at most `radius` apart."""
    size = len(positions)
    side = max(1, int(min(0.999999 / radius, math.sqrt(size))))
    starts = np.zeros(side * side + 1, np.int32)
    for person in range(size):
        positions[person, 0], positions[person, 1] = uniform(key, 2 * person), uniform(key, 2 * person + 1)
    for person in range(size):
        starts[_cell(positions, person, side)] += 1
    for cell in range(side * side):
        starts[cell + 1] += starts[cell]
    who, x, y = np.empty(size, np.int32), np.empty(size), np.empty(size)
    for person in range(size):
        cell = _cell(positions, person, side)
        starts[cell] -= 1
        slot = starts[cell]
        who[slot], x[slot], y[slot] = person, positions[person, 0], positions[person, 1]
    count = 0
    for cell in range(side * side):
        left, right = int(cell % side > 0), int(cell % side < side - 1)
        # Each pair is met once: ahead in this cell and the next, then in the three cells above.
        ahead = starts[cell + 1 + right]
        above = starts[min(cell + side - left, side * side)]
        above_end = starts[min(cell + side + 1 + right, side * side)]
        for one in range(starts[cell], starts[cell + 1]):
            if count + (ahead - one) + (above_end - above) > len(source):
                return -1
            count = _link_close(one, one + 1, ahead, radius, who, x, y, source, target, count)
            count = _link_close(one, above, above_end, radius, who, x, y, source, target, count)
    return count


@inline
def _link_close(
    one: int, start: int, end: int, radius: float, who: Ints, x: Floats, y: Floats,
    source: Ints, target: Ints, count: int,
) -> int:  # fmt: skip
    person, own_x, own_y = who[one], x[one], y[one]
    for other in range(np.uint64(start), np.uint64(end)):
        # Writing every candidate and counting only the close ones avoids a branch that cannot be predicted.
        source[np.uint64(count)], target[np.uint64(count)] = person, who[other]
        count += (x[other] - own_x) ** 2 + (y[other] - own_y) ** 2 <= radius * radius
    return count


@kernel
def attach_preferentially(key: Bits, size: int, links: int, source: Ints, target: Ints) -> None:
    """Person `links` meets all before them; each later one picks `links` others in proportion to degree."""
    for link in range(links):
        source[link], target[link] = links, link
    picked_by = np.zeros(size if links > 32 else 0, np.int32)  # a short list is quicker to scan
    for person in range(links + 1, size):
        first = (person - links) * links
        for link in range(first, first + links):
            prefetch(target, below(key, link + 4 * links, 2 * (first + 4 * links)) >> 1)
            end, attempt = below(key, link, 2 * first), 0  # an end of an earlier link
            while True:
                other = target[end >> 1] if end & 1 else links + (end >> 1) // links
                if len(picked_by):
                    taken = picked_by[other] == person
                    picked_by[other] = person
                else:
                    taken = False
                    for earlier in range(first, link):
                        taken |= target[earlier] == other
                if not taken:
                    break
                end = below(branch(key, link), attempt, 2 * first)
                attempt += 1
            source[link], target[link] = person, other


@kernel
def near_pairs(free: Ints, reach: int, source: Ints, target: Ints) -> int:
    """On a ring, link people one place apart while both have `free` ends, then two places, up to `reach`."""
    size, count = len(free), 0
    for distance in range(1, reach + 1):
        for one in range(size if 2 * distance < size else distance):
            other = one + distance if one + distance < size else one + distance - size
            if free[one] and free[other]:
                free[one] -= 1
                free[other] -= 1
                source[count], target[count] = one, other
                count += 1
        if count == len(source):
            break
    return count


@step
def _copies(offsets: Ints, neighbors: Ints, one: int, other: int) -> int:
    """How many links join two people, read from the shorter row."""
    if offsets[one + 1] - offsets[one] > offsets[other + 1] - offsets[other]:
        one, other = other, one
    found = 0
    for entry in range(offsets[one], offsets[one + 1]):
        found += neighbors[entry] == other
    return found


@kernel
def mark_unlinked(offsets: Ints, neighbors: Ints, one: Ints, other: Ints, unlinked: Bools) -> None:
    """Which pairs are of two people with no link between them."""
    for pair in range(len(one)):
        prefetch(offsets, other[min(pair + _AHEAD, len(one) - 1)])
        unlinked[pair] = one[pair] != other[pair] and not _copies(offsets, neighbors, one[pair], other[pair])


@kernel
def shuffle_ends(key: Bits, offsets: Ints, taken: Ints, ends: Ints) -> None:
    """Fill `ends` with the entries past the first `taken` of each row, in a random order (Fisher and Yates).

    An end is a row of its entry and its person, so that both come in one cache line.
    """
    count, flat = 0, ends.reshape(-1)
    for person in range(len(taken)):
        for entry in range(offsets[person] + taken[person], offsets[person + 1]):
            prefetch(flat, 2 * below(key, count + _AHEAD, min(count + _AHEAD + 1, len(ends))))
            slot = below(key, count, count + 1)
            ends[count, ENTRY], ends[count, PERSON] = ends[slot, ENTRY], ends[slot, PERSON]
            ends[slot, ENTRY], ends[slot, PERSON] = entry, person
            count += 1


@step
def _mark_suspects(offsets: Ints, neighbors: Ints, last_in: Ints, suspect: Bools) -> None:
    """Everyone whose row holds a loop or a repeat, and a few more: `last_in` is a small hash table."""
    for person in range(len(suspect)):
        for entry in range(offsets[person], offsets[person + 1]):
            slot = np.uint32(neighbors[entry] & (_SLOTS - 1))
            suspect[person] |= last_in[slot] == person
            last_in[slot] = person


@kernel
def pair_ends(key: Bits, offsets: Ints, neighbors: Ints, ends: Ints, budget: int) -> int:
    """Join `ends` two by two, then try `budget` switches against loops and repeats. Return how many remain.

    A switch mends one link and may spoil the other, which is then the one to mend: faults never grow in
    number, and wander until they vanish.
    """
    entry, owner = ends[:, ENTRY], ends[:, PERSON]
    for end in range(len(ends)):
        prefetch(neighbors, entry[min(end + _AHEAD, len(ends) - 1)])
        neighbors[entry[end]] = owner[end ^ 1]
    suspect, attempt, faults = np.zeros(len(offsets) - 1, np.bool_), 0, 0
    _mark_suspects(offsets, neighbors, np.full(_SLOTS, -1, np.int32), suspect)
    for link in range(len(ends) // 2):
        if not (suspect[owner[2 * link]] and suspect[owner[2 * link + 1]]):
            continue
        while _copies(offsets, neighbors, owner[2 * link], owner[2 * link + 1]) > 1:  # a loop counts twice
            attempt += 1
            if attempt > budget:
                faults += 1
                break
            own, far = 2 * link + below(key, 2 * attempt, 2), below(key, 2 * attempt + 1, len(ends))
            if owner[own] == owner[far ^ 1] or _copies(offsets, neighbors, owner[own], owner[far ^ 1]):
                continue
            entry[own], entry[far] = entry[far], entry[own]
            owner[own], owner[far] = owner[far], owner[own]
            for end in (own, own ^ 1, far, far ^ 1):
                neighbors[entry[end]] = owner[end ^ 1]
    return faults
