"""The serial interval: the chance that a case follows its infector by 0, 1, 2, ... steps."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from epiloom.errors import StudyError, shown
from epiloom.readers.layout import folded
from epiloom.readers.tables import Table, read_table
from epiloom.readers.text import FilePath
from epiloom.support.arrays import Floats
from epiloom.support.notices import notice

IntervalTable: TypeAlias = (
    FilePath | pd.DataFrame | pd.Series | Mapping[int, float] | Sequence[float] | Floats
)

_LONGEST = 100_000
_LAG = re.compile(r"\b(lag|day|jour|week|semaine|interval|delay)s?\b")


class SerialInterval(NamedTuple):
    weights: Floats
    step: int = 1
    """Days in a step: 7 for a table of lags in weeks."""

    @property
    def mean(self) -> float:
        """In steps."""
        return float(np.arange(len(self.weights)) @ self.weights)


def serial_interval(table: IntervalTable | None, mean: float | None, sd: float | None) -> SerialInterval:
    """From a table of lags and their chances, or else from a mean and a standard deviation."""
    if table is not None:
        if mean is not None or sd is not None:
            raise StudyError("the serial interval is given both as a table and by its mean or sd. Keep one.")
        if isinstance(table, str | os.PathLike | pd.DataFrame):
            return _from_table(read_table(table))
        return _from_table(_listed(table))
    if mean is None or sd is None:
        raise StudyError(
            "R(t) needs the serial interval. Give a table of it (--serial-interval), or both its "
            "mean and its sd in days (--serial-mean, --serial-sd)."
        )
    return SerialInterval(discretised(mean, sd))


def discretised(mean: float, sd: float) -> Floats:
    """One day plus a gamma delay, shared between whole days so that the mean is kept (Cori et al. 2013)."""
    from scipy.special import gammainc, gammainccinv

    if not 1 < mean <= 3650:
        raise StudyError(f"{shown(mean)} must be more than 1 day, and at most 3650.", ("serial_mean",))
    if not 0 < sd <= 3650:
        raise StudyError(f"{shown(sd)} must be more than 0 days, and at most 3650.", ("serial_sd",))
    delay = mean - 1
    shape = (delay / max(sd, 1e-6)) ** 2
    scale = delay / shape
    last = min(math.ceil(gammainccinv(shape, 1e-12) * scale) + 3, _LONGEST)
    days = np.maximum(np.arange(-2, last), 0)
    # A day's share is the second difference of the integral of the distribution function.
    integral = days * gammainc(shape, days / scale) - delay * gammainc(shape + 1, days / scale)
    weights = np.maximum(np.diff(integral, 2), 0)
    return weights / weights.sum()


def _listed(chances: Any) -> Table:
    """Chances by lag, in a mapping or a Series, or in a list that starts at lag 0."""
    keyed = isinstance(chances, Mapping | pd.Series)
    by_lag = dict(chances.items() if keyed else enumerate(np.ravel(np.array(chances, dtype=object))))
    frame = pd.DataFrame({"lag": map(str, by_lag), "chance": map(str, by_lag.values())})
    return replace(Table.from_frame(frame, "the serial interval"), decimal=".")


def _from_table(table: Table) -> SerialInterval:
    # R saves a list with its row numbers, under no header. Those are not lags.
    if len(table.columns) == 1 or (len(table.columns) == 2 and _is_numbered(table)):
        chances = table.numbers(len(table.columns), low=0)
        lags, step = np.arange(len(chances), dtype=float) + (chances[0] > 0), 1
        if chances[0] > 0:
            notice(f"{table.name}: the first chance is not 0, so it was read as that of a lag of 1 day.")
    else:
        lags, chances, step = _lags_and_chances(table)
    if (early := (lags < 1) & (chances > 0)).any():
        problem = f"a lag of {lags[early][0]:g} has a chance above 0, and the method needs lags of 1 or more."
        raise table.error(int(np.argmax(early)), f"{problem} Add that chance to the lag of 1.")
    total = chances.sum()
    if total == 0:
        raise table.error(None, "every chance is 0. Give the chance of each lag.")
    if abs(total - 1) > 0.01:
        notice(f"{table.name}: the chances add up to {total:g}, and were scaled to add up to 1.")
    return SerialInterval(np.bincount(np.maximum(lags, 0).astype(int), chances / total).astype(float), step)


def _is_numbered(table: Table) -> bool:
    unnamed = table.header is not None and not table.header[0]
    return unnamed and table.text(1).tolist() == [str(row + 1) for row in range(len(table))]


def _lags_and_chances(table: Table) -> tuple[Floats, Floats, int]:
    places = [place for place in range(1, len(table.columns) + 1) if table.mostly_numeric(place)]
    places = places[1:] if len(places) == 3 and table.header and not table.header[0] else places
    if len(places) != 2:
        raise table.error(
            None, "a serial interval has two columns of numbers: the lag in days, and its chance."
        )
    first, second = (table.numbers(place) for place in places)
    named = [bool(_LAG.search(folded(table.columns[place - 1]))) for place in places]
    if not (second % 1).any() and ((first % 1).any() or named == [False, True]):
        places.reverse()
    lags = table.numbers(places[0])
    wrong = (lags % 1 != 0) | (lags > _LONGEST) | pd.Index(lags).duplicated()
    if wrong.any():
        problem = (
            f"the lag {lags[wrong][0]:g} must be a whole number up to {_LONGEST:,}, given once. Correct it."
        )
        raise table.error(int(np.argmax(wrong)), problem)
    in_weeks = any(word in folded(table.columns[places[0] - 1]) for word in ("week", "semaine"))
    return lags, table.numbers(places[1], low=0), 7 if in_weeks else 1
