"""Exponential numbers by the ziggurat method (Marsaglia and Tsang 2000), which seldom takes a logarithm."""

from __future__ import annotations

import math

import numpy as np

from epiloom.support.arrays import Floats
from epiloom.support.jit import compact, inline
from epiloom.support.randomness import Bits, bits, branch, uniform

_SLABS = 512
_TAIL = 8.481739963222733  # where the tail must start for the top slab to end at height 1


def _widths() -> Floats:
    """Slabs of equal area cover the density, from the bottom one, which stands for the tail too."""
    area, widths = (_TAIL + 1.0) * math.exp(-_TAIL), [_TAIL + 1.0, _TAIL]
    while len(widths) < _SLABS:
        widths.append(-math.log(math.exp(-widths[-1]) + area / widths[-1]))
    return np.array([*widths, 0.0])


WIDTHS = _widths()


@inline
def wait(key: Bits, index: int) -> float:
    """The stream's exponential number of mean 1 at `index`."""
    drawn = bits(key, index)
    slab, length = _throw(drawn)
    return length if length < WIDTHS[slab + 1] else _settle_edge(drawn)


@inline
def _throw(drawn: Bits) -> tuple[int, float]:
    slab = np.int64(drawn & np.uint64(_SLABS - 1))
    return slab, float(np.int64(drawn >> np.uint64(11))) * 2.0**-53 * WIDTHS[slab]  # type: ignore[return-value]


@compact
def _settle_edge(drawn: Bits) -> float:
    """A throw that may lie above the density, or in the tail."""
    while True:
        slab, length = _throw(drawn)
        if length < WIDTHS[slab + 1]:
            return length
        if slab == 0:
            return _TAIL - math.log(uniform(drawn, 1))
        low, high = math.exp(-WIDTHS[slab]), math.exp(-WIDTHS[slab + 1])
        if low + uniform(drawn, 1) * (high - low) < math.exp(-length):
            return length
        drawn = branch(drawn, 2)
