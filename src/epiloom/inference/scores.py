"""Forecasts as quantiles: the two that need no model, and the scores that judge any."""

from __future__ import annotations

import numpy as np

from epiloom.inference.regression import rolling_growth
from epiloom.readers.series import Series
from epiloom.support.arrays import Bools, Floats

LEVELS = np.array([0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99])
"""The 23 quantiles that forecast hubs ask for: the median and 11 central intervals."""
FEWEST_REPORTS = 5
_MEMORY = 90
"""How many past errors set the width of a trend forecast."""
_BASELINE_MEMORY = 730


def at_level(quantiles: Floats, level: float) -> Floats:
    return quantiles[..., int(np.argmin(np.abs(LEVELS - level)))]


def weighted_interval_score(quantiles: Floats, truth: Floats) -> Floats:
    """Bracher et al. 2021: twice the mean pinball loss, in the units of the counts. Lower is better."""
    miss = truth[..., None] - quantiles
    return 2 * np.maximum(LEVELS * miss, (LEVELS - 1) * miss).mean(axis=-1)


def covers(quantiles: Floats, truth: Floats, share: float) -> Bools:
    return (at_level(quantiles, 0.5 - share / 2) <= truth) & (truth <= at_level(quantiles, 0.5 + share / 2))


def _latest(series: Series, count: int) -> Series:
    """Looking no further back keeps the cost of a backtest in proportion to its origins."""
    series = series.regular()
    return series.take(np.arange(len(series.times))[-count:])


def _later(series: Series, lead: float) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of reports that lie `lead` apart."""
    ahead = np.minimum(
        np.searchsorted(series.times, series.times + lead - series.period / 4), len(series.times) - 1
    )
    paired = (np.abs(series.times[ahead] - series.times - lead) < series.period / 4) & (
        ahead > np.arange(len(ahead))
    )
    return np.flatnonzero(paired), ahead[paired]


def flat(series: Series, times: Floats) -> Floats:
    """The hubs' baseline: the last report, give or take the changes seen before over as long a time."""
    series = _latest(series, _BASELINE_MEMORY + len(times))
    steps = np.diff(series.values) / np.sqrt(np.diff(series.times))
    rows = []
    for lead in times - series.times[-1]:
        first, second = _later(series, lead)
        changes = series.values[second] - series.values[first] if len(first) >= 10 else steps * np.sqrt(lead)
        rows.append(series.values[-1] + np.quantile(np.r_[changes, -changes], LEVELS))
    return np.maximum(rows, 0 if series.values.min() >= 0 else -np.inf)


def trend(series: Series, times: Floats) -> Floats:
    """The growth of the last two weeks carries on, give or take the errors that this rule made before."""
    from scipy.special import stdtrit

    width = max(round(14 / series.period), 4) if series.period >= 1 else 14
    series = _latest(series, 2 * _MEMORY + width + len(times))
    lines = rolling_growth(series, width, weekdays=False)
    rows = []
    for lead in times - series.times[-1]:
        predicted = np.log1p(lines.level * np.exp(np.clip(lines.slope * lead, -20, 20)))
        first, second = _later(series, lead)
        errors = (np.log1p(series.values[second]) - predicted[first])[first >= FEWEST_REPORTS - 1][-_MEMORY:]
        # Even a true trend is uncertain: its slope, and the scatter of one more count.
        scatter = lines.dispersion[-1] * 1.3 / (np.exp(predicted[-1]) + 1)
        least = scatter + (min(lines.error[-1], 0.3 / series.period) * (lead + 2 * series.period)) ** 2
        sd = np.sqrt(max(least, np.mean(errors**2) if len(errors) else 0))
        rows.append(np.expm1(np.minimum(predicted[-1] + sd * stdtrit(8, LEVELS), 35)))
    # Whole counts get whole quantiles, or else no interval would hold a report of 0.
    return np.maximum(rows if (series.values % 1).any() else np.round(rows), 0)
