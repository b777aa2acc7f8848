"""How counts grow: the rate, the shape, and when an alarm would have sounded.

Below the epidemic threshold new cases stay flat, at it they grow as a power of time, and above it
exponentially (Zekri and Clerc 2002).
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from epiloom.inference.regression import line_through, middles, rolling_growth
from epiloom.readers.series import Moment, Series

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


def recent_growth(series: Series, days: float) -> Growth | None:
    """Over the last `days`, or the last four reports if that is longer. None without cases on two dates."""
    from scipy.special import stdtrit

    recent = series.times > series.times[-1] - days
    recent[-4:] = True
    part = series.take(recent)
    if len(part.times) < 3 or np.count_nonzero(part.values) < 2:
        return None
    line = line_through(part, middles(part))
    rate, margin = float(line.slope), float(stdtrit(line.freedom, 0.975) * line.error)
    return Growth(part.moment(part.times[0]), part.moment(part.times[-1]), rate, rate - margin, rate + margin)


def shape_of(series: Series) -> Shape | None:
    """The kind of growth that suits these reports. A power law counts time from the first of them."""
    if len(series.times) < _FEWEST_REPORTS or not series.values.any():
        return None
    age = (middles(series) - middles(series)[0]) / series.period
    exponential = line_through(series, middles(series))
    # The first report may come at the end of the first period, or some way into it.
    power = max(
        (line_through(series, np.log(age + lead)) for lead in (0.5, 1, 2)), key=lambda line: float(line.gain)
    )
    best, kind = (exponential, "exponential") if exponential.gain >= power.gain else (power, "power law")
    clear = bool(abs(exponential.gain - power.gain) > 4 * best.dispersion)
    if best.chance_if_flat > 0.001:
        kind, clear = "flat", True
    elif best.slope < 0:
        kind, clear = "falling", True
    start, end = series.moment(series.times[0]), series.moment(series.times[-1])
    return Shape(start, end, kind, clear, float(exponential.slope), float(power.slope))


def alarms(series: Series) -> list[Moment]:
    """Each date on which the last four weeks of reports showed growth for the second time running.

    After sounding, the alarm is set again once those weeks no longer rise at all.
    """
    width = max(round(_ALARM_DAYS / series.period), 8) if series.period >= 1 else _ALARM_DAYS
    line = rolling_growth(series, width, weekdays=True)
    rising = line.slope > 0
    growing = rising & (line.chance_if_flat < _ALARM_LEVEL)
    sounded, armed = [], True
    for index in range(_FEWEST_REPORTS, len(growing)):
        if armed and growing[index] and growing[index - 1]:
            sounded.append(series.moment(series.times[index]))
            armed = False
        armed = armed or not rising[index]
    return sounded
