"""One column of reports, on a calendar or on the file's own clock."""

from __future__ import annotations

import datetime
import numbers
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, WithJsonSchema

from epiloom.errors import StudyError, shown
from epiloom.readers.dates import DateFault, parse_dates
from epiloom.support.arrays import Array, Floats

Moment = datetime.date | float
"""A date, or a time where the series has no calendar."""


def _is_finite(value: Any) -> bool:
    return bool(abs(value) < 1e300)  # a whole number may be too large to become a float


def as_moment(value: object) -> Moment:
    """A date or a finite number, from either or from its spelling."""
    if isinstance(value, datetime.date):
        return value.date() if isinstance(value, datetime.datetime) else value
    if isinstance(value, str):
        try:
            value = float(value)
        except ValueError:
            try:
                return parse_dates([str(value)]).days[0] or as_moment(None)
            except DateFault:
                pass
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and _is_finite(value):
        return float(value)
    raise ValueError("must be a date such as 2021-04-03, or a number")


MomentKey = Annotated[Moment, PlainValidator(as_moment), WithJsonSchema({"type": ["string", "number"]})]


@dataclass(frozen=True, eq=False)
class Series:
    """One column. A report that is missing is absent: there are no NaNs, and no zeros in their place."""

    name: str
    times: Floats
    """When each report's period ends: days since 1970 if `dated`, else the file's own times."""
    values: Floats
    spans: Floats
    """How long a period each value counts events over."""
    period: float
    """The usual span."""
    dated: bool
    differenced: bool = False
    """Whether the file held running totals, and `values` are their increases."""
    opening: float | None = None
    """The time of the first running total, which was not taken from an earlier one."""

    def take(self, kept: Array) -> Series:
        """The series of these reports."""
        return replace(self, times=self.times[kept], values=self.values[kept], spans=self.spans[kept])

    def regular(self) -> Series:
        """Without the increases of a running total that cover a gap."""
        return self.take(self.spans < 1.5 * self.period)

    def moments(self, times: Floats) -> Array:
        """Times as users know them: dates, if the series has a calendar."""
        return np.round(times).astype("datetime64[D]") if self.dated else times

    def moment(self, time: float) -> Moment:
        """One time as users know it."""
        return self.moments(np.array([time], dtype=float))[0].item()

    def time(self, moment: Moment, key: str) -> float:
        """The time of a date or number that the user gave for `key`."""
        if isinstance(moment, datetime.date) != self.dated:
            wanted = "a date such as 2021-04-03" if self.dated else "a number"
            kind = "dates" if self.dated else "times and no dates"
            raise StudyError(f"{shown(moment)} must be {wanted}, because the data have {kind}.", (key,))
        return day_number(moment) if isinstance(moment, datetime.date) else moment


def day_number(date: datetime.date) -> float:
    """Days since 1970."""
    return float(date.toordinal() - datetime.date(1970, 1, 1).toordinal())
