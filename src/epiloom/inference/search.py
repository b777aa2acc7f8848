"""The best fit from many starts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np
from scipy.special import stdtrit

from epiloom.errors import StudyError
from epiloom.inference.descent import FAILED, Objective, Point, Valley, descend, jacobian
from epiloom.support.arrays import Floats

Each: TypeAlias = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]
"""Applies a function to each item, here or on a cluster."""

UNIFORM_PRECISION = 12.0
"""One over the variance of a number that is only known to lie between 0 and 1."""


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best point, with the objective whose noise was fitted there."""

    objective: Objective
    best: Point
    others: list[Point]

    @cached_property
    def freedom(self) -> int:
        return len(self.objective.observed) - len(self.best.unit)

    @cached_property
    def expected(self) -> Floats:
        return self.objective.expect(self.objective.unknowns.values(self.best.unit))

    @cached_property
    def slopes(self) -> Floats:
        objective, unit = self.objective, self.best.unit
        residuals = objective.noise.residuals(objective.observed, self.expected, objective.columns)
        return jacobian(objective, unit, residuals, np.arange(len(unit)))

    @cached_property
    def _variances(self) -> Floats:
        """Of each residual."""
        noise, count = self.objective.noise, len(self.objective.observed)
        if noise.law == "least_squares":
            return noise.variance(self.expected, self.objective.columns)
        # The likeliest size takes no account of the freedom that the parameters used up.
        return np.full(count, count / self.freedom if noise.law == "negative_binomial" else 1.0)

    @cached_property
    def information(self) -> Floats:
        return self.slopes.T @ self.slopes / self._variances.mean()

    @cached_property
    def covariance(self) -> Floats:
        """In the cube, and never wider than the cube."""
        values, vectors = np.linalg.eigh(self.information)
        return (vectors / (np.maximum(values, 0) + UNIFORM_PRECISION)) @ vectors.T

    @cached_property
    def allowances(self) -> Floats:
        """For each parameter, how far the cost may rise within its 95 % interval."""
        quantile = 1.959964 if self.objective.noise.law == "poisson" else stdtrit(self.freedom, 0.975)
        # Columns may scatter unequally: weigh each residual's variance by its pull on the parameter.
        pull = (self.slopes @ self.covariance) ** 2 + 1e-300
        return quantile**2 * (self._variances @ (pull / pull.sum(axis=0)))


def optimise(
    objective: Objective, guess: Floats, starts: int | None, random: np.random.Generator, each: Each
) -> Optimum:
    """Descend from the study's own values and from the best of many points spread over the bounds."""
    count = starts or max(4, 3 * len(guess) - 2)
    found = [first := descend(objective, guess)]
    if count > 1:
        known = Valley.around(objective, first) if first.converged and first.cost < FAILED**2 else None
        rough = partial(descend, objective, tolerance=1e-4, known=known)
        found += each(rough, _promising(objective, count - 1, 4, random, each))
        if starts is None and at_best(found, objective) < count:  # several valleys, so look for more
            found += each(rough, _promising(objective, 8, 25, random, each))
    found.sort(key=lambda point: point.cost)
    if found[0].cost >= FAILED**2:
        objective.expect(objective.unknowns.values(guess))  # raises the study's own reason, if it has one
        raise StudyError(
            "the observed expressions are not finite anywhere within the bounds. Check them.",
            ("fit", "observe"),
        )
    best = first if found[0] is first and first.converged else descend(objective, found[0].unit)
    for _ in range(10):
        before, objective = objective.noise, objective.with_noise_at(best.unit)
        if before.law != "negative_binomial":
            break
        best = descend(objective, best.unit)
        if np.allclose(before.scales, objective.noise.scales, rtol=1e-3):
            break
    if objective.noise.law == "negative_binomial":
        again = partial(descend, objective, tolerance=1e-6, known=Valley.around(objective, best))
        found = each(again, [point.unit for point in found])
        best = min([best, *found], key=lambda point: point.cost)
    return Optimum(objective, best, found)


def _promising(
    objective: Objective, count: int, tried: int, random: np.random.Generator, each: Each
) -> list[Floats]:
    """The best `count` of `tried` times as many points."""
    points = objective.unknowns.spread(count * tried, random)
    costs = np.array(each(objective.cost, list(points)))
    return [points[index] for index in np.argsort(costs)[:count] if costs[index] < FAILED**2]


def at_best(found: list[Point], objective: Objective) -> int:
    """How many descents ended about as low as the lowest."""
    lowest, observed = min(point.cost for point in found), objective.observed
    slack = 1e-8 * float(observed @ observed) if objective.noise.law == "least_squares" else 0.1
    return sum(point.cost <= 1.002 * lowest + slack for point in found)
