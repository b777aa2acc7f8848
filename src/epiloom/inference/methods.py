"""The ways to estimate. Each gives the same things: estimates, intervals, draws and its doubts."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from epiloom.errors import StudyError
from epiloom.inference import doubts, search, uncertainty
from epiloom.inference.approximate import approximate
from epiloom.inference.chains import ENOUGH_SAMPLES, GOOD_RHAT, sample
from epiloom.inference.descent import Objective
from epiloom.inference.likelihoods import Noise
from epiloom.inference.observer import Observer
from epiloom.inference.search import Each, Optimum
from epiloom.inference.setup import Setup
from epiloom.study.workers import workers
from epiloom.support.arrays import Array, Floats, Ints

SAMPLES = 200
_SIMULATIONS = 8000


class Draws(NamedTuple):
    """Parameters that the reports allow, a row each; for ABC, with the run that came close to them."""

    values: Floats
    runs: Ints | None = None


@dataclass(frozen=True, eq=False)
class Estimate:
    values: Floats
    low: Floats
    high: Floats
    noise: Noise | None
    """How reports scatter around a run; None if the runs hold all the chance there is."""
    draw: Callable[[], Draws]
    warnings: list[str]
    diagnostics: dict[str, Any] = field(default_factory=dict)


def here(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    return [function(item) for item in items]


@contextmanager
def sharing(threads: int, cluster: Any) -> Iterator[Each]:
    """A way to spread independent trials over threads or a cluster."""
    if cluster is None and threads == 1:
        yield here
        return
    with workers(None, threads, cluster) as pool:

        def each(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
            size = max(1, -(-len(items) // (4 * pool.count)))
            tasks = [(function, items[first : first + size]) for first in range(0, len(items), size)]
            return [answer for answers in pool.map(_some, tasks) for answer in answers]

        yield each


def _some(_shared: None, task: tuple[Callable[[Any], Any], Sequence[Any]], stop: Array) -> list[Any]:
    return [task[0](item) for item in task[1] if not stop[0]]


def _optimum(setup: Setup, each: Each) -> tuple[Optimum, Floats, list[str]]:
    """The best fit, its intervals in the cube, and the doubts about it."""
    observed, unknowns, law = setup.observed, setup.unknowns, setup.spec.likelihood
    if len(observed) <= len(unknowns) or not all(len(series.times) for series in setup.series):
        raise StudyError(
            f"{len(observed)} reports are too few to estimate {len(unknowns)} parameters. "
            "Give more reports, or estimate fewer.",
            ("fit", "estimate"),
        )
    objective = Objective(
        setup.observer(), unknowns, observed, setup.columns, Noise(law, np.full(len(setup.series), 10.0))
    )
    guess = unknowns.unit(np.array(list(setup.guess.values())))
    optimum = search.optimise(objective, guess, setup.spec.starts, setup.random(0), each)
    ends = uncertainty.intervals(optimum, each)
    return (
        optimum,
        ends,
        [*doubts.about_optimum(optimum, ends), *doubts.about_residuals(optimum, list(setup.spec.observe))],
    )


def _about_noise(setup: Setup, noise: Noise) -> dict[str, Any]:
    name = {"least_squares": "sd", "negative_binomial": "size"}.get(noise.law)
    return {name: dict(zip(setup.spec.observe, noise.scales.tolist(), strict=True))} if name else {}


def by_optimum(setup: Setup, each: Each) -> Estimate:
    optimum, ends, warnings = _optimum(setup, each)
    objective, best = optimum.objective, optimum.best
    noise, values = objective.noise, setup.unknowns.values(best.unit)
    log_likelihood = noise.log_likelihood(objective.observed, optimum.expected, objective.columns)
    counted = len(values) + (noise.law != "poisson") * len(noise.scales)
    diagnostics = {
        "sum_of_squares" if noise.law == "least_squares" else "deviance": best.cost,
        "log_likelihood": log_likelihood,
        "aic": 2 * counted - 2 * log_likelihood,
        **_about_noise(setup, noise),
        "starts": len(optimum.others),
        "starts_at_best": search.at_best(optimum.others, objective),
    }

    def draw() -> Draws:
        return Draws(uncertainty.refits(optimum, setup.spec.samples or SAMPLES, setup.random(1), here))

    low, high = setup.unknowns.values(ends.T)
    return Estimate(values, low, high, noise, draw, warnings, diagnostics)


def by_chains(setup: Setup, each: Each) -> Estimate:
    optimum, _, warnings = _optimum(setup, each)
    random, names = setup.random(2), setup.unknowns.names
    chains = sample(optimum, setup.spec.steps, random)
    if chains.rhat.max() > GOOD_RHAT or chains.effective.min() < ENOUGH_SAMPLES:
        warnings.append(
            f"The chains have not converged: R-hat is {chains.rhat.max():.2f} (at most "
            f"{GOOD_RHAT} is needed) with {chains.effective.min():.0f} "
            f"effective samples ({ENOUGH_SAMPLES} are needed). "
            f"Raise fit.steps above {chains.steps}, or estimate fewer parameters."
        )
    if optimum.objective.noise.swell is not None:
        warnings.append(
            "Large values scatter far more than small ones, which mcmc with least squares does not allow "
            'for: its intervals are too narrow. For counts, use likelihood = "negative_binomial".'
        )
    values = chains.values.reshape(-1, len(names))
    noise = Noise(setup.spec.likelihood, chains.scales)
    diagnostics = {
        "rhat": dict(zip(names, chains.rhat.tolist(), strict=True)),
        "effective_samples": dict(zip(names, chains.effective.tolist(), strict=True)),
        "acceptance": chains.acceptance,
        "steps": chains.steps,
        "walkers": chains.values.shape[1],
        "seed": setup.plan.seed,
        **_about_noise(setup, noise),
    }
    draws = Draws(random.choice(values, setup.spec.samples or SAMPLES))
    middle, low, high = np.quantile(values, [0.5, 0.025, 0.975], axis=0)
    return Estimate(middle, low, high, noise, lambda: draws, warnings, diagnostics)


def by_simulation(setup: Setup, each: Each) -> Estimate:
    spec, random = setup.spec, setup.random(3)
    if spec.likelihood == "negative_binomial":
        raise StudyError(
            'abc cannot estimate how widely reports scatter. Use "poisson", or remove the key.',
            ("fit", "likelihood"),
        )
    noise = Noise("poisson", np.zeros(0)) if spec.likelihood == "poisson" else None
    simulate = partial(_reported, setup.observer(), noise, setup.plan.seed)
    simulations = spec.simulations or _SIMULATIONS
    found = approximate(simulate, setup.unknowns, setup.observed, simulations, random, each)
    middle, low, high = np.quantile(
        found.values, [0.5, 0.025, 0.975], axis=0, weights=found.weights, method="inverted_cdf"
    )
    chosen = random.choice(len(found.values), spec.samples or SAMPLES, p=found.weights)
    effective = float(1 / np.sum(found.weights**2))
    warnings = list(doubts.about_samples(setup.unknowns, found.values[chosen]))
    if effective < 50:
        warnings.append(
            f"The intervals rest on only {effective:.0f} effective samples. "
            f"Raise fit.simulations above {simulations}."
        )
    diagnostics = {
        "simulations": simulations,
        "effective_samples": effective,
        "tolerance": float(found.distances.max()),
        "seed": setup.plan.seed,
    }
    return Estimate(
        middle,
        low,
        high,
        noise,
        lambda: Draws(found.values[chosen], found.runs[chosen]),
        warnings,
        diagnostics,
    )


def _reported(observer: Observer, noise: Noise | None, seed: int, values: Floats, run: int) -> Floats:
    expected = observer(values, run)
    if noise is None:
        return expected
    return noise.sample(
        np.nan_to_num(expected), np.zeros(0, dtype=np.int64), np.random.default_rng([seed, 4, run])
    )
