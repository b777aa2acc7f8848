"""Sobol's sensitivity indices, by SciPy's estimator (Saltelli and others 2010)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.stats import qmc, sobol_indices

from epiloom.support.arrays import Floats
from epiloom.support.notices import notice

_RESAMPLES = 200


def saltelli_design(dimensions: int, power: int, random: np.random.Generator) -> Floats:
    """Blocks of ``2 ** power`` rows: A, B, then for each dimension A with that column taken from B."""
    a, b = np.hsplit(qmc.Sobol(2 * dimensions, rng=random).random_base2(power), 2)
    return np.vstack(
        [a, b, *[np.where(np.arange(dimensions) == column, b, a) for column in range(dimensions)]]
    )


def sobol_table(
    points: pd.DataFrame, varied: Sequence[str], outcomes: Sequence[str], seed: int
) -> pd.DataFrame:
    """The indices of each outcome's mean over runs, at the points of `saltelli_design`."""
    rows = []
    for scenario, own in points.groupby("scenario", sort=False):
        for outcome in outcomes:
            blocks = own[outcome].to_numpy(dtype=float).reshape(len(varied) + 2, -1)
            if np.isfinite(blocks).all():
                found = _with_intervals(blocks, np.random.default_rng(seed))
            else:
                notice(f"{outcome} has no value at some points of scenario {scenario}, so it has no indices.")
                found = np.full((len(varied), 6), np.nan)
            rows += [(scenario, outcome, name, *indices) for name, indices in zip(varied, found, strict=True)]
    columns = [f"{order}{bound}" for order in ("first", "total") for bound in ("", "_low", "_high")]
    return pd.DataFrame(rows, columns=["scenario", "outcome", "parameter", *columns])


def _with_intervals(blocks: Floats, random: np.random.Generator) -> Floats:
    # SciPy's own bootstrap cannot be seeded, so each resample is passed to it as one more output.
    samples = blocks.shape[1]
    picks = np.vstack([np.arange(samples), random.integers(samples, size=(_RESAMPLES, samples))])
    outputs = blocks[:, picks]
    with np.errstate(invalid="ignore"):  # an outcome that never varies has indices of 0
        found = sobol_indices(func={"f_A": outputs[0], "f_B": outputs[1], "f_AB": outputs[2:]}, n=samples)
    orders = [order.reshape(len(picks), -1) for order in (found.first_order, found.total_order)]
    return np.vstack([[order[0], *np.quantile(order[1:], [0.025, 0.975], axis=0)] for order in orders]).T
