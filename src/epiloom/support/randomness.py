"""Counter-based random numbers for kernels.

A *key* is a 64-bit unsigned integer that names a stream; ``branch(key, n)`` names a stream of its own for
each `n` (a run, a person, an episode) and ``uniform(key, n)`` is the stream's n-th number. Nothing is
carried from draw to draw, so a number does not depend on which others were drawn before it. The generator
is SplitMix64 (Steele, Lea and Flood 2014).
"""

from __future__ import annotations

import hashlib
import math
from typing import Any, TypeAlias

import numpy as np

from epiloom.support.jit import inline, step

Bits: TypeAlias = Any
"""A ``uint64``. Numba turns ``uint64 + int64`` into a signed or floating value, so cast both sides."""

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FORK = np.uint64(0xD1B54A32D192ED03)


def root_key(seed: int, *purpose: str | int) -> np.uint64:
    """The key that a user's seed gives for one purpose, the same in every process."""
    text = "\0".join(str(part) for part in (seed, *purpose))
    return np.uint64(int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), "little"))


@inline
def _scramble(state: Bits) -> Bits:
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@inline
def bits(key: Bits, index: Any) -> Bits:
    """The stream's 64 random bits at `index`."""
    return _scramble(np.uint64(key) + np.uint64(index) * _GOLDEN)


@inline
def branch(key: Bits, index: Any) -> Bits:
    """The key of an independent stream."""
    return bits(np.uint64(key) ^ _FORK, index)


@inline
def uniform(key: Bits, index: Any) -> float:
    """Uniform strictly between 0 and 1."""
    return (float(np.int64(bits(key, index) >> np.uint64(12))) + 0.5) * 2.0**-52


@inline
def below(key: Bits, index: Any, count: Any) -> int:
    """A whole number from 0 to ``count - 1``."""
    return int(uniform(key, index) * count)


@inline
def exponential(key: Bits, index: Any) -> float:
    """Exponential with mean 1."""
    return -math.log(uniform(key, index))


@step
def normal(key: Bits, index: Any) -> float:
    """Standard normal (Box and Muller)."""
    own = branch(key, index)
    return math.sqrt(2.0 * exponential(own, 0)) * math.cos(2.0 * math.pi * uniform(own, 1))


@step
def gamma(key: Bits, index: Any, shape: float) -> float:
    """Gamma with scale 1 (Marsaglia and Tsang 2000)."""
    own = branch(key, index)
    boost = uniform(own, 0) ** (1.0 / shape) if shape < 1.0 else 1.0
    centre = (shape + 1.0 if shape < 1.0 else shape) - 1.0 / 3.0
    attempt = 0
    while True:
        attempt += 1
        deviate = normal(own, attempt)
        cube = (1.0 + deviate / math.sqrt(9.0 * centre)) ** 3
        if cube > 0.0 and -exponential(own, attempt) < deviate**2 / 2 + centre * (1 - cube + math.log(cube)):
            return centre * cube * boost
