"""The posterior by Markov chain Monte Carlo (emcee), with priors that are uniform between the bounds."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epiloom.inference.descent import Objective
from epiloom.inference.likelihoods import SIZES, TOLERANCE
from epiloom.inference.search import Optimum
from epiloom.support.arrays import Floats
from epiloom.support.limits import check_memory

GOOD_RHAT = 1.05
ENOUGH_SAMPLES = 400
_BLOCK = 250
_MOST_STEPS = 4000
_WIDEST = SIZES[0] ** -0.5


class Chains(NamedTuple):
    values: Floats  # (steps, walkers, parameters), without the first third of the steps
    scales: Floats  # the median noise of each column
    rhat: Floats
    effective: Floats
    acceptance: float
    steps: int


def sample(optimum: Optimum, steps: int | None, random: np.random.Generator) -> Chains:
    """Run for `steps`, or else until the walkers agree and hold enough independent samples."""
    import emcee

    objective, size = optimum.objective, len(optimum.best.unit)
    start = _start(optimum, random)
    check_memory(
        24 * start.size * (steps or _MOST_STEPS), "The chains", "Ask for fewer steps.", ("fit", "steps")
    )
    sampler = emcee.EnsembleSampler(
        *start.shape,
        lambda points: np.array([_log_posterior(objective, point) for point in points]),
        vectorize=True,
        moves=[(emcee.moves.DEMove(sigma=0.1, gamma0=None), 0.7), (emcee.moves.StretchMove(), 0.3)],
    )
    state = emcee.State(start, random_state=np.random.RandomState(random.integers(2**32)).get_state())
    while True:
        state = sampler.run_mcmc(state, steps or _BLOCK, skip_initial_state_check=True)
        chain = sampler.get_chain(discard=sampler.iteration // 3)
        with np.errstate(all="ignore"):
            times = np.nan_to_num(emcee.autocorr.integrated_time(chain, tol=0), nan=len(chain))
        rhat, effective = split_rhat(chain), chain[:, :, 0].size / np.maximum(times, 1)
        settled = rhat.max() < 1.02 and effective.min() > 2 * ENOUGH_SAMPLES
        if steps or settled or sampler.iteration >= _MOST_STEPS:
            break
    scales = (
        objective.noise.scales
        if chain.shape[2] == size
        else np.median(chain[:, :, size:], axis=(0, 1)) ** -2.0
    )
    values = objective.unknowns.values(chain[:, :, :size])
    return Chains(
        values,
        scales,
        rhat[:size],
        effective[:size],
        float(sampler.acceptance_fraction.mean()),
        sampler.iteration,
    )


def _start(optimum: Optimum, random: np.random.Generator) -> Floats:
    """Walkers scattered around the best fit. A negative binomial adds one over the root of each size."""
    objective, centre = optimum.objective, optimum.best.unit
    sizes = objective.noise.scales if objective.noise.law == "negative_binomial" else np.zeros(0)
    walkers = max(16, 4 * (len(centre) + len(sizes)))
    points = random.multivariate_normal(centre, optimum.covariance, walkers, check_valid="ignore")
    points = np.clip(1 - np.abs(1 - np.abs(points)), 0, 1)  # reflected at the bounds
    for point in points:
        for _ in range(30):  # a walker that starts far up a curved valley's side may never come down
            if objective.cost(point) - optimum.best.cost < (3 + len(centre)) * optimum.allowances.max():
                break
            point[:] = (point + centre) / 2
    scatter = np.clip(sizes**-0.5, 0.02, 0.8 * _WIDEST) * random.uniform(0.8, 1.2, (walkers, len(sizes)))
    return np.hstack([points, scatter])


def _log_posterior(objective: Objective, point: Floats) -> float:
    size = len(objective.unknowns)
    unit, scatter = point[:size], point[size:]
    if unit.min() < 0 or unit.max() > 1 or not all(SIZES[1] ** -0.5 <= value <= _WIDEST for value in scatter):
        return -np.inf
    expected = objective.expected(unit)
    if expected is None:
        return -np.inf
    prior, noise = float(objective.unknowns.log_prior(unit)), objective.noise
    if noise.law == "least_squares":
        # Each column's sd is integrated out, under the prior 1 / sd.
        squares = np.bincount(objective.columns, (objective.observed - expected) ** 2)
        floor = len(expected) * (10 * TOLERANCE * np.abs(objective.observed).max()) ** 2 + 1e-300
        return prior - float(np.bincount(objective.columns) @ np.log(squares + floor)) / 2
    noise = replace(noise, scales=scatter**-2.0) if len(scatter) else noise
    return prior + noise.log_likelihood(objective.observed, expected, objective.columns)


def split_rhat(chain: Floats) -> Floats:
    """Gelman and Rubin's ratio over the halves of every walker's chain: near 1 when they agree."""
    half = len(chain) // 2
    halves = np.concatenate([chain[:half], chain[half : 2 * half]], axis=1)
    within, between = halves.var(axis=0, ddof=1).mean(axis=0), halves.mean(axis=0).var(axis=0, ddof=1)
    return np.sqrt((half - 1) / half + between / np.maximum(within, 1e-300))
