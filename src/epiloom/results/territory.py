"""The tables of care and of zones, and a map of one day made from them alone."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epiloom.engines.batch import QUANTILES
from epiloom.errors import StudyError, shown, unknown
from epiloom.model.parameters import as_date
from epiloom.population.kinds import EVERYONE, Territory, territory_of
from epiloom.results.map_layout import map_layout
from epiloom.results.tables import dated, labels, stacked
from epiloom.support.arrays import Array, Floats, Ints

if TYPE_CHECKING:
    from epiloom.results.collection import Collector
    from epiloom.results.result import Result

LIGHTS = ("green", "amber", "red")
AMBER_FROM = 0.7


def light_of(load: Floats, capacity: Floats) -> Ints:
    """An index into `LIGHTS`, or past it if a number is missing. Without load it is always green."""
    with np.errstate(all="ignore"):
        used = np.round(np.where(load <= 0, 0, load / np.maximum(capacity, 0)), 12)
    return np.where(np.isnan(used), len(LIGHTS), (used >= AMBER_FROM).astype(np.int64) + (used >= 1))


def territory_tables(collectors: Mapping[str, Collector]) -> dict[str, Callable[[], pd.DataFrame]]:
    """The makers of the tables that this study's care and zones call for, by name."""
    first = next(iter(collectors.values()))
    territory = territory_of(first.problem.population)
    makers: dict[str, Callable[[], pd.DataFrame]] = {}
    if first.local.parts:
        makers["lights"] = partial(_by_scenario, collectors, _lights)
    if territory is not None:
        makers["zones"] = partial(_by_scenario, collectors, _zones)
        makers["flows"] = partial(_by_scenario, collectors, _flows)
        if any(measure.zone is not None for one in collectors.values() for measure in one.problem.measures):
            makers["zone_runs"] = partial(_zone_runs, collectors)
        if territory.outlines is not None:
            makers["outlines"] = partial(_outlines, territory)
    return makers


def _by_scenario(
    collectors: Mapping[str, Collector], columns: Callable[[Collector], dict[str, Any]]
) -> pd.DataFrame:
    frames = []
    for scenario, collector in collectors.items():
        own = columns(collector)
        own = {"scenario": labels([scenario], np.zeros(len(next(iter(own.values()))), int)), **own}
        frames.append(dated(own, collector.problem.parameters.start_date if "time" in own else None))
    return stacked(frames)


def _territory(collector: Collector) -> Territory:
    territory = territory_of(collector.problem.population)
    assert territory is not None
    return territory


def _lights(collector: Collector) -> dict[str, Any]:
    local, times = collector.local, collector.problem.settings.times
    means = {name: values.ravel() for name, values in local.means.items()}
    columns = {
        "time": np.repeat(times, len(local.parts)),
        "group": labels(local.parts, np.tile(np.arange(len(local.parts)), len(times))),
        "ill": means["ill"],
        "well": means["well"],
    }
    if "load" not in means:
        return columns
    return columns | {
        "load": means["load"],
        **{name: values.ravel() for name, values in zip(QUANTILES, local.load[2:], strict=True)},
        "capacity": means["capacity"],
        "saturated": means["saturated"],
        "light": labels([*LIGHTS, ""], light_of(means["load"], means["capacity"])),
    }


def _zones(collector: Collector) -> dict[str, Any]:
    territory = _territory(collector)
    centres, radii = map_layout(territory)
    return {
        "zone": list(territory.ids),
        "name": list(territory.names),
        "size": territory.sizes,
        "x": centres[:, 0],
        "y": centres[:, 1],
        "radius": radii,
    }


def _flows(collector: Collector) -> dict[str, Any]:
    territory = _territory(collector)
    order = np.argsort(-territory.count, kind="stable")
    return {
        "from": labels(territory.ids, territory.origin[order]),
        "to": labels(territory.ids, territory.destination[order]),
        "count": territory.count[order],
        "public": territory.public[order],
    }


def _outlines(territory: Territory) -> pd.DataFrame:
    rings = [(zone, ring) for zone, outline in enumerate(territory.outlines or ()) for ring in outline]
    lengths, points = [len(ring) for _, ring in rings], np.concatenate([ring for _, ring in rings]).round(4)
    return pd.DataFrame(
        {
            "zone": labels(territory.ids, np.repeat([zone for zone, _ in rings], lengths)),
            "ring": np.repeat(np.arange(len(rings)), lengths),
            "x": points[:, 0],
            "y": points[:, 1],
        }
    )


