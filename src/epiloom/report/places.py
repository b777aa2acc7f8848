"""The data of the map (``static/map.js``) and of the spread on a network (``static/spread.js``)."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from epiloom.report.charts import Json, compact
from epiloom.report.measures import measures_of
from epiloom.results.curves import Curves
from epiloom.results.placement import network_run, typical_run
from epiloom.results.territory import light_of
from epiloom.support.arrays import Floats, Ints
from epiloom.support.figures import compartment_colours

MOST_ARROWS = 60
_SIDE, _MARGIN = 520, 44  # of the drawing, in pixels
_MOST_FRAMES = 400
_MOST_CELLS = 200_000  # scenarios times frames times zones
_MOST_EVENTS = 100_000
_SPREAD_FRAMES = 200


def map_data(data: Curves) -> Json:
    """Where the zones and the largest flows are, and each zone's state through time in each scenario."""
    result, first = data.result, data.result.scenarios[0]
    zones, flows = (table[table["scenario"] == first] for table in map(result.table, ("zones", "flows")))
    flows = flows[(flows["from"] != flows["to"]) & (flows["count"] > 0)].head(MOST_ARROWS)
    ids = zones["zone"].tolist()
    times = _frames(
        min(map(data.times, result.scenarios), key=lambda own: own[-1]), len(ids) * len(result.scenarios)
    )
    scenarios: list[Json] = [
        _states(data, name, ids, times) | {"cut": list(_cuts(data, name, flows, times))}
        for name in result.scenarios
    ]
    place = {zone: index for index, zone in enumerate(ids)}
    return {
        **_geometry(zones, result.table("outlines") if "outlines" in result.tables else None),
        "flows": [
            {"from": place[origin], "to": place[goal], "count": count}
            for origin, goal, count in zip(flows["from"], flows["to"], compact(flows["count"]), strict=True)
        ],
        "times": compact(times, 8),
        "start": data.start_date and data.start_date.isoformat(),
        "bounds": _bounds(max(own.pop("highest") for own in scenarios)),
        "scenarios": scenarios,
        "first_scenario": 0,
        "first_frame": int(np.abs(times - data.peak_time(first)).argmin()),
    }


