"""What the eigenvalues of an equilibrium say about it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Literal

import numpy as np

from epiloom.support.arrays import Array, Floats

Kind = Literal["node", "saddle", "focus", "centre", "undecided"]
_ZERO = 1e-7  # of the largest eigenvalue; a double zero comes out near the root of the rounding error
NODES = 32


def eigenvalues(jacobians: Mapping[float, Floats]) -> Array:
    """From the rightmost on. With delays there is no end of them, and these are the first few."""
    size = len(jacobians[0])
    delayed = {delay: matrix for delay, matrix in jacobians.items() if delay and matrix.any()}
    values = np.linalg.eigvals(_collocated(jacobians[0], delayed) if delayed else jacobians[0]) + 0j
    values = values[np.lexsort((-values.imag, -values.real))]
    if delayed:
        values = values[: size + (values[size - 1].imag > 0)]
    least = _ZERO * max(np.abs(values).max(initial=0), 1e-6 * np.abs(jacobians[0]).max(initial=0))
    real, imaginary = (np.where(np.abs(part) <= least, 0.0, part) for part in (values.real, values.imag))
    return real + 1j * imaginary


def classified(values: Array) -> tuple[bool | None, Kind]:
    """Whether the equilibrium is stable (None if the eigenvalues cannot tell), and its kind."""
    growing, fading = values.real > 0, values.real < 0
    stable = False if growing.any() else True if values.size and fading.all() else None
    if not values.size or not (growing | fading).all():
        return (
            stable,
            "centre" if values.size and not values.real.any() and values.imag.all() else "undecided",
        )
    if growing.any() and fading.any():
        return stable, "saddle"
    return stable, "focus" if values.imag.any() else "node"


def _collocated(present: Floats, delayed: Mapping[float, Floats]) -> Floats:
    """The delay equation as an ordinary one, on its history at Chebyshev points."""
    from scipy.interpolate import BarycentricInterpolator

    size = len(present)
    times = max(delayed) * (np.cos(np.pi * np.arange(NODES + 1) / NODES) - 1) / 2
    basis = BarycentricInterpolator(times, np.eye(NODES + 1))
    matrix = np.kron(basis.derivative(times), np.eye(size))
    matrix[:size] = sum(np.kron(basis(-delay), part) for delay, part in {0.0: present, **delayed}.items())
    return matrix
