"""Finite-size scaling: how the transition sharpens and drifts as the network grows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epiloom.networks.estimate import Estimate, from_resamples, keyed
from epiloom.networks.percolation.sweeps import Sweeps
from epiloom.support.arrays import Floats
from epiloom.support.jsonable import jsonable

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Scaling:
    """The same kind of network at several sizes. Errors are statistical: small sizes also bias exponents."""

    table: pd.DataFrame
    """By `size`: `threshold`, `width`, `largest` (people, at the threshold) and `peak_mean_size`."""
    threshold: Estimate
    """Extrapolated to an infinite network."""
    exponents: Mapping[str, Estimate]
    """`nu`, `beta`, `gamma`, `tau` and `fractal_dimension`; for the side of a lattice, else for the size."""

    def to_dict(self) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for name, estimate in {"threshold": self.threshold, **self.exponents}.items():
            found |= keyed(name, estimate)
        return dict(jsonable(found | {"sizes": self.table}))

    def plot(self) -> list[Axes]:
        """The threshold, the width of the transition and the largest cluster against the size."""
        from epiloom.networks.percolation.figures import scaling_panels

        return scaling_panels(self)


def finite_size_scaling(by_size: Sequence[Sweeps]) -> Scaling:
    """Fit power laws of the size, once to the means and once to each resample for the errors."""
    sizes = np.array([sweeps.size for sweeps in by_size], float)
    measured = {
        "threshold": np.array([sweeps.transition[0] for sweeps in by_size]),
        "width": np.array([sweeps.transition[1] for sweeps in by_size]),
        "largest": np.array([sweeps.largest_at(sweeps.transition[0]) * sweeps.size for sweeps in by_size]),
        "peak_mean_size": np.array([sweeps.mean_size.max(axis=1) for sweeps in by_size]),
    }
    table = {"size": sizes.astype(int)}
    for name, rows in measured.items():
        table[name], table[f"{name}_error"] = np.array([from_resamples(row) for row in rows]).T
    dimension = 2 if by_size[0].spans else 1
    with np.errstate(divide="ignore", invalid="ignore"):
        narrowing, mass, growth = (
            _line(np.log(sizes)[:, None], np.log(measured[name]))[1] for name in list(measured)[1:]
        )
        exponents = {
            "nu": -1 / narrowing / dimension,
            "beta": (mass - 1) / narrowing,
            "gamma": -growth / narrowing,
            "tau": 1 + 1 / mass,
            "fractal_dimension": mass * dimension,
        }
        # The threshold drifts in step with the width, which vanishes in an infinite network.
        limit = _line(sizes[:, None] ** narrowing, measured["threshold"])[0]
    threshold = from_resamples(limit)
    return Scaling(
        pd.DataFrame(table),
        threshold._replace(value=float(np.clip(threshold.value, 0, 1))),
        {name: from_resamples(values) for name, values in exponents.items()},
    )


def _line(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The intercept and slope of a least-squares line through each column."""
    centred = x - x.mean(axis=0)
    slope = (centred * y).sum(axis=0) / (centred**2).sum(axis=0)
    return y.mean(axis=0) - slope * x.mean(axis=0), slope