def _zone_runs(collectors: Mapping[str, Collector]) -> pd.DataFrame:
    """Saturation and the measures that each zone switches for itself; one that a zone lacks never started."""
    found = {id(collector): collector.outcomes_by_zone() for collector in collectors.values()}
    names = list(dict.fromkeys(name for outcomes in found.values() for name in outcomes))

    def columns(collector: Collector) -> dict[str, Any]:
        ids, runs = _territory(collector).ids, collector.runs
        table: dict[str, Array] = {
            "run": np.repeat(np.arange(runs), len(ids)),
            "group": labels(ids, np.tile(np.arange(len(ids)), runs)),
        }
        for name in names:
            values = np.full((runs, len(ids)), np.nan if name.startswith("first_") else 0.0)
            for zone, own in found[id(collector)].get(name, {}).items():
                values[:, zone] = own
            table[name] = values.ravel().astype(np.int64) if name.startswith("starts_") else values.ravel()
        return table

    return _by_scenario(collectors, columns)


@dataclass(frozen=True, eq=False)
class ZoneMap:
    """One scenario at one reported time."""

    scenario: str
    time: float
    zones: (
        pd.DataFrame
    )  # the tables `zones` and `lights` side by side, with `share`: the ill among the living
    flows: pd.DataFrame  # between different zones, the largest first
    outlines: pd.DataFrame | None


def lights_of(result: Result, scenario: str | None) -> tuple[str, pd.DataFrame]:
    """The checked name of a scenario (by default the first), and its rows of the table `lights`."""
    if "lights" not in result.tables:
        raise StudyError(
            'this study has neither zones nor [care]. Add [care], or use kind = "zones" or "town".'
        )
    if scenario is not None and scenario not in result.scenarios:
        raise unknown("scenario", scenario, result.scenarios)
    name, lights = scenario or result.scenarios[0], result.table("lights")
    return name, lights[lights["scenario"] == name]


def worst_time(result: Result, scenario: str | None = None) -> float:
    """The reported time at which the most people are ill."""
    rows = lights_of(result, scenario)[1]
    whole = rows[rows["group"] == EVERYONE]
    return float(whole["time"].iloc[whole["ill"].to_numpy().argmax()])


def map_of(
    result: Result, time: float | str | datetime.date | None = None, scenario: str | None = None
) -> ZoneMap:
    """The zones at the last report up to `time`, a number or a date; by default at the worst."""
    if "zones" not in result.tables:
        raise StudyError('a map needs zones, and this study has none. Use kind = "zones" or "town".')
    name, lights = lights_of(result, scenario)
    moment = worst_time(result, name) if time is None else _reported(lights, time)
    zones, flows = (table[table["scenario"] == name] for table in map(result.table, ("zones", "flows")))
    now = lights[lights["time"] == moment].drop(columns="scenario").rename(columns={"group": "zone"})
    zones = zones.merge(now, on="zone")
    zones["share"] = (zones["ill"] / (zones["ill"] + zones["well"])).fillna(0.0).clip(0, 1)
    outlines = result.table("outlines") if "outlines" in result.tables else None
    return ZoneMap(name, moment, zones, flows[flows["from"] != flows["to"]], outlines)


def _reported(lights: pd.DataFrame, time: float | str | datetime.date) -> float:
    times = np.unique(lights["time"])
    if isinstance(time, str | datetime.date):
        day = as_date(time, ())
        if "date" not in lights:
            raise StudyError(
                f"{day} is a date, but the study has no calendar. Give a time, or set run.start_date."
            )
        wanted = (pd.Timestamp(day) - lights["date"].iloc[0]) / pd.Timedelta(days=1)
    else:
        wanted = time
    if not 0 <= wanted <= times[-1] * (1 + 1e-9):
        raise StudyError(f"{shown(time)} is outside the run. Choose a time from 0 to {times[-1]:g}.")
    return float(times[np.searchsorted(times, wanted + 1e-9 * times[-1], side="right") - 1])
