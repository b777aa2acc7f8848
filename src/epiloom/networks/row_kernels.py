"""Kernels that turn lists of links into compressed rows, in linear time.

Callers allocate the large arrays: NumPy asks for huge pages and Numba does not. An empty `weights` stands
for a network without weights, so that each kernel has one signature.
"""

from __future__ import annotations

from epiloom.support.arrays import Floats, Ints
from epiloom.support.jit import kernel, prefetch

_AHEAD = 16  # links between asking for a cache line and using it


@kernel
def fill_rows(
    source: Ints, target: Ints, weight: Floats, both: bool, offsets: Ints, neighbors: Ints, weights: Floats
) -> None:
    """Write the links into rows, in their order. `offsets` comes in as zeros."""
    count, size = len(source), len(offsets) - 1
    for link in range(count):
        prefetch(offsets, target[min(link + 2 * _AHEAD, count - 1)])
        offsets[source[link]] += 1
        offsets[target[link]] += both
    for person in range(size):
        offsets[person + 1] += offsets[person]
    # Each offset now marks the end of its row, and walks back to the start as the row fills.
    for link in range(count - 1, -1, -1):
        far, near = max(link - 2 * _AHEAD, 0), max(link - _AHEAD, 0)
        prefetch(offsets, target[far])
        prefetch(neighbors, offsets[target[near]] - 1)
        one, other = source[link], target[link]
        offsets[one] -= 1
        neighbors[offsets[one]] = other
        if len(weight):
            weights[offsets[one]] = weight[link]
        if both:
            offsets[other] -= 1
            neighbors[offsets[other]] = one
            if len(weight):
                weights[offsets[other]] = weight[link]


@kernel
def merge_repeats(offsets: Ints, neighbors: Ints, weights: Floats, slot_of: Ints) -> None:
    """Close up the rows in place, adding the weights of repeated links. `slot_of` comes in as -1."""
    kept = start = 0
    for person in range(len(offsets) - 1):
        row, end = kept, offsets[person + 1]
        for entry in range(start, end):
            other = neighbors[entry]
            if slot_of[other] < row:
                slot_of[other] = kept
                neighbors[kept] = other
                if len(weights):
                    weights[kept] = weights[entry]
                kept += 1
            elif len(weights):
                weights[slot_of[other]] += weights[entry]
        start = end
        offsets[person + 1] = kept
