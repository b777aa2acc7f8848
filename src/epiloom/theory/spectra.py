"""From a next-generation operator to R, the growth rate and the generation time."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from epiloom.support.arrays import Floats
from epiloom.theory.evaluation import Undefined

_DENSE = 200
Radius = Callable[[float], float]
"""The cases that a case causes, when those caused `t` after its infection count ``exp(-s t)``."""


def leading(apply: Callable[[Floats], Floats], guess: Floats) -> tuple[float, Floats]:
    """The largest eigenvalue of a matrix with no negative entry, and its vector, which adds up to 1.

    `apply` multiplies columns by the matrix; `guess` is positive wherever its rows are not all 0.
    """
    size = len(guess)
    if size <= _DENSE:
        values, vectors = np.linalg.eig(apply(np.eye(size)))
    else:
        image = apply(guess[:, None])[:, 0]
        if np.allclose(image, (gain := image.sum() / (guess.sum() or 1)) * guess, rtol=1e-12, atol=0):
            return float(gain), guess / (guess.sum() or 1)
        values, vectors = _iterated(apply, guess + image)
    vector = np.abs(vectors[:, np.argmax(values.real)])
    return max(float(values.real.max()), 0.0), vector / vector.sum()


def _iterated(apply: Callable[[Floats], Floats], start: Floats) -> tuple[Floats, Floats]:
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

    size = len(start)
    operator = LinearOperator((size, size), lambda column: apply(column.reshape(size, 1)), dtype=float)
    try:
        tolerance, rounds = (1e-11, 1000) if size < 50_000 else (1e-4, 60)
        return eigs(operator, k=1, which="LR", v0=start, tol=tolerance, maxiter=rounds)
    except ArpackError:
        raise Undefined("the search for the leading eigenvalue did not settle.") from None


def growth_rate(radius: Radius) -> float:
    """The exponent at which a case just replaces itself (Euler and Lotka)."""
    from scipy.optimize import brentq

    def shortfall(s: float) -> float:
        return 2 / (1 + radius(s)) - 1

    if abs(at_rest := shortfall(0)) < 1e-15:
        return 0.0
    near, far = 0.0, -math.copysign(1e-2, at_rest)
    while shortfall(far) * at_rest > 0:
        near, far = far, 4 * far
        if abs(far) > 1e9:
            raise Undefined("cases do not grow or fall exponentially.")
    rate = float(brentq(shortfall, near, far, xtol=1e-14, rtol=1e-13, maxiter=200))
    if abs(shortfall(rate)) > 1e-6 and at_rest > 0 and rate > -1e-12:
        raise Undefined("cases fall more slowly than any exponential, because some stays are very long.")
    return 0.0 if abs(rate) < 1e-13 else rate


def generation_time(radius: Radius) -> float:
    """The mean time from a case's infection to those that it causes."""
    at_rest, step = radius(0), 1e-3
    if not 0 < at_rest < math.inf:
        raise Undefined("a case infects nobody." if at_rest == 0 else "a case never stops infecting.")

    def fall(s: float) -> float:
        return math.log(at_rest / max(radius(s), 1e-300)) / s

    for _ in range(2):
        step = 1e-4 / max(fall(step), 1e-12)
    return (8 * fall(step / 4) - 6 * fall(step / 2) + fall(step)) / 3
