"""Quasi-Poisson regression of counts on one variable, for many stretches of a series at once.

Zeros need no patching, and counts that scatter more than Poisson's widen the errors. Where daily reports
follow the days of the week, each weekday gets its own level, so that a weekend is not taken for a fall.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import fdtrc, stdtr, xlogy

from epiloom.readers.series import Series
from epiloom.support.arrays import Bools, Floats

_WEEKLY_LEVEL = 0.001
"""The chance that counts without a weekly pattern are given one."""


class Line(NamedTuple):
    """A regression of log counts for each row of data."""

    slope: Floats
    error: Floats
    gain: Floats  # the deviance that the slope explains
    dispersion: Floats
    freedom: Floats
    level: Floats  # the fitted count of the last report
    deviance: Floats

    @property
    def chance_if_flat(self) -> Floats:
        return stdtr(self.freedom, -np.sqrt(np.maximum(self.gain, 0) / self.dispersion))


def middles(series: Series) -> Floats:
    return series.times - series.spans / 2


def line_through(series: Series, x: Floats) -> Line:
    """One regression, over all the reports."""
    rows = (values[None] for values in (x, series.values, series.spans, series.times))
    return Line(*(part[0] for part in _lines(*rows, weekdays=series.period == 1)))


def rolling_growth(series: Series, width: int, *, weekdays: bool) -> Line:
    """For each report, the exponential through it and up to `width` - 1 before it."""
    columns = (middles(series), series.values, series.spans, series.times)
    rows = (sliding_window_view(np.r_[np.zeros(width - 1), values], width) for values in columns)
    return _lines(*rows, weekdays=weekdays and series.period == 1)


def _lines(x: Floats, counts: Floats, spans: Floats, times: Floats, *, weekdays: bool) -> Line:
    plain = _regress(x, counts, spans, np.zeros(x.shape, dtype=np.int64))
    if not weekdays:
        return plain
    weekly = _regress(x, counts, spans, (times % 7).astype(np.int64) % 7)
    levels = np.maximum(plain.freedom - weekly.freedom, 1)
    ratio = np.maximum(plain.deviance - weekly.deviance, 0) / levels / weekly.dispersion
    patterned: Bools = (weekly.freedom >= 4) & (fdtrc(levels, weekly.freedom, ratio) < _WEEKLY_LEVEL)
    return Line(*(np.where(patterned, *pair) for pair in zip(weekly, plain, strict=True)))


def _regress(x: Floats, counts: Floats, spans: Floats, groups: np.ndarray) -> Line:
    """Each of a row's `groups` has its own level. Cells whose span is 0 are padding."""
    used = spans > 0
    reach = np.where(used, x, -np.inf).max(axis=1) - np.where(used, x, np.inf).min(axis=1)
    reach = np.where(reach > 0, reach, 1)
    x = np.where(used, x - x[:, -1:], 0) / reach[:, None]
    cells = 7 * np.arange(len(x))[:, None] + groups

    def summed(values: Floats) -> Floats:
        """For each cell, the sum over its group."""
        return np.bincount(cells.ravel(), values.ravel())[cells]

    def shares(slope: Floats) -> Floats:
        weights = spans * np.exp(slope[:, None] * x)
        return weights / (summed(weights) + 1e-300)

    totals, slope = summed(counts), np.zeros(len(x))
    for _ in range(100):  # Newton's method, with the levels solved for
        weights = shares(slope)
        expected, centred = weights * totals, x - summed(weights * x)
        information = np.maximum((expected * centred**2).sum(axis=1), 1e-12)
        step = np.clip((counts * centred).sum(axis=1) / information, -2, 2)
        if np.abs((moved := np.clip(slope + step, -60, 60)) - slope).max() < 1e-10:
            break
        slope = moved
    deviance, flat = (
        2 * xlogy(counts, np.maximum(counts / (means + 1e-200), 1e-200)).sum(axis=1)
        for means in (expected, shares(0 * slope) * totals)
    )
    # A weekday on which nothing is ever reported says nothing about the scatter.
    telling = used & ((totals > 0) | ~groups.any(axis=1, keepdims=True))
    levels = np.round((telling / np.maximum(summed(telling.astype(float)), 1)).sum(axis=1))
    freedom = np.maximum(telling.sum(axis=1) - levels - 1, 1)
    pearson = ((counts - expected) ** 2 / np.maximum(expected, 0.5)).sum(axis=1)
    dispersion = np.maximum(pearson / freedom, 1)
    error = np.sqrt(dispersion / information)
    return Line(slope / reach, error / reach, flat - deviance, dispersion, freedom, expected[:, -1], deviance)
