"""The course of an outbreak in its counts: the phases of its highest wave, and its fatality ratios."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiloom.inference.serial_interval import discretised
from epiloom.inference.trend import Shape, shape_of
from epiloom.readers.series import Series
from epiloom.support.arrays import Floats
from epiloom.support.notices import notice
from epiloom.theory.curves import PHASES


class Wave(NamedTuple):
    """Positions among the reports: the troughs on each side of the highest point of the smoothed counts."""

    level: Floats
    first: int
    top: int
    last: int
    rose: bool
    turned: bool


def smoothed(series: Series) -> Floats:
    """Counts per period, averaged over the week around each report to remove the days of the week."""
    low = np.searchsorted(series.times, series.times - 3.01 * min(series.period, 1))
    high = np.searchsorted(series.times, series.times + 3.01 * min(series.period, 1))
    counts, spans = (np.r_[0, np.cumsum(values)] for values in (series.values, series.spans))
    return (counts[high] - counts[low]) / (spans[high] - spans[low]) * series.period


def highest_wave(series: Series) -> Wave:
    level = smoothed(series)
    top = int(np.argmax(level))
    averaged = 7 if series.period <= 1 else 1

    def above(high: float, low: float, ratio: float) -> bool:
        """Whether `high` is more than noise, and more than `ratio` times, above `low`."""
        return high > ratio * low + 3 * math.sqrt(max(high + low, 0) / averaged)

    def trough(step: int) -> int:
        lowest = index = top
        while 0 <= index + step < len(level):
            index += step
            if level[index] <= level[lowest]:
                lowest = index
            elif above(level[index], level[lowest], 1.5) and above(level[top], level[lowest], 1.5):
                return lowest
        return index

    first, last = trough(-1), trough(1)
    rose = above(level[top], level[first : top + 1].min(), 1.5)
    return Wave(level, first, top, last, rose, above(level[top], level[top : last + 1].min(), 1.2))


def shape_of_rise(series: Series, wave: Wave) -> Shape | None:
    """The kind of growth before the wave bends to its peak, or that of all the reports if none rose."""
    if not wave.rose:
        return shape_of(series)
    first = wave.first + int(np.argmax(series.values[wave.first :] > 0))
    lasts = [len(wave.level) - 1]
    if wave.turned:
        half = first + int(np.argmax(wave.level[first:] >= (wave.level[wave.top] + wave.level[first]) / 2))
        lasts = [max(half, min(first + 6, wave.top)), wave.top]  # a small wave's lower half may show nothing
    shapes = [shape_of(series.take(np.arange(first, last + 1))) for last in lasts]
    return next((shape for shape in shapes if shape and shape.kind != "flat"), shapes[-1])


def phases(series: Series, wave: Wave) -> pd.DataFrame:
    """Before, rising, peak, falling and after, as far as the reports go.

    A wave lasts while it is a tenth of its height above the trough; its peak, while it is nine tenths.
    """
    level, top = wave.level, wave.top
    found: dict[str, tuple[int, int]] = {}
    if wave.rose or wave.turned:
        before, after = level[wave.first : top + 1], level[top : wave.last + 1]
        base = before.min() if wave.rose else 0.0
        height = level[top] - base
        onset = wave.first + _last(before < base + 0.1 * height) + 1
        crest = wave.first + _last(before < base + 0.9 * height) + 1
        if wave.turned:
            decline = top + _last(after >= base + 0.9 * height) + 1
            floor = 0.1 * height + (after.min() if wave.last < len(level) - 1 else base)
            over = max(top + _last(after >= floor) + 1, decline)
        else:
            crest = decline = over = wave.last + 1
        edges = (wave.first, onset, crest, decline, over, wave.last + 1)
        found = {
            name: (low, high - 1)
            for name, low, high in zip(PHASES, edges, edges[1:], strict=False)
            if high > low
        }
    times = series.times[np.array(list(found.values()), dtype=int).reshape(-1, 2)]
    return pd.DataFrame(
        {"phase": list(found), "start": series.moments(times[:, 0]), "end": series.moments(times[:, 1])}
    )


def _last(flags: np.ndarray) -> int:
    return int(np.flatnonzero(flags)[-1]) if flags.any() else -1


def fatality(
    cases: Series, deaths: Series, recovered: Series | None, *, delay: float | None, reported: float | None
) -> pd.DataFrame:
    """Deaths over cases, over cases old enough to have died, over closed cases and over infections."""
    columns = [cases, deaths, *([recovered] if recovered else [])]
    shared = set.intersection(*(set(series.times) for series in columns))
    if any(len(series.times) > len(shared) and not series.differenced for series in columns):
        notice("the fatality ratios use only the dates on which all their columns were reported.")
        columns = [series.take(np.isin(series.times, list(shared))) for series in columns]
    ill, dead, *healed = (float(series.values.sum()) for series in columns)
    totals = {"cases": ill}
    if delay is not None:
        # Nishiura et al. 2009: count each case by the chance that its death would have happened by now.
        passed = np.cumsum(discretised(delay, delay / 2))
        ages = np.minimum(deaths.times[-1] - columns[0].times + (columns[0].spans - 1) / 2, len(passed) - 1)
        totals["earlier_cases"] = float(columns[0].values @ passed[np.maximum(ages, 0).astype(int)])
    if reported is not None:
        totals["infections"] = list(totals.values())[-1] / reported
    if healed:
        totals["closed"] = dead + healed[0]
    rows = [(name, *_share(dead, total), dead, total) for name, total in totals.items()]
    return pd.DataFrame(rows, columns=["of", "ratio", "low", "high", "deaths", "total"])


def _share(part: float, total: float) -> tuple[float, float, float]:
    """A proportion with Wilson's 95 % interval."""
    if total <= 0 or part > total:
        return math.nan, math.nan, math.nan
    z = 1.959964
    centre, margin = part + z**2 / 2, z * math.sqrt(part * (1 - part / total) + z**2 / 4)
    return part / total, max(centre - margin, 0) / (total + z**2), (centre + margin) / (total + z**2)
