"""Bernoulli's reckoning of what smallpox costs a cohort of newborns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiloom.errors import StudyError, shown


@dataclass(frozen=True, eq=False)
class SmallpoxTable:
    """`table` has a row for each `age`: those `alive`, of whom `susceptible` and `immune`, the
    `smallpox_deaths` since the row before, and those `alive_without_smallpox`."""

    table: pd.DataFrame
    life_expectancy: float
    life_expectancy_without_smallpox: float
    smallpox_deaths: float


def smallpox_table(alive: ArrayLike, *, p: float = 1 / 8, q: float = 1 / 8) -> SmallpoxTable:
    """Bernoulli's table from a life table: `alive` at ages 0, 1, 2, ..., and nobody a year after the last.

    Each year a share `q` of the susceptible catch smallpox, and a share `p` of them die of it.
    """
    try:
        living = np.asarray(alive, dtype=float)
    except (TypeError, ValueError):
        living = np.zeros(0)
    if living.ndim != 1 or not living.size or not np.isfinite(living).all() or living[0] <= 0:
        raise StudyError(
            "give the numbers alive at ages 0, 1, 2, ..., starting with the newborns.", ("alive",)
        )
    if (rises := np.flatnonzero(np.diff(living, append=0) > 0)).size:
        raise StudyError(
            f"the numbers must fall to 0 or stay level, and do not after age {rises[0]}.", ("alive",)
        )
    if not 0 <= p < 1:
        raise StudyError(f"{shown(p)} is out of range. It must be at least 0 and under 1.", ("p",))
    if not 0 <= q < np.inf:
        raise StudyError(f"{shown(q)} is out of range. It must be at least 0.", ("q",))
    ages = np.arange(len(living))
    unmet = np.exp(-q * ages)
    spared = living / (1 - p + p * unmet)
    susceptible = spared * unmet
    deaths = np.append(0, p * q * (susceptible[1:] + susceptible[:-1]) / 2)
    table = pd.DataFrame(
        {
            "age": ages,
            "alive": living,
            "susceptible": susceptible,
            "immune": living - susceptible,
            "smallpox_deaths": deaths,
            "alive_without_smallpox": spared,
        }
    )
    with_it, without = (float(counts.sum() / counts[0] - 0.5) for counts in (living, spared))
    return SmallpoxTable(table, with_it, without, float(deaths.sum()))
