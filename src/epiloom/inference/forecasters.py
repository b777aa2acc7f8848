"""The quantiles of coming reports, from a fitted study or from the recent trend."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epiloom.errors import StudyError, shown
from epiloom.inference import scores
from epiloom.inference.fitting import estimated, simulated
from epiloom.inference.methods import sharing
from epiloom.inference.setup import Setup, set_up
from epiloom.readers.cases import Series, case_spec
from epiloom.study.study import Study
from epiloom.support.arrays import Floats


class Outlook(NamedTuple):
    """For each target, the periods ahead and a row of `scores.LEVELS` for each."""

    origin: float
    futures: list[Series]
    quantiles: list[Floats]
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class Forecaster:
    series: list[Series]
    setup: Setup | None

    @property
    def last(self) -> float:
        return max(float(series.times[-1]) for series in self.series)

    @property
    def fewest(self) -> int:
        """How many reports a forecast needs."""
        return max(scores.FEWEST_REPORTS, len(self.setup.unknowns) + 2 if self.setup else 0)

    def outlook(self, origin: float, horizon: int) -> Outlook:
        """Nothing after `origin` is looked at."""
        known = [series.take(series.times <= origin) for series in self.series]
        for series in known:
            if len(series.times) < self.fewest:
                raise StudyError(
                    f"{shown(series.name)} has {len(series.times)} reports up to "
                    f"{shown(series.moment(origin))}, and a forecast needs {self.fewest}. Start later."
                )
        origin = max(float(series.times[-1]) for series in known)
        futures = [_ahead(series, origin, horizon) for series in known]
        if self.setup is None:
            return Outlook(
                origin,
                futures,
                [scores.trend(one, future.times) for one, future in zip(known, futures, strict=True)],
                [],
            )
        setup = self.setup.until(origin)
        with sharing(setup.threads, None) as each:
            estimate = estimated(setup, each)
        _, reports = simulated(setup, estimate, estimate.draw(), futures)
        quantiles = np.quantile(reports, scores.LEVELS, axis=0).T
        return Outlook(origin, futures, np.split(quantiles, len(futures)), estimate.warnings)


def _ahead(series: Series, origin: float, horizon: int) -> Series:
    steps = np.arange(horizon + 1)
    edges = origin + steps * series.period
    if series.dated and series.period == 30 and np.ptp(series.spans):  # calendar months
        months = np.datetime64(int(origin), "D").astype("datetime64[M]") + steps + 1
        edges = months.astype("datetime64[D]").astype(float) - 1
    return replace(series, times=edges[1:], values=np.full(horizon, np.nan), spans=np.diff(edges))


def forecaster_for(source: object, fit: Mapping[str, Any] | None, seed: int | None) -> Forecaster:
    if isinstance(source, Study):
        setup = set_up(source, fit or {}, seed, None)
        return Forecaster(setup.series, setup)
    if not isinstance(source, pd.DataFrame | pd.Series):
        raise StudyError(
            f"{shown(source)} must be a Study, or counts by date. Use epiloom.load or epiloom.read_cases."
        )
    if fit:
        raise StudyError(
            "counts alone are forecast by their trend, and nothing is fitted. Give a study, or remove `fit`."
        )
    spec = case_spec(source, options={"dated": "end"})
    by_time = isinstance(source, pd.DataFrame) and (
        source.index.name or isinstance(source.index, pd.DatetimeIndex)
    )
    counts = [str(column) for column in source.select_dtypes("number")] if by_time else []
    return Forecaster(list(spec.series(counts).values()), None)
