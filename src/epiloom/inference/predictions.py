"""What an estimate says the reports could be."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epiloom.inference.methods import Draws, Estimate
from epiloom.inference.setup import Setup
from epiloom.readers.series import Series
from epiloom.support.arrays import Floats

_SIMULATED_REPORTS = 10_000
_TIMES_AT_ONCE = 50


class Prediction(NamedTuple):
    """A column for each time, series after series."""

    curves: Floats  # a row for each draw
    quantiles: Floats  # of reports scattered around those curves, a row for each level
    variance: Floats  # of those reports


def predicted(
    setup: Setup, estimate: Estimate, draws: Draws, series: list[Series], levels: Sequence[float] | Floats
) -> Prediction:
    """At the times of `series`."""
    observer = setup.observer(series)
    runs = np.zeros(len(draws.values), dtype=np.int64) if draws.runs is None else draws.runs
    curves = np.array([observer(values, int(run)) for values, run in zip(draws.values, runs, strict=True)])
    columns = np.repeat(np.arange(len(series)), [len(one.times) for one in series])
    counts = setup.observed.min() >= 0 and curves.min() >= -1e-6 * np.abs(curves).max()
    random, quantiles, variances = setup.random(5), [], []
    for first in range(0, len(columns), _TIMES_AT_ONCE):
        block = slice(first, first + _TIMES_AT_ONCE)
        reports = curves[:, block]
        if estimate.noise is not None:
            repeated = np.tile(reports, (-(-_SIMULATED_REPORTS // len(curves)), 1))
            reports = estimate.noise.sample(repeated, columns[block], random)
        reports = np.maximum(reports, 0) if counts else reports
        quantiles.append(np.quantile(reports, levels, axis=0))
        variances.append(reports.var(axis=0))
    return Prediction(curves, np.hstack(quantiles), np.concatenate(variances))