def _frames(times: Floats, cells: int) -> Floats:
    """The times that the slider stops at: whole days if there are enough, and fewer for a large map."""
    daily = times[times % 1 == 0]
    times = daily if len(daily) > 30 else times
    stride = math.ceil(len(times) / min(_MOST_FRAMES, max(10, _MOST_CELLS // cells)))
    return np.unique([*times[::stride], times[-1]])


def _states(data: Curves, scenario: str, ids: list[str], times: Floats) -> Json:
    rows = np.searchsorted(data.times(scenario), times)

    def grid(column: str) -> Floats:
        return np.column_stack([data.lights.values(column, scenario, zone)[rows] for zone in ids])

    ill, well = (np.maximum(np.round(grid(column)), 0) for column in ("ill", "well"))
    states = {"name": scenario, "ill": ill.astype(int).tolist(), "well": well.astype(int).tolist()}
    if data.has_care:
        states["lights"] = [
            "".join(map(str, row)) for row in light_of(grid("load"), grid("capacity")).tolist()
        ]
    return {**states, "highest": float((ill / np.maximum(ill + well, 1)).max())}


def _bounds(highest: float) -> list[float]:
    """Five round shares, of the series 1, 2, 5, 10, that part the shades up to `highest`."""
    steps = [float(f"{digit}e{power}") for power in range(-9, 0) for digit in (1, 2, 5)]
    return [step for step in steps if step <= (max(highest, 1e-7) if highest else 0.01)][-5:]


def _cuts(data: Curves, scenario: str, flows: pd.DataFrame, times: Floats) -> Iterator[Json]:
    """For each switch that limits journeys: the flows that it limits, and whether it is on at each time."""
    before = np.maximum(np.searchsorted(data.times(scenario), times) - 1, 0)
    ends = [{origin, goal} for origin, goal in zip(flows["from"], flows["to"], strict=True)]
    for name, measure in measures_of(data.result.manifest["study"]).items():
        if measure.travel == 1 or data.activity(scenario, name) is None:
            continue
        riders = {"public": flows["public"].to_numpy() > 0, "private": flows["public"].to_numpy() < 1}
        limited = [
            index
            for index, pair in enumerate(ends)
            if (measure.routes is None or pair in map(set, measure.routes))
            and (measure.zones is None or pair & set(measure.zones))
            and any(riders[mode][index] for mode in measure.modes or riders)
        ]
        zones = sorted(set().union(*ends) & set(measure.zones or set().union(*ends)))
        for zone in zones if measure.scope == "zone" else [None]:
            share = data.activity(scenario, name, *([zone] if zone else []))
            if share is not None and share.any():
                own = [index for index in limited if zone is None or zone in ends[index]]
                yield {"flows": own, "on": (share[before] > 0.5).astype(int).tolist()}


def _geometry(zones: pd.DataFrame, outlines: pd.DataFrame | None) -> Json:
    """Places in pixels, with north up."""
    centres, radii = zones[["x", "y"]].to_numpy(float) * [1, -1], zones["radius"].to_numpy(float)
    if outlines is None:
        extent = np.concatenate([centres - radii[:, None], centres + radii[:, None]])
    else:
        extent = np.concatenate([centres, outlines[["x", "y"]].to_numpy(float) * [1, -1]])
    corner, scale = extent.min(axis=0), _SIDE / (np.ptp(extent, axis=0).max() or 1)
    paths: dict[str, str] = {}
    for (zone, _), ring in outlines.groupby(["zone", "ring"], sort=False) if outlines is not None else ():
        paths[zone] = paths.get(zone, "") + _path(
            (ring[["x", "y"]].to_numpy(float) * [1, -1] - corner) * scale
        )
    places = np.column_stack([(centres - corner) * scale, radii * scale]).round(1).tolist()
    margin = _MARGIN if outlines is None and len(zones) <= 16 else 12
    width, height = (np.ptp(extent, axis=0) * scale + 2 * margin).tolist()
    return {
        "zones": [
            {
                "id": zone,
                "name": name,
                "size": size,
                "x": x,
                "y": y,
                "radius": radius,
                "outline": paths.get(zone),
            }
            for zone, name, size, (x, y, radius) in zip(
                zones["zone"], zones["name"], compact(zones["size"]), places, strict=True
            )
        ],
        "outlined": outlines is not None,
        "view": [-margin, -margin, round(width), round(height)],
    }


def _path(points: Floats) -> str:
    """A ring as an SVG path, without the detail that is finer than half a pixel."""
    grid = np.round(points * 2) / 2
    grid = grid[np.append(True, np.diff(grid, axis=0).any(axis=1))]
    return "M" + " ".join(f"{x:g} {y:g}" for x, y in grid.tolist()) + "Z"


def spread_data(data: Curves) -> tuple[Json, int]:
    """One run of each scenario that has the first's network, and its number: the first's median run."""
    result = data.result
    run = typical_run(result, result.scenarios[0])
    replays = [network_run(result, run, name) for name in result.scenarios[:8]]
    first = replays[0]
    places, links = first.drawing()
    replays = [own for own in replays if own.population is first.population]
    end = max(float(own.events.time.max(initial=0)) for own in replays) or first.problem.settings.until or 1.0
    step = next(s for p in range(-12, 13) for d in (1, 2, 5) if (s := d * 10.0**p) * _SPREAD_FRAMES >= end)
    times = np.minimum(np.arange(math.ceil(end / step) + 1) * step, max(first.problem.settings.until, end))
    shades = compartment_colours(data.model["compartments"])
    scenarios: list[Json] = []
    for own in replays:
        frame = np.searchsorted(times, own.events.time)
        kept = _last_changes(frame, own.events.person, len(places))
        if scenarios and sum(len(other["frame"]) for other in scenarios) + len(kept) > _MOST_EVENTS:
            break
        columns = {
            "frame": frame,
            "person": own.events.person,
            "to": own.events.target,
            "infector": own.events.infector,
        }
        changes = {name: values[kept].tolist() for name, values in columns.items()}
        scenarios.append({"name": own.scenario, "initial": own.events.initial.tolist(), **changes})
    spread = {
        "x": compact(places[:, 0].round(3)),
        "y": compact((1 - places[:, 1]).round(3)),
        "source": links[:, 0].tolist(),
        "target": links[:, 1].tolist(),
        "states": [
            {"name": name, "colour": shade, "infected": name in data.model["infected"]}
            for name, shade in shades.items()
        ],
        "times": compact(times, 8),
        "start": data.start_date and data.start_date.isoformat(),
        "first_frame": int(np.abs(times - data.peak_time(first.scenario)).argmin()),
        "scenarios": scenarios,
    }
    return spread, run


def _last_changes(frame: Ints, person: Ints, size: int) -> Ints:
    """Of the events between two frames, only each person's last can be seen."""
    latest = np.unique((frame * size + person)[::-1], return_index=True)[1]
    return np.sort(len(frame) - 1 - latest)
