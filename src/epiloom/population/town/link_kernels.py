"""The acquaintances inside many places at once, in time linear in their number."""

from __future__ import annotations

import math

import numpy as np

from epiloom.support.arrays import Ints
from epiloom.support.jit import kernel, step
from epiloom.support.randomness import Bits, below, branch, exponential, uniform


@step
def _random_links(size: int, contacts: float, key: Bits, source: Ints, target: Ints, used: int) -> int:
    """Each pair with the same chance, by jumping over those that are not linked (Batagelj and Brandes)."""
    share = contacts / (size - 1)
    pace = -math.log1p(-share) if share < 1.0 else math.inf
    later, earlier, draw = 1, -1, 0
    while True:
        jump = exponential(key, draw) / pace if share < 1.0 else 0.0
        earlier += 1 + int(min(jump, float(size) * size))
        draw += 1
        while earlier >= later and later < size:
            earlier -= later
            later += 1
        if later == size:
            return used
        if used < len(source):
            source[used], target[used] = later, earlier
        used += 1


@step
def _preferential_links(
    size: int, contacts: float, key: Bits, source: Ints, target: Ints, used: int, chosen_by: Ints
) -> int:
    """Each newcomer links to earlier members, drawn in proportion to the links that they have."""
    # The first to come find fewer than `each`; this is the `each` that still gives the mean asked for.
    each = size - 0.5 - math.sqrt((size - 0.5) ** 2 - size * contacts)
    first, draw = used, size
    chosen_by[:size] = -1
    for newcomer in range(1, size):
        wanted = min(newcomer, int(each + uniform(key, newcomer)))
        before = used
        for turn in range(wanted if len(source) else 0):
            other = turn
            while wanted < newcomer:
                draw += 1
                if before == first or (2 * wanted > newcomer and uniform(key, -draw) < 0.1):
                    other = below(key, draw, newcomer)  # too few may have links to choose from
                else:
                    end = below(key, draw, 2 * (before - first))
                    other = source[first + end // 2] if end % 2 else target[first + end // 2]
                if chosen_by[other] != newcomer:
                    break
            chosen_by[other] = newcomer
            source[before + turn], target[before + turn] = newcomer, other
        used += wanted
    return used


@kernel
def link_places(
    members: Ints, bounds: Ints, contacts: float, preferential: bool, key: Bits, source: Ints, target: Ints
) -> int:
    """Link ``members[bounds[p]:bounds[p + 1]]`` for each place, with `contacts` links a person on average.

    A place too small for that is a clique. Returns the number of links; call it first with empty arrays.
    """
    chosen_by = np.empty(len(members) if preferential else 0, np.int32)
    used = 0
    for place in range(len(bounds) - 1):
        start, size, first = bounds[place], bounds[place + 1] - bounds[place], used
        if size < 2:
            continue
        if preferential and contacts < size - 1:
            used = _preferential_links(size, contacts, branch(key, place), source, target, used, chosen_by)
        else:
            used = _random_links(size, contacts, branch(key, place), source, target, used)
        for link in range(first, min(used, len(source))):
            source[link], target[link] = members[start + source[link]], members[start + target[link]]
    return used
