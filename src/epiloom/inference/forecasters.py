"""The quantiles of coming reports, from a fitted study or from the recent trend."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epiloom.errors import StudyError, shown
from epiloom.inference import scores
from epiloom.inference.fitting import estimated
from epiloom.inference.methods import sharing
from epiloom.inference.predictions import predicted
from epiloom.inference.setup import Setup, set_up
from epiloom.readers.cases import read_series
from epiloom.readers.series import Moment, Series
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

    def time(self, moment: Moment, key: str) -> float:
        """On the series' clock. For a study, a number is a time of the model."""
        if self.setup and isinstance(moment, float):
            return self.setup.origin + moment
        return self.series[0].time(moment, key)

    def outlook(self, origin: float, horizon: int) -> Outlook:
        """Nothing after `origin` is looked at."""
        known = [series.take(series.times <= origin) for series in self.series]
        for series in known:
            if (count := len(series.regular().times)) < self.fewest:
                raise StudyError(
                    f"{shown(series.name)} has {count} reports up to "
                    f"{shown(series.moment(origin))}, and a forecast needs {self.fewest}. Start later."
                )
        origin = max(float(series.times[-1]) for series in known)
        futures = [_ahead(series, origin, horizon) for series in known]
        if self.setup is None:
            trends = [scores.trend(one, future.times) for one, future in zip(known, futures, strict=True)]
            return Outlook(origin, futures, trends, [])
        setup = self.setup.until(origin)
        with sharing(setup.threads, None) as each:
            estimate = estimated(setup, each)
        quantiles = predicted(setup, estimate, estimate.draw(), futures, scores.LEVELS).quantiles.T
        return Outlook(origin, futures, np.split(quantiles, len(futures)), estimate.warnings)


def _ahead(series: Series, origin: float, horizon: int) -> Series:
    """The periods that end after `origin`, in step with the series' own."""
    steps, last = np.arange(horizon + 1), series.times[-1]
    edges = last + (np.floor((origin - last) / series.period + 1e-9) + steps) * series.period
    if series.dated and series.period == 30 and np.ptp(series.spans):  # calendar months
        months = np.datetime64(int(origin) + 1, "D").astype("datetime64[M]") + steps
        edges = months.astype("datetime64[D]").astype(float) - 1
    return replace(series, times=edges[1:], values=np.full(horizon, np.nan), spans=np.diff(edges))


def forecaster_for(
    source: object, count: object, keys: dict[str, Any], fit: Mapping[str, Any] | None, seed: int | None
) -> Forecaster:
    """A study is fitted; the columns `count` of a table that `keys` describe go by their trend."""
    if isinstance(source, Study):
        if given := [key for key, value in {"count": count, **keys}.items() if value is not None]:
            raise StudyError(
                f"`{given[0]}` does not apply to a study, whose data [fit] describes. Remove it."
            )
        setup = set_up(source, fit or {}, seed, None)
        return Forecaster(setup.series, setup)
    if fit:
        raise StudyError(
            f"counts alone are forecast by their trend, and nothing is fitted. Give a study, or remove "
            f"`{next(iter(fit))}`."
        )
    indexed = isinstance(source, pd.DataFrame | pd.Series) and (
        source.index.name or isinstance(source.index, pd.DatetimeIndex)
    )
    if indexed:  # as `read_cases` gives them
        keys = {"dated": "end", **keys}
        if count is None and isinstance(source, pd.DataFrame):
            count = [str(column) for column in source.select_dtypes("number")]
    return Forecaster(list(read_series(source, count, keys, in_order=True).values()), None)
