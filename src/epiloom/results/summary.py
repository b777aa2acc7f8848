"""Comparing scenarios: intervals, and differences paired run by run."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epiloom.errors import unknown
from epiloom.support.arrays import Floats


def main_outcomes(columns: Iterable[str], model: Mapping[str, Any]) -> list[str]:
    """The columns of ``runs`` that a comparison shows unless told otherwise."""
    shown = model["infected"] or model["compartments"]
    wanted = ["cases", "attack_rate"] if model["infected"] else [f"final_{name}" for name in shown]
    wanted += [f"{prefix}_{name}" for name in shown for prefix in ("peak", "peak_time")]
    wanted += [f"final_{name}" for name in model["dead"]] + (["duration"] if model["infected"] else [])
    present = list(columns)
    wanted += [name for name in present if name.startswith("time_on_")]
    wanted += ["first_saturated", "time_saturated", "work_lost", "cost"]
    return [name for name in dict.fromkeys(wanted) if name in present]


def summarise(
    runs: pd.DataFrame, outcomes: Sequence[str], baseline: str | None, random: bool
) -> pd.DataFrame:
    """See `Result.summary`. Without `random`, a single run is exact and its interval has no width."""
    scenarios = {str(name): rows for name, rows in runs.groupby("scenario", sort=False)}
    baseline = next(iter(scenarios)) if baseline is None else baseline
    if baseline not in scenarios:
        raise unknown("scenario", baseline, scenarios)
    for outcome in outcomes:
        if outcome not in runs.columns[2:]:
            raise unknown("outcome", outcome, runs.columns[2:])
    rows = []
    for scenario, own in scenarios.items():
        for outcome in outcomes:
            values = own[outcome].to_numpy(dtype=float)
            known = values[~np.isnan(values)]
            spread = np.quantile(known, [0.025, 0.975]) if len(known) else (math.nan, math.nan)
            difference = values - scenarios[baseline][outcome].to_numpy(dtype=float)
            rows.append(
                (
                    scenario,
                    outcome,
                    len(known),
                    *mean_interval(values, random),
                    *spread,
                    *mean_interval(difference, random),
                )
            )
    columns = ["scenario", "outcome", "runs", "mean", "low", "high", "q025", "q975"]
    return pd.DataFrame(rows, columns=[*columns, "difference", "difference_low", "difference_high"])


def mean_interval(values: Floats, random: bool = True) -> tuple[float, float, float]:
    """The mean of the values that are not NaN, and its 95 % confidence interval (Student's)."""
    values = values[~np.isnan(values)]
    if not len(values):
        return math.nan, math.nan, math.nan
    if len(values) == 1:
        margin = math.nan if random else 0.0
    else:
        margin = _student(len(values) - 1) * float(values.std(ddof=1)) / math.sqrt(len(values))
    mean = float(values.mean())
    return mean, mean - margin, mean + margin


def _student(freedom: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(freedom, 0.975))
