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


class Growth(NamedTuple):
    """Scratch that needs no clearing between closures: a value counts only under the current `stamp`."""

    stamp: Ints  # for each person and pool
    touched: Array  # uint64: a bit for each layer in which the set reaches the person; all bits for members
    members: Ints  # in the order of joining
    steps: Ints  # beside `members`
    clock: Ints  # one number: the current stamp


_MEMBER = ~np.uint64(0)


@step
def _touch(growth: Growth, person: Any, layer: Any, needed: np.uint64, at: Any, count: Any) -> int:
    if growth.stamp[person] != growth.clock[0]:
        growth.stamp[person], growth.touched[person] = growth.clock[0], 0
    if growth.touched[person] == _MEMBER:
        return count
    growth.touched[person] |= np.uint64(1) << np.uint64(layer)
    if growth.touched[person] & needed != needed:
        return count
    growth.touched[person], growth.members[count], growth.steps[count] = _MEMBER, person, at
    return count + 1


@step
def _grow(
    key: Bits, web: Relations, growth: Growth, starts: Ints, needed: np.uint64, most_steps: int, barred: Array
) -> int:
    """How many are in the closure of `starts`, or -1 as soon as it meets someone `barred`.

    `needed` has a bit for each layer for the strong closure, and none for the weak.
    """
    growth.clock[0] += 1
    size, count, head = len(growth.members), 0, 0
    for person in starts:
        count = _touch(growth, np.int64(person), np.int64(0), np.uint64(0), np.int64(0), np.int64(count))
    while head < count and growth.steps[head] < most_steps:
        person, at = growth.members[head], np.int64(growth.steps[head] + 1)
        head += 1
        if len(barred) and barred[person]:
            return -1
        for entry in range(web.offsets[person], web.offsets[person + 1]):
            other, layer = np.int64(web.neighbors[entry]), np.int64(web.layer[entry])
            chance = web.chance[layer]
            if other < size:
                if chance >= 1.0 or uniform(key, entry) < chance:
                    count = _touch(growth, other, layer, needed, at, count)
            elif chance > 0.0 and growth.stamp[other] != growth.clock[0]:
                # A pool whose links are sure need only be gone through once; otherwise jump between them.
                growth.stamp[other] = growth.clock[0] if chance >= 1.0 else 0
                stride, slot, own = -1.0 / math.log1p(-chance), web.offsets[other] - 1, branch(key, entry)
                while True:
                    slot += 1 + int(min(exponential(own, slot) * stride, 2.0**40))
                    if slot >= web.offsets[other + 1]:
                        break
                    count = _touch(growth, np.int64(web.neighbors[slot]), layer, needed, at, count)
    return count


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
