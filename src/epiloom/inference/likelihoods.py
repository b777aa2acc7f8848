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
SIZES = (1e-2, 1e6)
"""The range of the negative binomial's size; at the top it is Poisson's law for any practical count."""


@dataclass(frozen=True, eq=False)
class Noise:
    """`scales` has each observed column's sd (least squares) or size (negative binomial)."""

    law: str
    scales: Floats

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
            return np.broadcast_to(self.scales[columns] ** 2, expected.shape)
        mean = np.maximum(expected, _SMALLEST_MEAN)
        return mean if self.law == "poisson" else mean + mean**2 / self.scales[columns]

    def log_likelihood(self, observed: Floats, expected: Floats, columns: Ints) -> float:
        if self.law == "least_squares":
            variance = self.variance(expected, columns)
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
            return replace(self, scales=np.maximum(sd, 10 * TOLERANCE * np.abs(observed).max() + 1e-150))
        sizes = [
            _best_size(observed[columns == one], expected[columns == one]) for one in range(len(self.scales))
        ]
        return replace(self, scales=np.array(sizes))

    def sample(self, expected: Floats, columns: Ints, random: np.random.Generator) -> Floats:
        """Reports that could be made if `expected`, a curve or a row for each of several, were the truth."""
        if self.law == "least_squares":
            return expected + self.scales[columns] * random.standard_normal(expected.shape)
        mean = np.clip(expected, 0, 1e15)
        if self.law == "negative_binomial":
            size = self.scales[columns]
            mean = mean * random.standard_gamma(np.broadcast_to(size, mean.shape)) / size
        return random.poisson(mean).astype(float)


def _best_size(observed: Floats, expected: Floats) -> float:
    from scipy.optimize import minimize_scalar

    columns = np.zeros(len(observed), dtype=np.int64)

    def loss(log_size: float) -> float:
        return -Noise("negative_binomial", np.exp([log_size])).log_likelihood(observed, expected, columns)

    return float(np.exp(minimize_scalar(loss, bounds=np.log(SIZES), options={"xatol": 1e-4}).x))
