"""How reports scatter around what the model expects.

Each law gives residuals whose squares add up to the deviance, so one least-squares search serves them all.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from epiloom.support.arrays import Floats, Ints

TOLERANCE = 1e-6
"""The relative error of a solver's step in a fit: far below the scatter of any real reports."""
_SMALLEST_MEAN = 1e-9
_POWERS = np.array([0.5, 0.75, 1, 1.25, 1.5, 2])
_EVEN = (1.0, 1.0, 0.0)
SIZES = (1e-2, 1e6)
"""The range of the negative binomial's size; at the top it is Poisson's law for any practical count."""


@dataclass(frozen=True, eq=False)
class Noise:
    """`scales` has each observed column's sd (least squares) or size (negative binomial)."""

    law: str
    scales: Floats
    swell: Floats | None = None
    """For least squares, if large values scatter more than small ones: a column of `_swell` for each."""

    def residuals(self, observed: Floats, expected: Floats, columns: Ints) -> Floats:
        if self.law == "least_squares":
            return observed - expected
        mean = np.maximum(expected, _SMALLEST_MEAN)
        excess = observed - mean
        half = xlog1py(observed, np.maximum(excess / mean, -1 + 1e-16))
        if self.law == "poisson":
            half -= excess
        else:
            size = self.scales[columns]
            half -= (observed + size) * np.log((observed + size) / (mean + size))
        return np.sign(excess) * np.sqrt(2 * np.maximum(half, 0))

    def variance(self, expected: Floats, columns: Ints) -> Floats:
        if self.law == "least_squares":
            if self.swell is None:
                return np.broadcast_to(self.scales[columns] ** 2, expected.shape)
            factor, floor, power = self.swell[:, columns]
            return self.scales[columns] ** 2 * factor * (np.abs(expected) + floor) ** power
        mean = np.maximum(expected, _SMALLEST_MEAN)
        return mean if self.law == "poisson" else mean + mean**2 / self.scales[columns]

    def log_likelihood(self, observed: Floats, expected: Floats, columns: Ints) -> float:
        if self.law == "least_squares":
            variance = self.scales[columns] ** 2
            return float(-0.5 * np.sum((observed - expected) ** 2 / variance + np.log(2 * np.pi * variance)))
        mean = np.maximum(expected, _SMALLEST_MEAN)
        if self.law == "poisson":
            return float(np.sum(xlogy(observed, mean) - mean - gammaln(observed + 1)))
        size = self.scales[columns]
        ways = gammaln(observed + size) - gammaln(size) - gammaln(observed + 1)
        return float(np.sum(ways - size * np.log1p(mean / size) + xlogy(observed, mean / (mean + size))))

    def fitted(self, observed: Floats, expected: Floats, columns: Ints, unknowns: int) -> Noise:
        """The scales that suit these residuals."""
        if self.law == "poisson":
            return self
        if self.law == "least_squares":
            counts = np.bincount(columns) * max(1 - unknowns / len(observed), 1 / len(observed))
            sd = np.sqrt(np.bincount(columns, (observed - expected) ** 2) / counts)
            # Exact data leave only the solver's error, which says nothing about the parameters.
            least = 10 * TOLERANCE * np.abs(observed).max() + 1e-150
            swells = [
                _swell(observed[columns == one], expected[columns == one]) if own > least else _EVEN
                for one, own in enumerate(sd)
            ]
            uneven = any(swell != _EVEN for swell in swells)
            return Noise(self.law, np.maximum(sd, least), np.transpose(swells) if uneven else None)
        sizes = [
            _best_size(observed[columns == one], expected[columns == one]) for one in range(len(self.scales))
        ]
        return replace(self, scales=np.array(sizes))

    def sample(self, expected: Floats, columns: Ints, random: np.random.Generator) -> Floats:
        """Reports that could be made if `expected`, a curve or a row for each of several, were the truth."""
        if self.law == "least_squares":
            return expected + np.sqrt(self.variance(expected, columns)) * random.standard_normal(
                expected.shape
            )
        mean = np.clip(expected, 0, 1e15)
        if self.law == "negative_binomial":
            size = self.scales[columns]
            mean = mean * random.standard_gamma(np.broadcast_to(size, mean.shape)) / size
        return random.poisson(mean).astype(float)


def _swell(observed: Floats, expected: Floats) -> tuple[float, float, float]:
    """The variance over its mean, as factor * (expected + floor) ** power, if it plainly grows so.

    Counts do that, and intervals that took their scatter to be even would be far too narrow.
    """
    squares, floor = (observed - expected) ** 2, 0.02 * float(np.abs(expected).mean())
    if len(observed) < 20 or not floor > 1e-100:
        return _EVEN
    shapes = (np.abs(expected) + floor) ** _POWERS[:, None]
    factors = (squares / shapes).mean(axis=1) / squares.mean()
    deviances = np.log(factors[:, None] * shapes).sum(axis=1)  # against an even scatter
    best = int(np.argmin(deviances))
    return (float(factors[best]), floor, float(_POWERS[best])) if deviances[best] < -6 else _EVEN


def _best_size(observed: Floats, expected: Floats) -> float:
    from scipy.optimize import minimize_scalar

    columns = np.zeros(len(observed), dtype=np.int64)

    def loss(log_size: float) -> float:
        return -Noise("negative_binomial", np.exp([log_size])).log_likelihood(observed, expected, columns)

    return float(np.exp(minimize_scalar(loss, bounds=np.log(SIZES), options={"xatol": 1e-4}).x))
