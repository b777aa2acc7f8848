"""`forecast`, and `backtest`, which shows how the same forecasts would have fared."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from epiloom.errors import StudyError, shown
from epiloom.inference import scores
from epiloom.inference.documents import write_folder
from epiloom.inference.forecasters import Forecaster, Outlook, forecaster_for
from epiloom.readers.series import MomentKey
from epiloom.readers.text import FilePath
from epiloom.study.study import Study
from epiloom.support.arrays import Floats
from epiloom.support.jsonable import jsonable
from epiloom.support.notices import notice
from epiloom.support.schema import Section, validated

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN = {"q025": 0.025, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q975": 0.975}
_Steps = Annotated[int, Field(ge=1, le=10_000, strict=True)]
When = datetime.date | str | float


class _Settings(Section):
    horizon: _Steps | None = None
    every: _Steps | None = None
    origin: MomentKey | None = None
    first: MomentKey | None = None
    last: MomentKey | None = None


@dataclass(frozen=True, eq=False)
class Forecast:
    """Forecasts from one origin or, for a backtest, from many."""

    table: pd.DataFrame
    """A row for each `origin`, `target` and `horizon`: its `end`, five quantiles and, where a report
    exists to judge it by, the `observed` value, the `wis` and the `baseline_wis`."""
    reports: pd.DataFrame
    """The data: `target`, `end` and `observed`."""
    warnings: list[str]
    _quantiles: Floats
    _baseline: Floats

    def scores(self, *, by: str | None = None) -> pd.DataFrame:
        """For each target, and `by` "horizon" or "origin": the weighted interval score, its ratio to the
        flat baseline's (under 1 is better), the error of the median, and how often the intervals held the
        report."""
        if by not in (None, "horizon", "origin"):
            raise StudyError(f'{shown(by)} must be "horizon" or "origin".', ("by",))
        truth = self.table["observed"].to_numpy()
        judged = self.table.assign(
            error=np.abs(self.table["q50"] - truth),
            coverage_50=scores.covers(self._quantiles, truth, 0.5),
            coverage_95=scores.covers(self._quantiles, truth, 0.95),
            baseline_coverage_95=scores.covers(self._baseline, truth, 0.95),
        ).dropna(subset="observed")
        groups = judged.groupby(["target", *filter(None, [by])], sort=False)
        means = groups[
            ["wis", "baseline_wis", "error", "coverage_50", "coverage_95", "baseline_coverage_95"]
        ].mean()
        means.insert(0, "forecasts", groups.size())
        means.insert(3, "relative_wis", means["wis"] / means["baseline_wis"].where(means["baseline_wis"] > 0))
        return means.reset_index()

    def hubverse(self, *, location: str = "all") -> pd.DataFrame:
        """The 23 quantiles of each forecast, a row each, in the layout that forecast hubs take."""
        rows = self.table.loc[self.table.index.repeat(len(scores.LEVELS))].reset_index(drop=True)
        return pd.DataFrame(
            {
                "reference_date": rows["origin"],
                "target": rows["target"],
                "horizon": rows["horizon"],
                "location": location,
                "target_end_date": rows["end"],
                "output_type": "quantile",
                "output_type_id": np.tile(scores.LEVELS, len(self.table)),
                "value": self._quantiles.ravel(),
            }
        )

    def to_dict(self) -> dict[str, Any]:
        """The forecasts, their scores and the warnings as JSON holds them."""
        return jsonable({"forecasts": self.table, "scores": self.scores(), "warnings": self.warnings})

    def plot(self) -> list[Axes]:
        """The reports, with a fan for each origin."""
        from epiloom.inference.figures import plot_forecasts

        return plot_forecasts(self.reports, self.table)

    def save(self, folder: FilePath, *, location: str = "all") -> None:
        """Write the tables and the figure; ``quantiles.csv`` is the one for a hub."""
        tables = {
            "forecasts": self.table,
            "quantiles": self.hubverse(location=location),
            "reports": self.reports,
        }
        if self.table["observed"].notna().any():
            tables |= {"scores": self.scores(), "scores_by_horizon": self.scores(by="horizon")}
        write_folder(folder, "forecast", {"warnings": self.warnings}, tables, {"forecast": self.plot})

    def __repr__(self) -> str:
        return (self.table if self.table["origin"].nunique() == 1 else self.scores()).to_string(index=False)


def forecast(
    source: Study | FilePath | pd.DataFrame | pd.Series,
    *,
    count: str | int | Sequence[str | int] | None = None,
    horizon: int | None = None,
    origin: When | None = None,
    fit: Mapping[str, Any] | None = None,
    seed: int | None = None,
    **keys: Any,
) -> Forecast:
    """The next `horizon` reports (two weeks, or four weekly reports), from those up to `origin` (the last).

    A study is fitted as its ``[fit]`` table says, with the keys of `fit` in place of that table's. For a
    table of counts, which `count` and `keys` describe as in `read_cases`, the recent trend is carried on.
    """
    settings = validated(_Settings, {"horizon": horizon, "origin": origin})
    forecaster = forecaster_for(source, count, keys, fit, seed)
    time = forecaster.last if settings.origin is None else forecaster.time(settings.origin, "origin")
    outlook = forecaster.outlook(time, settings.horizon or _usual(forecaster, 14, 4))
    for warning in outlook.warnings:
        notice(warning)
    return _gathered(forecaster, [outlook], outlook.warnings)


def backtest(
    source: Study | FilePath | pd.DataFrame | pd.Series,
    *,
    count: str | int | Sequence[str | int] | None = None,
    horizon: int | None = None,
    every: int | None = None,
    first: When | None = None,
    last: When | None = None,
    fit: Mapping[str, Any] | None = None,
    seed: int | None = None,
    progress: Callable[[int, int], None] | None = None,
    **keys: Any,
) -> Forecast:
    """`forecast` from origins `every` so many reports apart, each knowing only the reports up to it."""
    settings = validated(_Settings, {"horizon": horizon, "every": every, "first": first, "last": last})
    forecaster = forecaster_for(source, count, keys, fit, seed)
    origins = _origins(forecaster, settings)
    outlooks = []
    for done, origin in enumerate(origins, 1):
        outlooks.append(forecaster.outlook(origin, settings.horizon or _usual(forecaster, 14, 4)))
        if progress:
            progress(done, len(origins))
    doubted = sum(bool(outlook.warnings) for outlook in outlooks)
    warnings = [f"The fit gave warnings at {doubted} of the {len(origins)} origins."] if doubted else []
    found = _gathered(forecaster, outlooks, warnings)
    for row in found.scores().itertuples():
        if row.relative_wis > 1:
            warnings.append(
                f"The forecasts of {shown(row.target)} scored worse than repeating the last report."
            )
        if row.coverage_95 < 0.8:
            warnings.append(
                f"The 95 % intervals held only {row.coverage_95:.0%} of the reports of {shown(row.target)}."
            )
    for warning in warnings:
        notice(warning)
    return found


def _usual(forecaster: Forecaster, daily: int, weekly: int) -> int:
    return daily if forecaster.series[0].period < 7 else weekly


def _origins(forecaster: Forecaster, settings: _Settings) -> Floats:
    series = forecaster.series[0]
    if settings.first is None:
        needed = max(forecaster.fewest, min(_usual(forecaster, 21, 8), len(series.times) // 2))
        first = max(one.times[min(needed, len(one.times)) - 1] for one in forecaster.series)
    else:
        first = forecaster.time(settings.first, "first")
    last = forecaster.last if settings.last is None else forecaster.time(settings.last, "last")
    times = series.times[(series.times >= first) & (series.times <= last) & (series.times < forecaster.last)]
    if not len(times):
        raise StudyError(
            f"no origin from {shown(series.moment(first))} on has a later report to be judged by. "
            "Give more reports, or an earlier `first`."
        )
    every = settings.every or (_usual(forecaster, 7, 1) if len(times) >= 21 else 1)
    strides = np.floor(
        (times - times[0]) / (every * series.period) + 1e-3 + (0.4 if series.period > 7 else 0) / every
    )
    return times[np.unique(strides, return_index=True)[1]]


def _gathered(forecaster: Forecaster, outlooks: list[Outlook], warnings: list[str]) -> Forecast:
    rows, quantiles, baselines = [], [], []
    regular = [series.regular() for series in forecaster.series]
    truths = [dict(zip(np.round(series.times, 6), series.values, strict=True)) for series in regular]
    for outlook in outlooks:
        for series, known, future, levels in zip(
            regular, truths, outlook.futures, outlook.quantiles, strict=True
        ):
            part = {
                "origin": series.moments(np.full(len(future.times), outlook.origin)),
                "target": series.name,
                "horizon": np.arange(1, len(future.times) + 1),
                "end": series.moments(future.times),
                **{name: scores.at_level(levels, level) for name, level in _SHOWN.items()},
                "observed": [known.get(time, np.nan) for time in np.round(future.times, 6)],
            }
            rows.append(pd.DataFrame(part))
            quantiles.append(levels)
            baselines.append(scores.flat(series.take(series.times <= outlook.origin), future.times))
    table, own, flat = pd.concat(rows, ignore_index=True), np.vstack(quantiles), np.vstack(baselines)
    table["wis"] = scores.weighted_interval_score(own, table["observed"].to_numpy())
    table["baseline_wis"] = scores.weighted_interval_score(flat, table["observed"].to_numpy())
    reports = [{"target": one.name, "end": one.moments(one.times), "observed": one.values} for one in regular]
    return Forecast(table, pd.concat(map(pd.DataFrame, reports), ignore_index=True), warnings, own, flat)
