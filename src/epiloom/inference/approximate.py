"""Approximate Bayesian computation, for studies whose runs are random and have no likelihood.

Population Monte Carlo (Beaumont et al. 2009) on a fixed budget: each round proposes parameters near the last
round's, simulates one run for each, and keeps those whose run came closest to the reports.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from epiloom.errors import StudyError
from epiloom.inference.search import Each
from epiloom.inference.unknowns import Unknowns
from epiloom.support.arrays import Floats, Ints

Simulate = Callable[[Floats, int], Floats]
"""From parameters and the number of a run to what that run would have reported."""

_ROUNDS = 4
_MOST_CENTRES = 500
"""Each proposal is weighed against every centre, so more of them would cost the square of the budget."""


class Particles(NamedTuple):
    values: Floats
    runs: Ints
    weights: Floats
    distances: Floats


def approximate(
    simulate: Simulate,
    unknowns: Unknowns,
    observed: Floats,
    simulations: int,
    random: np.random.Generator,
    each: Each,
) -> Particles:
    """Keep a tenth of each round's runs."""
    count = simulations // _ROUNDS
    points = unknowns.unit(unknowns.low + unknowns.spread(count, random) * (unknowns.high - unknowns.low))
    log_weights = np.zeros(count)
    for turn in range(_ROUNDS):
        runs = turn * count + np.arange(count)
        values = unknowns.values(points)
        distances = np.array(
            each(partial(_distance, simulate, observed), list(zip(values, runs, strict=True)))
        )
        kept = np.argsort(distances, kind="stable")[: max(count // 10, 10)]
        if not np.isfinite(distances[kept]).all():
            simulate(values[kept[-1]], 0)  # raises the study's own reason, if it has one
            raise StudyError(
                "the observed expressions are not finite in most runs. Check them.", ("fit", "observe")
            )
        weights = np.exp(log_weights[kept] - logsumexp(log_weights[kept]))
        if turn < _ROUNDS - 1:
            points, log_weights = _proposed(points[kept], weights, count, unknowns, random)
    return Particles(values[kept], runs[kept], weights, distances[kept])


def _distance(simulate: Simulate, observed: Floats, task: tuple[Floats, int]) -> float:
    """On square roots, where the scatter of a count hardly depends on its size."""
    try:
        simulated = simulate(task[0], int(task[1]))
    except StudyError:
        return np.inf
    gaps = np.sign(simulated) * np.sqrt(np.abs(simulated)) - np.sign(observed) * np.sqrt(np.abs(observed))
    return float(np.nan_to_num(np.sqrt(np.mean(gaps**2)), nan=np.inf, posinf=np.inf))


def _proposed(
    points: Floats, weights: Floats, count: int, unknowns: Unknowns, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """New points within the cube, and the log of the prior over the density that they were drawn from."""
    if len(points) > _MOST_CENTRES:
        points = random.choice(points, _MOST_CENTRES, p=weights)
        weights = np.full(_MOST_CENTRES, 1 / _MOST_CENTRES)
    centred = points - weights @ points
    root = np.linalg.cholesky(2 * (centred.T * weights) @ centred + 1e-10 * np.eye(points.shape[1]))
    proposed = np.empty((0, points.shape[1]))
    while len(proposed) < count:
        more = random.choice(points, count, p=weights) + random.standard_normal((count, len(root))) @ root.T
        proposed = np.vstack([proposed, more[((more >= 0) & (more <= 1)).all(axis=1)]])[:count]
    old, new = (np.linalg.solve(root, rows.T).T for rows in (points, proposed))
    blocks = np.array_split(new, 1 + new.size * len(old) // 2**22)
    density = [
        logsumexp(-0.5 * ((block[:, None] - old) ** 2).sum(axis=2), b=weights, axis=1) for block in blocks
    ]
    return proposed, unknowns.log_prior(proposed) - np.concatenate(density)
