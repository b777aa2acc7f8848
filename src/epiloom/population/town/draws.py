"""Drawing and ordering whole people, for all zones at once."""

from __future__ import annotations

import numpy as np

from epiloom.support.arrays import Array, Floats, Ints

Random = np.random.Generator


def rounded(amounts: Floats, random: Random) -> Ints:
    """Whole numbers, each within 1 of its amount and right on average, that keep every running sum of the
    last axis within 1 too (systematic sampling)."""
    offset = random.uniform(1e-6, 1 - 1e-6, (*amounts.shape[:-1], 1))  # clear of rounding in the sums
    whole = np.floor(amounts)
    extra = np.diff(np.floor(np.cumsum(amounts - whole, axis=-1) + offset), axis=-1, prepend=0)
    return np.asarray(whole + extra, dtype=np.int64)


def ordered(section: Array, score: Array) -> Ints:
    """The order by `section`, whole numbers from 0, and within each by `score`, from 0 up to 1.

    Section, score and position are packed in one word, as sorting values is several times faster than
    sorting indices. Scores keep the bits that are left; those too close to tell apart stay in order.
    """
    position_bits = max(len(section) - 1, 1).bit_length()
    score_bits = min(63 - position_bits - int(section.max(initial=0)).bit_length(), 23)
    if score_bits < 12:
        return np.lexsort((score, section))
    words = section.astype(np.int64) << score_bits
    words += np.minimum(score * 2**score_bits, 2**score_bits - 1).astype(np.int32)
    words <<= position_bits
    words += np.arange(len(section))
    words.sort()
    words &= 2**position_bits - 1
    return words


def shuffled(section: Array, random: Random) -> Ints:
    """The order by `section`, and at random within each."""
    return ordered(section, random.random(len(section), np.float32))


def ranks(counts: Ints) -> Ints:
    """0, 1, 2, ... within each of the runs whose lengths are `counts`."""
    starts = (np.cumsum(counts) - counts).astype(np.int32)
    return np.arange(counts.sum(), dtype=np.int32) - np.repeat(starts, counts)


def chance(shares: Floats, age: Ints, random: Random) -> Array:
    """Whether each person falls in the share of their age."""
    return random.random(len(age), np.float32) < shares.astype(np.float32)[age]


def pick(shares: Floats, count: int, random: Random) -> Ints:
    """`count` independent draws of an index into `shares`."""
    bounds = np.cumsum(shares)
    return np.searchsorted(bounds / bounds[-1], random.random(count), side="right").astype(np.int32)
