"""`rt`: what a series of counts says without a model."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from epiloom.errors import StudyError, shown
from epiloom.inference import course, trend
from epiloom.inference.documents import write_folder
from epiloom.inference.renewal import cori
from epiloom.inference.serial_interval import IntervalTable
from epiloom.inference.serial_interval import serial_interval as interval_from
from epiloom.readers.cases import read_series
from epiloom.readers.series import Moment, Series
from epiloom.readers.text import FilePath
from epiloom.support.jsonable import jsonable
from epiloom.support.notices import collected, notice
from epiloom.support.schema import Section, validated

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]


class _Settings(Section):
    serial_mean: float | None
    serial_sd: float | None
    window: Annotated[int, Field(ge=1, le=100_000)]
    prior_shape: _Positive
    prior_scale: _Positive
    growth_window: Annotated[int, Field(ge=3, le=100_000)]
    death_delay: Annotated[float, Field(gt=1, le=365)] | None
    reported: Annotated[float, Field(gt=0, le=1)] | None


@dataclass(frozen=True, eq=False)
class Surveillance:
    """What `rt` found."""

    windows: pd.DataFrame
    """R over each window: `start`, `end`, `cases`, `mean`, `sd`, `low`, `median`, `high` and `reliable`."""
    growth: trend.Growth | None
    """The latest growth rate and doubling time."""
    shape: trend.Shape | None
    """Whether the highest wave's rise, or else the whole series, is flat, a power law or exponential."""
    alarms: list[Moment]
    phases: pd.DataFrame
    fatality: pd.DataFrame | None
    counts: pd.DataFrame
    """The reports as read: `end`, `count` and `smoothed`."""
    notices: list[str] = field(repr=False)

    @property
    def alarm(self) -> Moment | None:
        """When the alarm would first have sounded, from the reports known by then."""
        return self.alarms[0] if self.alarms else None

    def to_dict(self) -> dict[str, Any]:
        """Everything as JSON holds it, with None for what cannot be estimated."""
        growth = self.growth and {**asdict(self.growth), "doubling_time": self.growth.doubling_time}
        found = {
            "windows": self.windows,
            "growth": growth,
            "shape": self.shape and asdict(self.shape),
            "alarm": self.alarm,
            "alarms": self.alarms,
            "phases": self.phases,
            "fatality": self.fatality,
            "notices": self.notices,
        }
        return jsonable(found)

    def plot(self) -> list[Axes]:
        """The counts with their phases and alarms, above R(t)."""
        from epiloom.inference.figures import plot_surveillance

        return plot_surveillance(self)

    def save(self, folder: FilePath) -> None:
        """Write the tables and the figure."""
        tables = {
            "windows": self.windows,
            "counts": self.counts,
            "phases": self.phases,
            "fatality": self.fatality,
        }
        findings = {key: value for key, value in self.to_dict().items() if key not in tables}
        write_folder(folder, "rt", findings, tables, {"rt": self.plot})


def rt(
    file: FilePath | pd.DataFrame | pd.Series,
    *,
    count: str | int | None = None,
    serial_interval: IntervalTable | None = None,
    serial_mean: float | None = None,
    serial_sd: float | None = None,
    window: int = 7,
    prior_shape: float = 1,
    prior_scale: float = 5,
    growth_window: int = 14,
    deaths: str | int | None = None,
    recovered: str | int | None = None,
    death_delay: float | None = None,
    reported: float | None = None,
    **keys: Any,
) -> Surveillance:
    """R(t), growth, the alarm, phases and fatality ratios from counts of new cases.

    The serial interval is a table or mapping of lags and chances, a list of chances from lag 0, or a mean
    and sd in days. `deaths` and `recovered` name further columns; `death_delay` is the mean time from
    report to death, and `reported` the share of infections that are counted. `keys` say how to read the
    file, as in `read_cases`.
    """
    given = locals()
    settings = validated(_Settings, {name: given[name] for name in _Settings.model_fields})
    if deaths is None and (
        idle := [name for name in ("recovered", "death_delay", "reported") if given[name]]
    ):
        raise StudyError("it only serves the fatality ratios. Name the column of `deaths` too.", (idle[0],))
    notices: list[str] = []
    with collected(notices):
        interval = interval_from(serial_interval, settings.serial_mean, settings.serial_sd)
        if deaths is not None and count is None:
            raise StudyError("with `deaths`, the column of cases must be named too. Give `count`.")
        names = [name for name in (count, deaths, recovered) if name is not None]
        found = read_series(file, names, keys, in_order=True)
        series = next(iter(found.values()))
        _doubt_totals(series)
        windows = cori(series, interval, settings.window, settings.prior_shape, settings.prior_scale)
        if windows["mean"].isna().all():
            cause = (
                "every count is 0"
                if not series.values.any()
                else "no window has cases before it and enough reports"
            )
            notice(f"cannot estimate R(t): {cause}.")
        fatality = None
        if deaths is not None:
            healed = None if recovered is None else found[str(recovered)]
            fatality = course.fatality(
                series, found[str(deaths)], healed, delay=settings.death_delay, reported=settings.reported
            )
    wave = course.highest_wave(series)
    return Surveillance(
        windows=windows,
        growth=trend.recent_growth(series, settings.growth_window),
        shape=course.shape_of_rise(series, wave),
        alarms=trend.alarms(series),
        phases=course.phases(series, wave),
        fatality=fatality,
        counts=pd.DataFrame(
            {"end": series.moments(series.times), "count": series.values, "smoothed": wave.level}
        ),
        notices=notices,
    )


def _doubt_totals(series: Series) -> None:
    steps = np.diff(series.values)
    if (
        not series.differenced
        and len(steps) >= 20
        and (steps >= 0).mean() > 0.98
        and (steps > 0).mean() > 0.5
    ):
        notice(f"{shown(series.name)} hardly ever falls. If it is a running total, set `cumulative`.")
