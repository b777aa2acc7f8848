"""A result's long tables as the arrays that figures and pages draw."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiloom.errors import unknown
from epiloom.population.kinds import EVERYONE
from epiloom.results.result import Result
from epiloom.support.arrays import Floats
from epiloom.support.language import date, number, rounded_days, tr

LOAD = "care.load"
"""The name of the curve of places needed. No compartment can have it."""
_SHADES = 10

Span = tuple[float, float, float]
"""A start, an end, and the share of the time and of the runs in which a measure acted in between."""


class Curve(NamedTuple):
    times: Floats
    mean: Floats
    q025: Floats
    q975: Floats
    q25: Floats
    q75: Floats

    @property
    def bands(self) -> list[tuple[Floats, Floats]]:
        """Those that hold 95 % and half of the runs; none if the runs all agree."""
        return [(self.q025, self.q975), (self.q25, self.q75)] if (self.q975 > self.q025).any() else []


class Index:
    """The rows of a long table by their labels, in order of time."""

    def __init__(self, frame: pd.DataFrame, keys: Sequence[str]) -> None:
        self.frame = (
            frame if frame.index.is_monotonic_increasing else frame.sort_values("time", kind="stable")
        )
        self.rows = self.frame.groupby(list(keys), sort=False).indices
        self._columns: dict[str, Floats] = {}

    def values(self, column: str, *key: str) -> Floats:
        if column not in self._columns:
            self._columns[column] = self.frame[column].to_numpy(dtype=float)
        return self._columns[column][self.rows[key]]

    def curve(self, *key: str, mean: str = "mean") -> Curve:
        return Curve(*[self.values(column, *key) for column in ("time", mean, *Curve._fields[2:])])


class Curves:
    """The curves, capacity and periods of measures of one result."""

    def __init__(self, result: Result) -> None:
        self.result = result
        self.model = result.manifest["model"]
        self.has_care = "lights" in result.tables and "load" in result.table("lights")
        self._series = Index(result.series, ("scenario", "group", "name"))
        self.groups: list[str] = list(dict.fromkeys(group for _, group, _ in self._series.rows))
        start = result.manifest["study"]["run"].get("start_date")
        self.start_date = None if start is None else dt.date.fromisoformat(str(start)[:10])

    @cached_property
    def lights(self) -> Index:
        """The table of the ill, the well and care, by scenario and zone."""
        return Index(self.result.table("lights"), ("scenario", "group"))

    @cached_property
    def _activity(self) -> Index:
        return Index(self.result.table("activity"), ("scenario", "group", "measure"))

    def curve(self, scenario: str, name: str, group: str = EVERYONE) -> Curve:
        if scenario not in self.result.scenarios:
            raise unknown("scenario", scenario, self.result.scenarios)
        if (scenario, group, name) in self._series.rows:
            return self._series.curve(scenario, group, name)
        if group not in self.groups:
            raise unknown("group", group, self.groups)
        names = [own for _, part, own in self._series.rows if part == group]
        if self.has_care and (scenario, group) in self.lights.rows:
            if name == LOAD:
                return self.lights.curve(scenario, group, mean="load")
            names.append(LOAD)
        raise unknown("curve", name, dict.fromkeys(names))

    def total(self, scenario: str, names: Iterable[str], group: str = EVERYONE) -> Floats:
        """The mean number of people in these compartments."""
        nobody = 0 * self._series.values("time", scenario, group, self.model["compartments"][0])
        return sum((self._series.values("mean", scenario, group, name) for name in names), nobody)

    def capacity(self, scenario: str, name: str = LOAD, group: str = EVERYONE) -> Floats | None:
        """Capacity over time in the units of the curve `name`, if the load is a multiple of that curve."""
        if not self.has_care or (scenario, group) not in self.lights.rows:
            return None
        places = self.lights.values("capacity", scenario, group)
        if name == LOAD:
            return places
        if self.sums_zones(group):  # a curve under the total capacity would pass for care that copes
            return None
        load, mean = self.lights.values("load", scenario, group), self.curve(scenario, name, group).mean
        if not (load.sum() > 0 and mean.sum() > 0 and np.ptp(load) > 0):
            return None
        ratio = mean.sum() / load.sum()
        return places * ratio if np.allclose(load * ratio, mean, rtol=1e-6, atol=0) else None

    def sums_zones(self, group: str) -> bool:
        return (
            group == EVERYONE
            and "zones" in self.result.tables
            and self.result.table("zones")["zone"].nunique() > 1
        )

    def capacity_label(self, group: str) -> str:
        return tr("Capacity of all zones together") if self.sums_zones(group) else tr("Care capacity")

    def activity(self, scenario: str, measure: str, group: str = EVERYONE) -> Floats | None:
        """The share of each interval between reported times in which the measure acted."""
        for key in ((scenario, group, measure), (scenario, EVERYONE, measure)):
            if key in self._activity.rows:
                return self._activity.values("share", *key)
        return None

    def periods(self, scenario: str, group: str = EVERYONE) -> dict[str, list[Span]]:
        """When each measure acted, for those that did."""
        times, found = self.times(scenario), {}
        for measure in self.result.manifest["study"].get("measures", {}):
            share = self.activity(scenario, measure, group)
            if share is not None and (spans := _spans(times, share)):
                found[measure] = spans
        return found

    def times(self, scenario: str) -> Floats:
        return self._series.values("time", scenario, EVERYONE, self.model["compartments"][0])

    def main_names(self) -> list[str]:
        """The curves that tell most: the infected compartments, the fullest first."""
        names = self.model["infected"] or self.model["compartments"]
        return sorted(names, key=lambda name: -self.curve(self.result.scenarios[0], name).mean.max())

    def peak_time(self, scenario: str) -> float:
        """The reported time at which the most people are infected."""
        return float(self.times(scenario)[self.total(scenario, self.model["infected"]).argmax()])

    def label(self, name: str) -> str:
        """A curve's name in words."""
        if name == LOAD:
            return tr("Places needed in care")
        if name in self.model["variables"]:
            return name
        if name not in self.model["compartments"]:
            return tr("New entries into {name}", name=name.removeprefix("new_"))
        if self.model["infected"] == [name]:
            return tr("People infected ({name})", name=name)
        return tr("People in {name}", name=name)

    def moment(self, time: float) -> str:
        """A time for the middle of a sentence: a date, or "day 12"."""
        if self.start_date is None:
            return tr("day {time}", time=number(rounded_days(time)))
        return date(self.start_date + dt.timedelta(days=time))


def horizon(curves: Iterable[Curve]) -> float:
    """Where a time axis should end: at the last time, unless the curves go flat long before it."""
    last = moving = 0.0
    for curve in curves:
        last = max(last, float(curve.times[-1]))
        for values in (curve.mean, curve.q975, curve.q025):
            changing = np.abs(values - values[-1]) > 1e-3 * np.ptp(values)
            moving = max(moving, float(curve.times[changing].max(initial=0)))
    return 1.25 * moving if 0 < moving < 0.5 * last else last or 1.0


def _spans(times: Floats, share: Floats) -> list[Span]:
    """Neighbouring intervals of about the same share, merged."""
    shade = np.round(share * _SHADES) / _SHADES
    edges = [0, *(np.flatnonzero(np.diff(shade)) + 1).tolist(), len(shade)]
    return [
        (float(times[first]), float(times[end]), float(shade[first]))
        for first, end in pairwise(edges)
        if shade[first] > 0
    ]
