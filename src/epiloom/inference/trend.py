"""How counts grow: the rate, the shape, and when an alarm would have sounded.

Below the epidemic threshold new cases stay flat, at it they grow as a power of time, and above it
exponentially (Zekri and Clerc 2002). Each shape is a quasi-Poisson regression, so zeros need no patching and
counts that scatter more than Poisson's widen the intervals.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epiloom.readers.series import Moment, Series
from epiloom.support.arrays import Floats

_FEWEST_REPORTS = 5
_ALARM_DAYS = 28
_ALARM_LEVEL = 2e-4
"""The one-sided chance that flat counts pass one test; the alarm needs two in a row."""


@dataclass(frozen=True)
class Growth:
    """Exponential growth per day between two dates, with a 95 % interval."""

    start: Moment
    end: Moment
    rate: float
    low: float
    high: float

    @property
    def doubling_time(self) -> float:
        """In days; negative for the time to halve."""
        return math.log(2) / self.rate if self.rate else math.inf


@dataclass(frozen=True)
class Shape:
    """`kind` is flat, falling, power law or exponential; it is not `clear` if both kinds of growth fit."""

    start: Moment
    end: Moment
    kind: str
    clear: bool
    rate: float
    exponent: float


class Line(NamedTuple):
    """Regressions of log counts on one variable, a row of data each."""

    slope: Floats
    error: Floats
    gain: Floats  # the deviance that the slope explains
    dispersion: Floats
    freedom: Floats
    level: Floats  # the fitted count of the last report


def _regress(x: Floats, counts: Floats, spans: Floats) -> Line:
    """Cells whose span is 0 are padding."""
    used = spans > 0
    reach = np.where(used, x, -np.inf).max(axis=1) - np.where(used, x, np.inf).min(axis=1)
    reach = np.where(reach > 0, reach, 1)
    x = np.where(used, x - x[:, -1:], 0) / reach[:, None]
    total = np.maximum(counts.sum(axis=1), 1e-300)
    target, slope = (counts * x).sum(axis=1) / total, np.zeros(len(x))
    for _ in range(100):  # Newton's method, with the intercept solved for
        weights = spans * np.exp(slope[:, None] * x)
        weights /= weights.sum(axis=1, keepdims=True)
        centre = (weights * x).sum(axis=1)
        variance = np.maximum((weights * (x - centre[:, None]) ** 2).sum(axis=1), 1e-12)
        moved = np.clip(slope + np.clip((target - centre) / variance, -2, 2), -60, 60)
        if np.abs(moved - slope).max() < 1e-10:
            break
        slope = moved
    expected, flat = weights * total[:, None], spans / spans.sum(axis=1, keepdims=True)
    gain = 2 * (counts * np.log(np.where(used, weights, 1) / np.where(used, flat, 1))).sum(axis=1)
    freedom = np.maximum(used.sum(axis=1) - 2.0, 1)
    pearson = ((counts - expected) ** 2 / np.maximum(expected, 0.5)).sum(axis=1)
    dispersion = np.maximum(pearson / freedom, 1)
    error = np.sqrt(dispersion / variance) / np.sqrt(total)
    slope = np.where(counts.any(axis=1), slope, 0)
    return Line(slope / reach, error / reach, gain, dispersion, freedom, expected[:, -1])


def _middles(series: Series) -> Floats:
    return series.times - series.spans / 2


def _single(x: Floats, series: Series) -> Line:
    return Line(*(part[0] for part in _regress(x[None], series.values[None], series.spans[None])))


def _chance_if_flat(line: Line) -> Floats:
    from scipy.special import stdtr

    return stdtr(line.freedom, -np.sqrt(np.maximum(line.gain, 0) / line.dispersion))


def recent_growth(series: Series, days: float) -> Growth | None:
    """Over the last `days`, or the last four reports if that is longer. None without cases on two dates."""
    from scipy.special import stdtrit

    recent = series.times > series.times[-1] - days
    recent[-4:] = True
    part = series.take(recent)
    if len(part.times) < 3 or np.count_nonzero(part.values) < 2:
        return None
    line = _single(_middles(part), part)
    rate, margin = float(line.slope), float(stdtrit(line.freedom, 0.975) * line.error)
    return Growth(part.moment(part.times[0]), part.moment(part.times[-1]), rate, rate - margin, rate + margin)


def shape_of(series: Series) -> Shape | None:
    """The kind of growth that suits these reports. A power law counts time from the first of them."""
    if len(series.times) < _FEWEST_REPORTS or not series.values.any():
        return None
    age = (_middles(series) - _middles(series)[0]) / series.period
    exponential = _single(_middles(series), series)
    # The first report may come at the end of the first period, or some way into it.
    power = max(
        (_single(np.log(age + lead), series) for lead in (0.5, 1, 2)), key=lambda line: float(line.gain)
    )
    best, kind = (exponential, "exponential") if exponential.gain >= power.gain else (power, "power law")
    clear = bool(abs(exponential.gain - power.gain) > 4 * best.dispersion)
    if _chance_if_flat(best) > 0.001:
        kind, clear = "flat", True
    elif best.slope < 0:
        kind, clear = "falling", True
    start, end = series.moment(series.times[0]), series.moment(series.times[-1])
    return Shape(start, end, kind, clear, float(exponential.slope), float(power.slope))


def rolling_growth(series: Series, width: int) -> Line:
    """For each report, the exponential through it and up to `width` - 1 before it."""
    columns = (_middles(series), series.values, series.spans)
    return _regress(*(sliding_window_view(np.r_[np.zeros(width - 1), values], width) for values in columns))


def alarms(series: Series) -> list[Moment]:
    """Each date on which the last four weeks of reports showed growth for the second time running.

    After sounding, the alarm is set again once those weeks no longer rise at all.
    """
    width = max(round(_ALARM_DAYS / series.period), 8) if series.period >= 1 else _ALARM_DAYS
    line = rolling_growth(series, width)
    rising = line.slope > 0
    growing = rising & (_chance_if_flat(line) < _ALARM_LEVEL)
    sounded, armed = [], True
    for index in range(_FEWEST_REPORTS, len(growing)):
        if armed and growing[index] and growing[index - 1]:
            sounded.append(series.moment(series.times[index]))
            armed = False
        armed = armed or not rising[index]
    return sounded
