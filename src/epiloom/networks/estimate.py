"""A number with its Monte Carlo error."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from epiloom.support.arrays import Floats

BATCHES = 40
"""Runs are summed in at most this many batches, which give the errors."""
_RESAMPLES = 100


class Estimate(NamedTuple):
    """A value and its standard error. Either is NaN if it does not exist."""

    value: float
    error: float

    def __str__(self) -> str:
        if math.isnan(self.value):
            return "none"
        if not self.error > 1e-12:
            return f"{self.value:.4g}"
        decimals = min(max(1 - math.floor(math.log10(self.error)), 0), 8)
        return f"{self.value:.{decimals}f} ± {self.error:.{decimals}f}"


def keyed(name: str, estimate: Estimate) -> dict[str, float]:
    return {name: estimate.value, f"{name}_error": estimate.error}


def resampling(batches: int, random: np.random.Generator) -> Floats:
    """How often each batch counts: once in the first row, and as the bootstrap draws it in the others."""
    drawn = random.multinomial(batches - 1, np.full(batches, 1 / batches), _RESAMPLES if batches > 1 else 0)
    return np.vstack([np.ones(batches), drawn])  # drawing one fewer removes the bias of the variance


def from_resamples(values: Floats) -> Estimate:
    """The estimate whose values under the rows of `resampling` these are."""
    others = values[1:][np.isfinite(values[1:])]
    known = math.isfinite(values[0]) and len(others) > 1
    return Estimate(float(values[0]), float(others.std(ddof=1)) if known else math.nan)
