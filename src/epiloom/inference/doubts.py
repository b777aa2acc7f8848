"""Reasons not to take a fit at its word."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from epiloom.errors import shown
from epiloom.inference.search import UNIFORM_PRECISION, Optimum
from epiloom.inference.unknowns import Unknowns
from epiloom.support.arrays import Floats


def about_optimum(optimum: Optimum, ends: Floats) -> Iterator[str]:
    """`ends` are the intervals in the cube."""
    names, unit = optimum.objective.unknowns.names, optimum.best.unit
    idle = (np.diag(optimum.information) < UNIFORM_PRECISION / 10) & (ends[:, 1] - ends[:, 0] > 0.9)
    for index in np.flatnonzero(idle).tolist():
        yield (
            f"The reports say nothing about {names[index]}: any value within its bounds fits as "
            "well. Check that it acts on what is observed, or fix it."
        )
    tangled = _tangled(optimum, ends, idle)
    if len(tangled) > 1:
        yield apart([names[index] for index in tangled])
    for index, (low, high) in enumerate(ends):
        if not idle[index]:
            yield from _at_bounds(
                optimum.objective.unknowns, index, unit[index], low, high, quiet=index in tangled
            )
    if not optimum.best.converged:
        yield "The search stopped before it had settled. Narrow the bounds, or estimate fewer parameters."


def apart(names: Sequence[str]) -> str:
    return (
        f"The reports cannot tell {', '.join(names[:-1])} and {names[-1]} apart: a change in one is "
        "made up by another. Fix one of them, or observe another column."
    )


def _at_bounds(
    unknowns: Unknowns, index: int, unit: float, low: float, high: float, *, quiet: bool
) -> Iterator[str]:
    name = unknowns.names[index]
    for side, bound, gap, reach in (
        ("lower", unknowns.low[index], unit, low),
        ("upper", unknowns.high[index], 1 - unit, 1 - high),
    ):
        if gap < 1e-8 + 0.01 * (high - low):
            yield (
                f"{name} is at its {side} bound, {bound:g}. "
                "Widen the bounds if it could lie beyond, or else fix it."
            )
        elif reach < 1e-9 and not quiet:
            yield f"The interval of {name} is cut short by its {side} bound, {bound:g}."


def _tangled(optimum: Optimum, ends: Floats, idle: np.ndarray) -> list[int]:
    """The parameters whose effect on the curve the others can imitate, and which are left loose by that."""
    active = np.flatnonzero(~idle & optimum.slopes.any(axis=0))
    slopes = optimum.slopes[:, active] / np.linalg.norm(optimum.slopes[:, active], axis=0)
    inverse = np.linalg.inv(slopes.T @ slopes + 1e-12 * np.eye(len(active)))
    inflation = np.sqrt(np.diag(inverse))  # how much wider its interval is than if the others were known
    low, high = optimum.objective.unknowns.values(ends.T)[:, active]
    loose = (ends[active, 0] < 1e-9) | (ends[active, 1] > 1 - 1e-9) | ((low > 0) & (high > 5 * low))
    flagged = (inflation > 2000) | ((inflation > 7) & loose)
    if flagged.sum() == 1:
        flagged = (np.abs(inverse / np.outer(inflation, inflation))[flagged] > 0.9).any(axis=0)
    return [int(index) for index in active[flagged]]


def about_residuals(optimum: Optimum, columns: Sequence[str]) -> Iterator[str]:
    objective = optimum.objective
    noise, expected = objective.noise, optimum.expected
    standard = (objective.observed - expected) / np.sqrt(noise.variance(expected, objective.columns))
    for index, column in enumerate(columns):
        own = objective.columns == index
        residuals, count = standard[own], int(own.sum())
        if (
            count < 8
            or np.abs(objective.observed - expected)[own].max() <= 1e-3 * np.abs(expected[own]).max()
        ):
            continue
        # Clipped, so that one wild report neither hides a run of misses nor passes for one.
        clipped = np.clip(residuals, *(3 * np.median(np.abs(residuals)) + 1e-9) * np.array([-1, 1]))
        if (memory := clipped[1:] @ clipped[:-1] / (clipped @ clipped)) > max(0.4, 3 / np.sqrt(count)):
            yield (
                f"The curve misses {shown(column)} on the same side for long stretches "
                f"(autocorrelation {memory:.2f}). "
                "The model lacks something, and the intervals are too narrow."
            )
        scatter = float(np.sum(residuals**2 * np.minimum(expected[own], 1))) / count
        if noise.law == "poisson" and scatter > 1 + 4 * np.sqrt(2 / count):
            yield (
                f"{shown(column)} varies {scatter:.3g} times as much as Poisson counts would, so "
                'the intervals are too narrow. Use likelihood = "negative_binomial".'
            )


def about_samples(unknowns: Unknowns, values: Floats) -> Iterator[str]:
    """For ABC, which has no best point to look around."""
    shares = (values - unknowns.low) / (unknowns.high - unknowns.low)
    low, middle, high = np.quantile(shares, [0.025, 0.5, 0.975], axis=0)
    for index, name in enumerate(unknowns.names):
        if high[index] - low[index] > 0.85:
            yield f"The reports say little about {name}: its interval spans nearly all of its bounds."
        elif low[index] < 0.06 * (middle[index] - low[index]):
            yield (
                f"{name} presses on its lower bound, {unknowns.low[index]:g}. "
                "Widen the bounds if it could lie beyond."
            )
        elif 1 - high[index] < 0.06 * (high[index] - middle[index]):
            yield (
                f"{name} presses on its upper bound, {unknowns.high[index]:g}. "
                "Widen the bounds if it could lie beyond."
            )
    if len(unknowns) > 1:
        linked = (np.abs(np.corrcoef(unknowns.unit(values).T)) > 0.95).sum(axis=0) > 1
        if linked.any():
            yield apart([name for name, tied in zip(unknowns.names, linked, strict=True) if tied])
