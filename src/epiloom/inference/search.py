"""The best fit from many starts, intervals from the profile likelihood, and draws from refits."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.optimize import leastsq
from scipy.special import stdtrit

from epiloom.errors import StudyError
from epiloom.inference.likelihoods import Noise
from epiloom.inference.unknowns import Unknowns
from epiloom.support.arrays import Floats, Ints

Each: TypeAlias = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]
"""Applies a function to each item, here or on a cluster."""

_STEP = 1e-6
_FAILED = 1e30
UNIFORM_PRECISION = 12.0
"""One over the variance of a number that is only known to lie between 0 and 1."""


@dataclass(frozen=True, eq=False)
class Objective:
    """The reports, and what the model expects them to be for given parameters."""

    expect: Callable[[Floats], Floats]
    unknowns: Unknowns
    observed: Floats
    columns: Ints
    noise: Noise

    def expected(self, unit: Floats) -> Floats | None:
        """None where the study refuses the parameters, as with more cases than people."""
        try:
            expected = self.expect(self.unknowns.values(unit))
        except StudyError:
            return None
        return expected if math.isfinite(expected.sum()) else None

    def residuals(self, unit: Floats) -> Floats:
        expected = self.expected(unit)
        if expected is None:
            return np.full(len(self.observed), _FAILED)
        return self.noise.residuals(self.observed, expected, self.columns)

    def cost(self, unit: Floats) -> float:
        residuals = self.residuals(unit)
        return float(residuals @ residuals)

    def with_noise_at(self, unit: Floats) -> Objective:
        expected = self.expect(self.unknowns.values(unit))
        return replace(self, noise=self.noise.fitted(self.observed, expected, self.columns, len(unit)))


class Point(NamedTuple):
    cost: float
    unit: Floats
    converged: bool = True


def descend(
    objective: Objective,
    start: Floats,
    *,
    fixed: int | None = None,
    tolerance: float = 1e-8,
    steps: int = 100,
) -> Point:
    """The nearest minimum, by MINPACK. A sine maps its unbounded variables into the cube."""
    free = np.arange(len(start)) != fixed
    if not free.any():
        return Point(objective.cost(start), start)
    last: list[Any] = [None, None]

    def unit(angles: Floats) -> Floats:
        point = start.copy()
        point[free] = 0.5 + 0.5 * np.sin(angles)
        return point

    def residuals(angles: Floats) -> Floats:
        if (key := angles.tobytes()) != last[0]:
            last[:] = key, objective.residuals(unit(angles))
        return last[1]

    slopes_at: dict[bytes, Floats] = {}

    def slopes(angles: Floats) -> Floats:
        if (key := angles.tobytes()) not in slopes_at:
            change = jacobian(objective, unit(angles), residuals(angles), np.flatnonzero(free))
            slopes_at[key] = change * (0.5 * np.cos(angles))
        return slopes_at[key]

    # The first step is bounded by `factor` times the size of the variables, which a whole turn keeps near 6.
    angles = np.arcsin(2 * np.clip(start[free], 1e-8, 1 - 1e-8) - 1) + 2 * np.pi
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        found, _, details, _, status = leastsq(
            residuals,
            angles,
            Dfun=slopes,
            full_output=True,
            ftol=tolerance,
            xtol=1e-10,
            maxfev=steps,
            factor=0.05,
            diag=np.ones(len(angles)),
        )
    return Point(float(details["fvec"] @ details["fvec"]), unit(found), status != 5)


def jacobian(objective: Objective, unit: Floats, residuals: Floats, which: Ints) -> Floats:
    """Forward differences, stepping towards the middle of the cube."""
    slopes = np.zeros((len(residuals), len(which)))
    for column, index in enumerate(which):
        moved, step = (
            unit.copy(),
            math.copysign(_STEP * min(max(10 * unit[index], 1e-3), 1), 0.5 - unit[index]),
        )
        moved[index] += step
        beside = objective.residuals(moved)
        if beside[0] != _FAILED:
            slopes[:, column] = (beside - residuals) / step
    return slopes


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
    def slopes(self) -> Floats:
        unit = self.best.unit
        return jacobian(self.objective, unit, self.objective.residuals(unit), np.arange(len(unit)))

    @cached_property
    def _variances(self) -> Floats:
        """Of each residual."""
        noise, count = self.objective.noise, len(self.objective.observed)
        if noise.law == "least_squares":
            return noise.scales[self.objective.columns] ** 2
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
        return quantile**2 * (self._variances @ pull) / pull.sum(axis=0)


def optimise(
    objective: Objective, guess: Floats, starts: int | None, random: np.random.Generator, each: Each
) -> Optimum:
    """Descend from the study's own values and from the best of many points spread over the bounds."""
    count = starts or max(4, 3 * len(guess) - 2)
    chosen = [guess, *_promising(objective, count - 1, 4, random, each)]
    rough = partial(descend, objective, tolerance=1e-4 if count > 1 else 1e-8)
    found = each(rough, chosen)
    if starts is None and at_best(found, objective) < count:  # there are several valleys, so look for more
        found += each(rough, _promising(objective, 8, 25, random, each))
    found.sort(key=lambda point: point.cost)
    if found[0].cost >= _FAILED**2:
        objective.expect(objective.unknowns.values(guess))  # raises the study's own reason, if it has one
        raise StudyError(
            "the observed expressions are not finite anywhere within the bounds. Check them.",
            ("fit", "observe"),
        )
    best = descend(objective, found[0].unit) if count > 1 else found[0]
    for _ in range(10):
        before, objective = objective.noise, objective.with_noise_at(best.unit)
        if before.law != "negative_binomial":
            break
        best = descend(objective, best.unit)
        if np.allclose(before.scales, objective.noise.scales, rtol=1e-3):
            break
    if objective.noise.law == "negative_binomial":
        found = each(partial(descend, objective, tolerance=1e-6), [point.unit for point in found])
        best = min([best, *found], key=lambda point: point.cost)
    return Optimum(objective, best, found)


