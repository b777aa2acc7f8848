"""What the generators share: checks on their arguments, and room for a number of links not yet known."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from epiloom.errors import StudyError, shown
from epiloom.networks.build import check_room
from epiloom.support.arrays import Ints
from epiloom.support.randomness import Bits


def stream(key: Bits, purpose: int = 0) -> np.random.Generator:
    """NumPy's generator for a key, where whole arrays are drawn at once."""
    return np.random.default_rng([int(key), purpose])


def at_most(name: str, value: float, most: float, reason: str) -> None:
    """Refuse an argument that is too large, saying why."""
    if value > most:
        raise StudyError(f"{shown(value)} is too many: {reason}. Use at most {shown(most)}.", (name,))


def fewer_than_people(name: str, value: float, size: int) -> None:
    """Refuse more links for a person than there are others."""
    at_most(name, value, size - 1, f"each of {size:,} people has only {size - 1:,} others to meet")


def probability(name: str, value: float) -> None:
    if value > 1:
        raise StudyError(f"{shown(value)} is not a probability. Use a number from 0 to 1.", (name,))


def drawn_links(size: int, expected: float, fill: Callable[[Ints, Ints], int]) -> tuple[Ints, Ints]:
    """Run a kernel that draws about `expected` links, with more room each time that it runs out."""
    room = int(1.02 * expected + 8 * math.sqrt(expected)) + 256
    check_room(size, expected)
    while True:
        source, target = np.empty(room, np.int32), np.empty(room, np.int32)
        if (count := fill(source, target)) >= 0:
            return source[:count], target[:count]
        room += room // 2
