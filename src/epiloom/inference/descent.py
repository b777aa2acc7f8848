"""The cost of a set of parameters, and the way down to its nearest minimum."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import leastsq

from epiloom.errors import StudyError
from epiloom.inference.likelihoods import Noise
from epiloom.inference.unknowns import Unknowns
from epiloom.support.arrays import Floats, Ints

_STEP = 1e-6
FAILED = 1e30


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
            return np.full(len(self.observed), FAILED)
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


class Valley(NamedTuple):
    """A minimum that is already known, with the residuals there and their slopes."""

    point: Point
    residuals: Floats
    slopes: Floats

    @classmethod
    def around(cls, objective: Objective, point: Point) -> Valley:
        residuals = objective.residuals(point.unit)
        return cls(point, residuals, jacobian(objective, point.unit, residuals, np.arange(len(point.unit))))

    def holds(self, unit: Floats, residuals: Floats) -> bool:
        """Whether the residuals run nearly straight from the minimum to here, so that steps lead back."""
        change = self.slopes @ (unit - self.point.unit)
        bend = residuals - self.residuals - change
        return bool(bend @ bend <= 0.04 * (change @ change) and residuals @ residuals >= self.point.cost)


class _Arrived(Exception):
    """A descent has entered the known valley."""


def descend(
    objective: Objective,
    start: Floats,
    *,
    fixed: int | None = None,
    tolerance: float = 1e-8,
    steps: int = 100,
    known: Valley | None = None,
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
            last[:] = key, objective.residuals(point := unit(angles))
            if known and known.holds(point, last[1]):
                raise _Arrived
        return last[1]

    slopes_at: dict[bytes, Floats] = {}

    def slopes(angles: Floats) -> Floats:
        if (key := angles.tobytes()) not in slopes_at:
            change = jacobian(objective, unit(angles), residuals(angles), np.flatnonzero(free))
            slopes_at[key] = change * (0.5 * np.cos(angles))
        return slopes_at[key]

    # The first step is bounded by `factor` times the size of the variables, which a whole turn keeps near 6.
    angles = np.arcsin(2 * np.clip(start[free], 1e-8, 1 - 1e-8) - 1) + 2 * np.pi
    effort = {"ftol": tolerance, "xtol": 1e-10, "maxfev": steps, "factor": 0.05, "diag": np.ones(len(angles))}
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            if fixed is not None and (now := residuals(angles))[0] != FAILED:
                # Along a profile the start is often so good that the last step need not be tried.
                step = np.linalg.lstsq(slopes(angles), -now)[0]
                cost, gain = float(now @ now), float(np.sum((slopes(angles) @ step) ** 2))
                if gain <= tolerance * cost and np.abs(step).max() < 0.05:
                    return Point(cost - gain, unit(angles + step))
            found, _, details, _, status = leastsq(residuals, angles, Dfun=slopes, full_output=True, **effort)
    except _Arrived:
        assert known
        return known.point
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
        if beside[0] != FAILED:
            slopes[:, column] = (beside - residuals) / step
    return slopes
