"""A power law fitted to the tail of the degrees (Clauset, Shalizi and Newman 2009)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import ndtr, zeta

from epiloom.support.arrays import Floats, Ints

_LEAST_TAIL = 10  # people
_MOST_STARTS = 150
_STEEPEST = 25.0


@dataclass(frozen=True)
class PowerLaw:
    """Degrees from `min_degree` on have chances in proportion to ``degree ** -exponent``."""

    exponent: float
    error: float
    min_degree: int
    tail: int  # how many people have that degree or more
    distance: float  # Kolmogorov and Smirnov's, on the tail
    better_fit: str  # "power law", "exponential" or "undecided": Vuong's test on the tail, at 5 %


def at_least(fit: PowerLaw, degrees: Ints) -> Floats:
    """The fitted number of people with each of these degrees or more."""
    return np.asarray(fit.tail * zeta(fit.exponent, degrees) / zeta(fit.exponent, fit.min_degree))


def fit_power_law(degrees: Ints) -> PowerLaw | None:
    """The maximum-likelihood fit from the degree at which it fits best; None without a tail to fit."""
    counts = np.bincount(degrees)
    k = np.flatnonzero(counts[1:]) + 1
    counts = counts[k]
    starts = np.flatnonzero(np.cumsum(counts[::-1])[::-1][:-2] >= _LEAST_TAIL)
    if len(starts) > _MOST_STARTS:
        starts = np.unique(np.geomspace(1, len(starts), _MOST_STARTS).astype(int)) - 1
    fits = [fit for start in starts if (fit := _fit(k[start:], counts[start:]))]
    return min(fits, key=lambda fit: fit.distance, default=None)


def _fit(k: Ints, counts: Ints) -> PowerLaw | None:
    tail, least = int(counts.sum()), int(k[0])
    mean_logarithm = float(counts @ np.log(k)) / tail

    def cost(exponent: float) -> float:
        return exponent * mean_logarithm + math.log(zeta(exponent, least))

    exponent = float(minimize_scalar(cost, bounds=(1.01, _STEEPEST), method="bounded").x)
    curvature = (cost(exponent + 1e-3) - 2 * cost(exponent) + cost(exponent - 1e-3)) / 1e-6
    if exponent > _STEEPEST - 0.01 or curvature <= 0:
        return None
    total, beyond = zeta(exponent, least), 1 - np.cumsum(counts) / tail
    distance = max(
        np.abs(beyond - zeta(exponent, k + 1) / total).max(),
        np.abs(beyond + counts / tail - zeta(exponent, k) / total).max(),
    )
    excess = counts @ (k - least) / tail
    exponential = (k - least) * math.log(excess / (1 + excess)) - math.log1p(excess)
    gain = -exponent * np.log(k) - math.log(total) - exponential
    mean = counts @ gain / tail
    score = mean * tail / math.sqrt(counts @ (gain - mean) ** 2)
    better = "undecided" if ndtr(-abs(score)) > 0.025 else "power law" if score > 0 else "exponential"
    return PowerLaw(exponent, 1 / math.sqrt(tail * curvature), least, tail, float(distance), better)
