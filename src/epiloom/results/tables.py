"""A result's DataFrames, from what was gathered."""

from __future__ import annotations

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epiloom.engines.batch import STATISTICS
from epiloom.population.kinds import EVERYONE
from epiloom.results.collection import Collector
from epiloom.results.outcomes import Columns, completed
from epiloom.support.arrays import Array, Floats

_COUNTS = ("cases", "final_", "peak_", "starts_")


def labels(names: Sequence[str], codes: Array) -> Any:
    """A text column, made without visiting each row in Python."""
    return pd.Index(names).array.take(codes)


def dated(columns: dict[str, Any], start_date: datetime.date | None) -> pd.DataFrame:
    """A frame of `columns`, with a date after the time if the study has a calendar."""
    frame = pd.DataFrame(columns, copy=False)
    if start_date is not None:
        seconds = np.round(np.asarray(columns["time"]) * 86400).astype("timedelta64[s]")
        frame.insert(list(columns).index("time") + 1, "date", np.datetime64(start_date, "s") + seconds)
    return frame


def stacked(frames: list[pd.DataFrame]) -> pd.DataFrame:
    return frames[0] if len(frames) == 1 else pd.concat(frames, ignore_index=True)


def series_table(collectors: Mapping[str, Collector]) -> pd.DataFrame:
    frames = []
    for scenario, collector in collectors.items():
        times, (groups, names) = collector.problem.settings.times, zip(*collector.curves, strict=True)
        curve = np.tile(np.arange(len(names)), len(times))
        columns = {
            "scenario": labels([scenario], np.zeros_like(curve)),
            "time": np.repeat(times, len(names)),
            "group": labels(groups, curve),
            "name": labels(names, curve),
            **dict(zip(STATISTICS, map(np.array, collector.statistics), strict=True)),
        }
        frames.append(dated(columns, collector.problem.parameters.start_date))
    return stacked(frames)


def runs_table(
    collectors: Mapping[str, Collector], measures: Sequence[str], costed: bool, counted: bool
) -> pd.DataFrame:
    """`counted`: whether the engine follows whole people, whose counts are then integers."""
    parts = [completed(collector.outcomes(), measures, costed) for collector in collectors.values()]
    runs = [collector.runs for collector in collectors.values()]
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return pd.DataFrame(
        {
            "scenario": labels(list(collectors), np.repeat(np.arange(len(runs)), runs)),
            "run": np.concatenate([np.arange(count) for count in runs]),
            **with_integers(columns, counted),
        },
        copy=False,
    )


def with_integers(columns: Columns, counted: bool) -> dict[str, Array]:
    def is_count(name: str, values: Floats) -> bool:
        named = name.startswith(_COUNTS if counted else "starts_") and not name.startswith("peak_time_")
        return named and bool((values % 1 == 0).all())

    return {
        name: values.astype(np.int64) if is_count(name, values) else values
        for name, values in columns.items()
    }


def activity_table(collectors: Mapping[str, Collector]) -> pd.DataFrame:
    """For each switch, the mean share of the interval up to each reported time during which it was on."""
    frames = []
    for scenario, collector in collectors.items():
        times, switches = collector.problem.settings.times, [m.switch for m in collector.problem.measures]
        share = np.diff(collector.mean_time_on, axis=0) / np.diff(times)[:, None]
        row = np.tile(np.arange(len(switches)), len(share))
        columns = {
            "scenario": labels([scenario], np.zeros_like(row)),
            "time": np.repeat(times[1:], len(switches)),
            "group": labels([switch.zone or EVERYONE for switch in switches] or [""], row),
            "measure": labels([switch.measure for switch in switches] or [""], row),
            "share": np.clip(share, 0, 1).ravel(),
        }
        frames.append(dated(columns, collector.problem.parameters.start_date))
    return stacked(frames)
