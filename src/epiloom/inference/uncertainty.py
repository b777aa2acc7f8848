"""Around the best fit: intervals from the profile likelihood, and draws from refits."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from epiloom.inference.descent import descend
from epiloom.inference.search import Each, Optimum
from epiloom.support.arrays import Floats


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
    expected = np.tile(optimum.expected, (count, 1))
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
