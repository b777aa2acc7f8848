"""What can be read from an epidemic's curve and counts, without a model."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiloom.errors import StudyError, shown

PHASES = ("before", "rising", "peak", "falling", "after")


def phases(
    curve: ArrayLike, *, times: ArrayLike | None = None, low: float = 0.05, high: float = 0.9
) -> pd.DataFrame:
    """The `phase`, `start` and `end` of the wave with the highest point, cut where the curve crosses `low`
    and `high` times that height. Phases that the curve does not reach are left out.

    `times` are numbers or dates; by default a Series' index, or else 0, 1, 2, ...
    """
    try:
        heights = np.asarray(curve, dtype=float)
    except (TypeError, ValueError):
        heights = np.zeros(0)
    if heights.ndim != 1 or len(heights) < 2 or not np.isfinite(heights).all() or heights.max() <= 0:
        raise StudyError("give two or more finite numbers, some of them above 0.", ("curve",))
    moments = pd.Index(
        (curve.index if isinstance(curve, pd.Series) else range(len(heights))) if times is None else times
    )
    if (
        len(moments) != len(heights)
        or moments.dtype.kind not in "iufM"
        or not (moments[1:] > moments[:-1]).all()
    ):
        raise StudyError("give one number or date for each point of the curve, in rising order.", ("times",))
    if not 0 < low < high <= 1:
        raise StudyError(f"low is {shown(low)} and high is {shown(high)}. Keep 0 < low < high <= 1.")
    top = int(np.argmax(heights))
    before = [top - _steps_down(heights[top::-1], share) for share in (low, high)]
    after = [top + _steps_down(heights[top:], share) for share in (high, low)]
    places = [0, *before, *after, len(heights) - 1]
    whole = [min(int(place), len(heights) - 2) for place in places]
    edges = [
        moments[at] + (place - at) * (moments[at + 1] - moments[at])
        for place, at in zip(places, whole, strict=True)
    ]
    table = pd.DataFrame({"phase": PHASES, "start": edges[:-1], "end": edges[1:]})
    return table[(table["end"] > table["start"]) | (table["phase"] == "peak")].reset_index(drop=True)


def _steps_down(heights: np.ndarray, share: float) -> float:
    """How far from its first point a curve first falls under `share` of it; its length if it never does."""
    under = np.flatnonzero(heights < (level := share * heights[0]))
    if not under.size:
        return len(heights) - 1.0
    return float(under[0] - (level - heights[under[0]]) / (heights[under[0] - 1] - heights[under[0]]))


def fatality_ratios(
    deaths: float,
    *,
    infections: float | None = None,
    cases: float | None = None,
    recoveries: float | None = None,
) -> dict[str, float]:
    """Deaths as a share of all `infections`, of detected `cases`, and of `closed` cases (deaths and
    `recoveries`), for each count that is given. While an epidemic grows the first two come out too low."""
    given = {"deaths": deaths, "infections": infections, "cases": cases, "recoveries": recoveries}
    for name, count in given.items():
        if count is not None and not 0 <= count < math.inf:
            raise StudyError(f"{shown(count)} is no count. It must be at least 0.", (name,))
    totals = {
        "infections": infections,
        "cases": cases,
        "closed": None if recoveries is None else deaths + recoveries,
    }
    if all(total is None for total in totals.values()):
        raise StudyError("there is nothing to divide the deaths by. Give infections, cases or recoveries.")
    for name, total in totals.items():
        if total is not None and (total < deaths or not total):
            raise StudyError(
                f"{shown(total)} must be above 0 and no fewer than the deaths, {shown(deaths)}.", (name,)
            )
    return {name: deaths / total for name, total in totals.items() if total is not None}


def r0_from_doubling(doubling_time: float, *, infectious: float, latent: float = 0.0) -> float:
    """R0 of an SIR or SEIR epidemic whose cases double in this time, from its mean periods."""
    for name, period in {"doubling_time": doubling_time, "infectious": infectious, "latent": latent}.items():
        if not 0 <= period < math.inf or (period == 0 and name != "latent"):
            raise StudyError(f"{shown(period)} is out of range. It must be more than 0.", (name,))
    growth = math.log(2) / doubling_time
    return (1 + growth * infectious) * (1 + growth * latent)
