"""Rings and lattices, with shortcuts."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from epiloom.errors import StudyError, shown
from epiloom.networks.build import check_room, from_distinct_links, simple
from epiloom.networks.generators.common import at_most, fewer_than_people, probability, stream
from epiloom.networks.generators.degrees import drawn_counts, with_paired_ends
from epiloom.networks.generators.kernels import mark_unlinked, near_pairs
from epiloom.networks.graph import Graph
from epiloom.support.arrays import Floats, Ints
from epiloom.support.randomness import Bits

_MOST_CONTACTS = 60  # of a child whose contacts fluctuate (Zekri and Clerc 2002)
_ANCHORED_ROUNDS = 50


def lattice(
    size: int, key: Bits, *, neighbors: int = 4, periodic: bool = False, shortcuts: float = 0
) -> Graph:
    """A square lattice on the unit square, with `shortcuts` more links between random people."""
    side = math.isqrt(size)
    if side * side != size:
        raise StudyError(
            f"a lattice needs a square number of people, and {size:,} is not one. "
            f"Use a size of {side**2} or {(side + 1) ** 2}."
        )
    if neighbors not in (4, 8):
        raise StudyError(f"a lattice has 4 or 8 neighbors, not {neighbors}.", ("neighbors",))
    if shortcuts != int(shortcuts):
        raise StudyError(f"{shown(shortcuts)} must be a whole number of links.", ("shortcuts",))
    check_room(size, size * neighbors / 2)
    grid = np.arange(size, dtype=np.int32).reshape(side, side)
    beyond = np.pad(grid, 1, mode="wrap") if periodic else np.pad(grid, 1, constant_values=-1)
    steps = [(0, 1), (1, 0), (1, 1), (1, -1)][: neighbors // 2]
    target: Ints = np.stack([beyond[1 + up :, 1 + right :][:side, :side] for up, right in steps], axis=-1)
    source: Ints = np.broadcast_to(grid[..., None], target.shape)[target >= 0]
    target = target[target >= 0]
    if side < 3:  # wrapping round so few meets the same people again
        source, target, _ = simple(size, source, target).links()
    positions = np.column_stack([grid.ravel() % side, grid.ravel() // side]) / max(side - 1, 1)
    free = size * (size - 1) // 2 - len(source)
    at_most("shortcuts", shortcuts, free, f"only {free:,} pairs are not linked by the lattice")
    graph = _with_shortcuts(size, source, target, int(shortcuts), stream(key))
    return replace(graph, positions=positions, side=None if shortcuts else side, periodic=periodic)


def watts_strogatz(size: int, key: Bits, *, neighbors: int, p: float) -> Graph:
    """A ring in which each link, with chance `p`, has its far end moved to someone at random."""
    probability("p", p)
    source, target = _even_ring(size, neighbors)
    random = stream(key)
    moved = random.random(len(source)) < p
    graph = _with_shortcuts(size, source[~moved], target[~moved], int(moved.sum()), random, source[moved])
    return replace(graph, positions=_circle(size))


def newman_watts(size: int, key: Bits, *, neighbors: int, p: float) -> Graph:
    """A ring that keeps its links, and for each of them gains a shortcut with chance `p`."""
    probability("p", p)
    source, target = _even_ring(size, neighbors)
    random = stream(key)
    count = min(int(random.binomial(len(source), p)), size * (size - 1) // 2 - len(source))
    return replace(_with_shortcuts(size, source, target, count, random), positions=_circle(size))


def ring_shortcuts(
    size: int,
    key: Bits,
    *,
    shortcuts: float,
    neighbors: int = 2,
    neighbors_sd: float = 0.0,
    shortcuts_sd: float = 0.0,
) -> Graph:
    """The school small world: a ring, and `shortcuts` link ends for each child, paired at random."""
    fewer_than_people("neighbors", neighbors, size)
    others = size - 1 - neighbors
    at_most("shortcuts", shortcuts, others, f"each child has only {others:,} others beyond the ring")
    check_room(size, size * (neighbors + shortcuts) / 2)
    random, both = stream(key), neighbors + shortcuts
    if (neighbors_sd or shortcuts_sd) and both > _MOST_CONTACTS:
        raise StudyError(
            f"fluctuating contacts are kept within {_MOST_CONTACTS}, and neighbors and shortcuts add up to "
            f'{shown(both)}. Lower them, or use the generator "configuration".'
        )
    ring = from_distinct_links(size, *_ring(_ends("neighbors", neighbors, neighbors_sd, both, size, random)))
    graph = with_paired_ends(ring, _ends("shortcuts", shortcuts, shortcuts_sd, both, size, random), key)
    return replace(graph, positions=_circle(size), near=ring.degrees())


def _ends(name: str, mean: float, sd: float, both: float, size: int, random: np.random.Generator) -> Ints:
    """How many link ends of one sort each child has."""
    if sd and mean:
        from scipy.special import ndtr

        most = min(int(_MOST_CONTACTS * mean / both), size - 1)
        chances = np.diff(ndtr((np.arange(most + 2) - 0.5 - mean) / min(sd, 1e6)))
        return drawn_counts(chances / chances.sum(), size, random)
    whole = int(mean)
    if whole == mean and size * whole % 2:
        raise StudyError(
            f"{size:,} children with {whole} each have an odd number of link ends, and a link needs two. "
            f"Make the size or {name} even.",
            (name,),
        )
    ends = np.full(size, whole)
    more = 2 * round(size * mean / 2) - size * whole
    ends[random.choice(size, min(abs(more), size), replace=False)] += np.sign(more)
    return ends


def _circle(size: int) -> Floats:
    angle = np.arange(size) * (2 * math.pi / size)
    return 0.5 + 0.5 * np.column_stack([np.cos(angle), np.sin(angle)])


def _ring(ends: Ints) -> tuple[Ints, Ints]:
    source, target = np.empty((2, int(ends.sum()) // 2), np.int32)
    reach = min(len(ends) // 2, max(_MOST_CONTACTS, int(ends.max())))
    count = near_pairs(ends.astype(np.int32), reach, source, target)
    return source[:count], target[:count]


def _even_ring(size: int, neighbors: int) -> tuple[Ints, Ints]:
    fewer_than_people("neighbors", neighbors, size)
    if neighbors % 2:
        raise StudyError(
            f"{neighbors} is odd, and a ring has as many on each side. Make it even.", ("neighbors",)
        )
    check_room(size, size * neighbors)
    return _ring(np.full(size, neighbors))


def _with_shortcuts(
    size: int,
    source: Ints,
    target: Ints,
    count: int,
    random: np.random.Generator,
    anchors: Ints | None = None,
) -> Graph:
    """Add `count` links between people not yet linked; they start at the `anchors`, if there are any."""
    if not count:
        return from_distinct_links(size, source, target)
    check_room(size, 2 * (len(source) + count))
    near = from_distinct_links(size, source, target)
    taken = np.array([size * size])  # the shortcuts so far; this one ends every search
    sources, targets = [source], [target]
    while count:
        taken.sort()
        # An anchor that already meets everyone can never be served; in the end both ends are free.
        anchors = anchors if len(sources) <= _ANCHORED_ROUNDS else None
        crowding = size * size / (size * (size - 1) - 2 * (near.link_count + len(taken) - 1))
        one = (
            random.integers(size, size=int(count * crowding) + 64)
            if anchors is None
            else anchors.astype(np.int64)
        )
        other = random.integers(size, size=len(one))
        codes, first = np.unique(_pair_codes(size, one, other), return_index=True)
        allowed = np.empty(len(one), np.bool_)
        mark_unlinked(near.offsets, near.neighbors, one, other, allowed)
        fresh = np.sort(first[(taken[np.searchsorted(taken, codes)] != codes) & allowed[first]])[:count]
        sources.append(one[fresh])
        targets.append(other[fresh])
        taken = np.concatenate([taken, _pair_codes(size, one[fresh], other[fresh])])
        anchors = None if anchors is None else np.delete(anchors, fresh)
        count -= len(fresh)
    source, target = (np.concatenate(ends, dtype=np.int32) for ends in (sources, targets))
    return replace(from_distinct_links(size, source, target), near=near.degrees())


def _pair_codes(size: int, one: Ints, other: Ints) -> Ints:
    return np.minimum(one, other).astype(np.int64) * size + np.maximum(one, other)