def _promising(
    objective: Objective, count: int, tried: int, random: np.random.Generator, each: Each
) -> list[Floats]:
    """The best `count` of `tried` times as many points."""
    points = objective.unknowns.spread(count * tried, random)
    costs = np.array(each(objective.cost, list(points)))
    return [points[index] for index in np.argsort(costs)[:count] if costs[index] < _FAILED**2]


def at_best(found: list[Point], objective: Objective) -> int:
    """How many descents ended about as low as the lowest."""
    lowest, observed = min(point.cost for point in found), objective.observed
    slack = 1e-8 * float(observed @ observed) if objective.noise.law == "least_squares" else 0.1
    return sum(point.cost <= 1.002 * lowest + slack for point in found)


def intervals(optimum: Optimum, each: Each) -> Floats:
    """The 95 % profile-likelihood interval of each parameter in the cube: a row of low and high."""
    sides = [(index, sign) for index in range(len(optimum.best.unit)) for sign in (-1, 1)]
    ends = np.reshape(each(partial(_profile_end, optimum), sides), (-1, 2))
    for other in optimum.others:  # another valley that fits as well belongs in the interval
        inside = other.cost - optimum.best.cost < optimum.allowances
        ends[inside, 0] = np.minimum(ends[:, 0], other.unit)[inside]
        ends[inside, 1] = np.maximum(ends[:, 1], other.unit)[inside]
    return ends


def _profile_end(optimum: Optimum, side: tuple[int, int]) -> float:
    """Move one parameter, refitting the others, until the cost has risen by its allowance.

    The root of the rise is nearly linear in the distance moved, so secants need few refits.
    """
    index, sign = side
    centre, allowance = optimum.best.unit, optimum.allowances[index]
    room = 1 - centre[index] if sign > 0 else centre[index]
    if room < 1e-9:
        return float(sign > 0)
    direction = sign * optimum.covariance[index] / optimum.covariance[index, index]
    distance = min(1.96 * math.sqrt(optimum.covariance[index, index]), room)
    inner, outer, anchor = (0.0, 0.0), None, centre
    for _ in range(25):
        start = np.clip(anchor + (distance - inner[0]) * direction, 0, 1)
        point = descend(
            optimum.objective,
            start,
            fixed=index,
            tolerance=1e-2 * allowance / (optimum.best.cost + allowance),
        )
        height = math.sqrt(max(point.cost - optimum.best.cost, 0) / allowance)
        if abs(height - 1) < 0.03:
            distance = min(distance / height, room)
            break
        if height > 1:
            outer = (distance, height)
        elif distance >= room:
            break
        else:
            direction = (point.unit - anchor) / max(distance - inner[0], 1e-300)
            inner, anchor = (distance, height), point.unit
        if outer is None:
            distance = min(distance / max(height, 0.4), room)
        else:
            share = (1 - inner[1]) / (outer[1] - inner[1])
            distance = inner[0] + min(max(share, 0.1), 0.95) * (outer[0] - inner[0])
            if outer[0] - inner[0] < 0.01 * outer[0]:
                break
    return float(centre[index] + sign * distance)


def refits(optimum: Optimum, count: int, random: np.random.Generator, each: Each) -> Floats:
    """Parameters refitted to `count` sets of reports simulated from the fit (a parametric bootstrap).

    Unlike normal draws, these follow a curved valley. Each starts from a normal draw, so that they also
    spread along directions in which the data say nothing.
    """
    objective, centre = optimum.objective, optimum.best.unit
    expected = np.tile(objective.expect(objective.unknowns.values(centre)), (count, 1))
    reports = objective.noise.sample(expected, objective.columns, random)
    if objective.noise.law == "least_squares":  # the sd is itself an estimate
        doubt = np.sqrt(optimum.freedom / random.chisquare(optimum.freedom, (count, 1)))
        reports = expected + (reports - expected) * doubt
    starts = random.multivariate_normal(centre, optimum.covariance, count, check_valid="ignore")
    tasks = list(zip(reports, np.clip(starts, 0, 1), strict=True))
    return objective.unknowns.values(np.array(each(partial(_refit, optimum), tasks)))


def _refit(optimum: Optimum, task: tuple[Floats, Floats]) -> Floats:
    objective = replace(optimum.objective, observed=task[0])
    enough = 0.05 / len(task[0])  # the cost is about one variance for each report
    point = descend(objective, task[1], tolerance=enough, steps=12)
    if point.cost > objective.cost(optimum.best.unit):  # the start lay in another valley
        point = descend(objective, optimum.best.unit, tolerance=enough, steps=12)
    return point.unit
