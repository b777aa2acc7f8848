"""Union-find kernels: components, and the sweep of Newman and Ziff (2001).

A *level* is the step of a sweep at which a person or a link appears. In `parent`, a root holds minus the
size of its cluster.
"""

from __future__ import annotations

import numpy as np

from epiloom.support.arrays import Array, Floats, Ints
from epiloom.support.jit import inline, kernel, prefetch
from epiloom.support.randomness import Bits, uniform

PRESENT, LARGEST, SQUARES, CLUSTERS, SPANNING = range(5)
"""The columns of a sweep's record. `SQUARES` sums the squared sizes of all clusters but the largest."""
COLUMNS = 5


@inline
def _root(parent: Ints, start: int) -> np.uint32:
    person = np.uint32(start)
    while parent[person] >= 0:
        above = np.uint32(parent[person])
        if parent[above] < 0:
            return above
        parent[person] = parent[above]
        person = np.uint32(parent[above])
    return person


@kernel
def find_roots(source: Ints, target: Ints, parent: Ints, root: Ints) -> None:
    """Give each person the root of their component. `parent` comes in as -1."""
    for link in range(len(source)):
        one, other = _root(parent, source[link]), _root(parent, target[link])
        if one != other:
            if parent[one] > parent[other]:
                one, other = other, one
            parent[one] += parent[other]
            parent[other] = one
    for person in range(len(parent)):
        root[person] = _root(parent, person)


@kernel
def draw_levels(key: Bits, chance: Floats, weight: Floats, cut: float, table: Ints, levels: Ints) -> None:
    """The level from which each item is present, at ``chance * p`` or ``chance * (1 - (1 - p)^weight)``.

    `table` holds the level for each of many equal slices of `p`, then the level that never comes. With a
    `cut` of 0 or more there is no sweep: the items present at that `p` get level 0.
    """
    slices = len(table) - 1
    for item in range(len(levels)):
        needed = min(uniform(key, item) / chance[item if len(chance) > 1 else 0], 1.0)
        if len(weight):
            needed = 1.0 - (1.0 - needed) ** (1.0 / weight[item])
        if cut < 0.0:
            levels[item] = table[np.uint32(needed * slices)]
        else:
            levels[item] = 0 if needed < cut else table[slices]


@kernel
def sweep(
    source: Ints, target: Ints, link_level: Ints, site_level: Ints, border: Array,
    parent: Ints, pairs: Ints, record: Floats,
) -> None:  # fmt: skip
    """Add people and links level by level, and fill a row of `record` after each.

    `border` is empty, or holds 1 and 2 for the people on two opposite sides; it and `link_level` are spoilt.
    `parent` and `pairs` (two for each link) are scratch.
    """
    count = len(record)
    arrivals, cursor = np.zeros(count + 1, np.int64), np.zeros(count + 2, np.int64)
    for person in range(len(parent)):
        arrivals[site_level[person]] += 1
        parent[person] = -1
    if arrivals[0] < len(parent):
        for link in range(len(source)):
            link_level[link] = max(link_level[link], site_level[source[link]], site_level[target[link]])
    for link in range(len(source)):
        cursor[link_level[link] + 1] += 2
    for level in range(count):
        cursor[level + 1] += cursor[level]
    for link in range(len(source)):
        at = np.uint64(cursor[link_level[link]])
        pairs[at], pairs[at + np.uint64(1)] = source[link], target[link]
        cursor[link_level[link]] += 2
    present = largest = squares = clusters = start = 0
    spanning, last = False, len(pairs) - 1
    for level in range(count):
        present, squares, clusters = (
            present + arrivals[level],
            squares + arrivals[level],
            clusters + arrivals[level],
        )
        largest = max(largest, min(present, 1))
        for slot in range(start, cursor[level], 2):
            prefetch(parent, pairs[min(slot + 48, last)])
            prefetch(parent, pairs[min(slot + 49, last)])
            one, other = _root(parent, pairs[slot]), _root(parent, pairs[slot + 1])
            if one == other:
                continue
            if parent[one] > parent[other]:
                one, other = other, one
            squares += 2 * np.int64(parent[one]) * np.int64(parent[other])
            clusters -= 1
            parent[one] += parent[other]
            parent[other] = one
            largest = max(largest, -parent[one])
            if len(border) and not spanning:
                border[one] |= border[other]
                spanning = border[one] == 3
        start = cursor[level]
        row = record[level]
        row[PRESENT], row[LARGEST], row[SQUARES] = present, largest, squares - largest * largest
        row[CLUSTERS], row[SPANNING] = clusters, spanning
