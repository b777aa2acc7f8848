"""Searching the unit cube without derivatives, a batch of places at a time.

`Judge` gives for rows of places their objectives (places, objectives) and their violation, 0 where feasible.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint, differential_evolution
from scipy.stats import qmc

from epiloom.support.arrays import Bools, Floats

Judge = Callable[[Floats], tuple[Floats, Floats]]

_RIM = 0.05  # places this far outside the cube count as on it, so that a bound can be reached exactly


def least(judge: Judge, dimensions: int, budget: int, random: np.random.Generator) -> None:
    """Look for the feasible minimum of one objective, by differential evolution."""
    size = int(np.clip(budget // 8, 5, 8 + 8 * dimensions))

    def judged(columns: Floats) -> tuple[Floats, Floats]:
        return judge(np.clip(columns.reshape(dimensions, -1).T, 0, 1))

    def violation(columns: Floats) -> Floats:
        return judged(columns)[1] if columns.ndim == 1 else judged(columns)[1][None]

    def gathered(intermediate_result: Any) -> bool:
        return bool(np.ptp(np.clip(intermediate_result.population, 0, 1), axis=0).max() < 1e-6)

    differential_evolution(
        lambda columns: judged(columns)[0][:, 0] if columns.size else np.zeros(0),
        [(-_RIM, 1 + _RIM)] * dimensions,
        constraints=NonlinearConstraint(violation, -np.inf, 0),
        init=_spread(dimensions, size, random),
        maxiter=max(budget // size - 1, 0),
        recombination=0.9,
        tol=0,
        atol=-1,  # equal values are no reason to stop: outcomes of whole people have plateaus
        callback=gathered,
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=random,
    )


def trade_off(judge: Judge, dimensions: int, budget: int, random: np.random.Generator) -> None:
    """Look for the front of two objectives: sample the cube, then search ever closer round the front."""
    rounds = 8
    size = max(1, budget // (rounds + 4))
    places = _spread(dimensions, max(2, budget - rounds * size), random)
    objectives, violation = judge(places)
    for turn in range(rounds):
        feasible = np.flatnonzero(violation == 0)
        if len(feasible):
            parents = feasible[undominated(objectives[feasible])]
            parents = parents[np.argsort(objectives[parents, 0], kind="stable")]
            chances = _loneliness(objectives[parents])
        else:
            parents, chances = np.argsort(violation, kind="stable")[:size], None
        chosen = places[random.choice(parents, size, p=chances)]
        new = np.clip(chosen + 0.15 * 0.7**turn * random.standard_normal(chosen.shape), 0, 1)
        more, worse = judge(new)
        places, objectives, violation = (
            np.vstack([places, new]),
            np.vstack([objectives, more]),
            np.hstack([violation, worse]),
        )


def undominated(objectives: Floats) -> Bools:
    """Which rows of two objectives no other row beats; of equal rows, the first."""
    order = np.lexsort((objectives[:, 1], objectives[:, 0]))
    second = objectives[order, 1]
    kept = np.zeros(len(order), dtype=bool)
    kept[order] = second < np.minimum.accumulate(np.concatenate([[np.inf], second[:-1]]))
    return kept


def normalised(objectives: Floats) -> Floats:
    """Each objective from 0 at its best to 1 at its worst."""
    span = np.ptp(objectives, axis=0)
    return (objectives - objectives.min(axis=0)) / np.where(span > 0, span, 1)


def _loneliness(front: Floats) -> Floats:
    """Chances that favour the ends of a sorted front, and the points beside its gaps."""
    gaps = np.hypot(*np.diff(normalised(front), axis=0).T)
    gaps = np.concatenate([[gaps.max(initial=0.1)], gaps, [gaps.max(initial=0.1)]])
    return (gaps[:-1] + gaps[1:]) / (gaps[:-1] + gaps[1:]).sum()


def _spread(dimensions: int, count: int, random: np.random.Generator) -> Floats:
    """Two opposite corners, and a Latin hypercube."""
    corners = np.array([[0.0] * dimensions, [1.0] * dimensions])
    return np.vstack([corners, qmc.LatinHypercube(dimensions, rng=random).random(count - 2)])
