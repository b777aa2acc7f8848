"""R(t) by the method of Cori, Ferguson, Fraser and Cauchemez (2013)."""

from __future__ import annotations

import numpy as np
import pandas as pd

from epiloom.errors import StudyError
from epiloom.inference.serial_interval import SerialInterval
from epiloom.readers.series import Series
from epiloom.support.arrays import Bools, Floats
from epiloom.support.limits import check_limit
from epiloom.support.notices import notice

_ENOUGH_CASES = 12
"""With fewer in a window, the estimate's coefficient of variation is above 0.3."""


def cori(series: Series, interval: SerialInterval, window: int, shape: float, scale: float) -> pd.DataFrame:
    """The Gamma posterior of R in each window of `window` days; NaN where the data say nothing."""
    from scipy.special import gammaincinv

    if window % interval.step:
        raise StudyError(
            f"{window} must be whole weeks, as the serial interval is. Use 7 or 14.", ("window",)
        )
    width = window // interval.step
    counts, reported, ends, origin = _on_steps(series, interval.step)
    ends = ends[ends >= width]  # the first step has nobody before it, so no window holds it
    if not len(ends):
        raise StudyError(
            f"the series covers {len(counts) * interval.step} days, and a window of {window} "
            f"needs {window + interval.step}. Give more days or a shorter window."
        )

    def total(values: Floats) -> Floats:
        return np.convolve(values * reported, np.ones(width))[ends]

    def pressure(infectors: Floats) -> Floats:
        return total(np.convolve(infectors, interval.weights[: len(counts)])[: len(counts)])

    cases, infectiousness = total(counts), pressure(counts)
    known = (2 * total(np.ones(len(counts))) > width) & (2 * pressure(counts * ~reported) <= infectiousness)
    # With no case, and not one case's worth of infectiousness, the posterior would only repeat the prior.
    known &= np.where(cases > 0, infectiousness > 1e-9, infectiousness >= 1)
    posterior, spread = shape + cases, np.where(known, 1 / (1 / scale + infectiousness), np.nan)
    # A series that opens in mid-epidemic lacks the infectors of its first days.
    settled = int(np.searchsorted(np.cumsum(interval.weights), 0.9)) if counts[0] >= 5 else 0
    return pd.DataFrame(
        {
            "start": series.moments(origin + (ends + 1 - width) * interval.step + 1),
            "end": series.moments(origin + (ends + 1) * interval.step),
            "cases": cases,
            "mean": posterior * spread,
            "sd": np.sqrt(posterior) * spread,
            "low": gammaincinv(posterior, 0.025) * spread,
            "median": gammaincinv(posterior, 0.5) * spread,
            "high": gammaincinv(posterior, 0.975) * spread,
            "reliable": known
            & (cases >= _ENOUGH_CASES)
            & (ends >= interval.mean)
            & (ends - width >= settled - 1),
        }
    )


def _on_steps(series: Series, step: int) -> tuple[Floats, Bools, np.ndarray, float]:
    """Counts for every step, which steps were reported, the steps on which windows end, and the time before.

    Gaps are interpolated, but only to know who may have infected later cases.
    """
    origin = series.times[0] - series.spans[0]
    lasts, lengths = (series.times - origin) / step, series.spans / step
    if (np.abs(np.r_[lasts, lengths] - np.round(np.r_[lasts, lengths])) > 1e-6).any():
        unit = "weeks, as the serial interval is" if step == 7 else "days"
        raise StudyError(
            f"the reports must cover whole {unit}. "
            "Give the serial interval in days, and counts by day or week."
        )
    check_limit("reported times", lasts[-1], "Check the dates of the series.")
    lasts, lengths = np.round(lasts).astype(int), np.round(lengths).astype(int)
    counts = np.interp(np.arange(lasts[-1]), lasts - (lengths + 1) / 2, np.log1p(series.values / lengths))
    counts, reported = np.expm1(counts), np.zeros(lasts[-1], dtype=bool)
    for last, length, value in zip(lasts, lengths, series.values, strict=True):
        days = slice(max(last - length, 0), last)
        counts[days] = value * (counts[days] + 1e-9) / (counts[days] + 1e-9).sum() if length > 1 else value
        reported[days] = length * step < 1.5 * series.period
    if series.period > step:
        notice(
            f"each count covers {series.period:g} days and the serial interval is in days, so the "
            "counts were spread over their days along a smooth curve."
        )
        return counts, reported, lasts - 1, origin
    return counts, reported, np.arange(lasts[-1]), origin
