"""Kernels that grow a set to its closure over several layers."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from epiloom.support.arrays import Array, Floats, Ints
from epiloom.support.jit import kernel, step
from epiloom.support.randomness import Bits, branch, exponential, uniform


class Relations(NamedTuple):
    """Rows over people, then over pools. A person's row may name a pool, whose row lists its members."""

    offsets: Ints
    neighbors: Ints
    layer: Array  # uint8 for each entry
    chance: Floats  # of a link, by layer
    pool_of: Ints  # (layer, person): the pool's row or -1; no layers at all if there are no pools
    lazy: Array  # by layer: whether its pools may skip the members whom no other layer has touched


class Growth(NamedTuple):
    """Scratch that needs no clearing between closures: a value counts only under the current stamp."""

    stamp: Ints  # for each person and pool; a pool has minus the stamp until all its members are touched
    touched: Array  # uint64: a bit for each layer that reaches a person, all for members; a pool's visits
    members: Ints  # in the order of joining
    steps: Ints  # beside `members`
    met: Ints  # everyone touched
    counts: Ints  # at STAMP, MEMBERS and MET


STAMP, MEMBERS, MET = range(3)
_MEMBER = ~np.uint64(0)
_CERTAIN = 60.0  # tries expected for each member of a pool, past which a miss is below rounding


@step
def _touch(web: Relations, growth: Growth, person: Any, layer: Any, needed: np.uint64, at: Any) -> None:
    counts = growth.counts
    if growth.stamp[person] != counts[STAMP]:
        growth.stamp[person], growth.touched[person], growth.met[counts[MET]] = counts[STAMP], 0, person
        counts[MET] += 1
        for other in range(len(web.pool_of)):
            if web.pool_of[other, person] >= 0 and growth.stamp[web.pool_of[other, person]] == counts[STAMP]:
                growth.touched[person] |= np.uint64(1) << np.uint64(other)
    if growth.touched[person] != _MEMBER:
        growth.touched[person] |= np.uint64(1) << np.uint64(layer)
        if growth.touched[person] & needed == needed:
            growth.touched[person] = _MEMBER
            growth.members[counts[MEMBERS]], growth.steps[counts[MEMBERS]] = person, at
            counts[MEMBERS] += 1


@step
def _is_barred(growth: Growth, barred: Array) -> bool:
    return len(barred) > 0 and barred[growth.members[growth.counts[MEMBERS] - 1]]


@step
def _visit_pool(
    key: Bits,
    web: Relations,
    growth: Growth,
    pool: Any,
    layer: Any,
    needed: np.uint64,
    at: Any,
    barred: Array,
) -> bool:
    """Touch the pool's members along the links of one of them; say whether someone barred joined."""
    stamp, chance, end = growth.counts[STAMP], web.chance[layer], web.offsets[pool + 1]
    growth.touched[pool] = (
        growth.touched[pool] + np.uint64(1) if growth.stamp[pool] == -stamp else np.uint64(1)
    )
    whole = chance >= 1.0 or growth.touched[pool] * chance > _CERTAIN
    growth.stamp[pool] = stamp if whole else -stamp
    if whole and web.lazy[layer] and growth.counts[MET] < end - web.offsets[pool]:
        for person in growth.met[: growth.counts[MET]]:
            if web.pool_of[layer, person] == pool:
                _touch(web, growth, np.int64(person), layer, needed, at)
                if _is_barred(growth, barred):
                    return True
        return False
    stride, slot = 0.0 if whole else -1.0 / math.log1p(-chance), web.offsets[pool] - 1
    while True:
        slot += 1 if whole else 1 + int(min(exponential(key, slot) * stride, 2.0**40))
        if slot >= end:
            return False
        _touch(web, growth, np.int64(web.neighbors[slot]), layer, needed, at)
        if _is_barred(growth, barred):
            return True


@step
def _grow(
    key: Bits, web: Relations, growth: Growth, starts: Ints, needed: np.uint64, most_steps: int, barred: Array
) -> int:
    """How many are in the closure of `starts`, or -1 as soon as it meets someone `barred`.

    `needed` has a bit for each layer for the strong closure, and none for the weak.
    """
    counts, head = growth.counts, 0
    counts[STAMP], counts[MEMBERS], counts[MET] = counts[STAMP] + 1, 0, 0
    for person in starts:
        _touch(web, growth, np.int64(person), np.int64(0), np.uint64(0), np.int64(0))
    while head < counts[MEMBERS] and growth.steps[head] < most_steps:
        person, at = growth.members[head], np.int64(growth.steps[head] + 1)
        head += 1
        for entry in range(web.offsets[person], web.offsets[person + 1]):
            other, layer = np.int64(web.neighbors[entry]), np.int64(web.layer[entry])
            chance = web.chance[layer]
            if other < len(growth.members):
                if chance >= 1.0 or uniform(key, entry) < chance:
                    _touch(web, growth, other, layer, needed, at)
                if _is_barred(growth, barred):
                    return -1
            elif chance <= 0.0 or growth.stamp[other] == counts[STAMP]:
                continue
            elif _visit_pool(branch(key, entry), web, growth, other, layer, needed, at, barred):
                return -1
    return counts[MEMBERS]


@kernel
def close(
    key: Bits, web: Relations, growth: Growth, starts: Ints, needed: np.uint64, most_steps: int, barred: Array
) -> int:
    """`_grow`, for Python."""
    return _grow(key, web, growth, starts, needed, most_steps, barred)


@kernel
def mark_minimal(
    web: Relations, growth: Growth, order: Ints, needed: np.uint64, tried: Array, owner: Ints, sizes: Ints
) -> None:
    """Close each person in turn, giving up at anyone tried before; `owner` is the last closure to hold each.

    The first to be tried of a minimal set gets through, and nobody later overwrites it. Any other closure
    that gets through loses people to a minimal set inside it. A random order takes about log n passes.
    """
    for slot in range(len(order)):
        person = order[slot]
        count = _grow(np.uint64(0), web, growth, order[slot : slot + 1], needed, len(owner), tried)
        tried[person], sizes[person] = True, count
        for member in range(count):
            owner[growth.members[member]] = person
