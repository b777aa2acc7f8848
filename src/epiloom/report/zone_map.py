"""The data of the map, which ``static/map.js`` draws."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from epiloom.report.charts import Json, compact
from epiloom.report.measures import measures_of
from epiloom.results.curves import Curves
from epiloom.results.maps import main_flows
from epiloom.results.territory import light_of
from epiloom.support.arrays import Floats
from epiloom.support.language import tr

_SIDE, _MARGIN = 520, 44  # of the drawing, in pixels
_MOST_FRAMES = 400
_MOST_CELLS = 200_000  # scenarios times frames times zones


def map_data(data: Curves) -> Json:
    """Where the zones and the largest flows are, and each zone's state through time in each scenario."""
    result, first = data.result, data.result.scenarios[0]
    zones, flows = result.table("zones"), main_flows(_journeys(data))
    zones = zones[zones["scenario"] == first]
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
        "first_frame": int(np.abs(times - data.peak_time(first)).argmin()),
    }


def map_note(data: Curves) -> str:
    """How to read the map."""
    flows, notes = _journeys(data), []
    if arrows := len(main_flows(flows)):
        notes.append(tr("Arrows are daily journeys, dashed while a measure limits them."))
    if arrows < len(flows):
        notes.append(tr("Only the {count} main flows are drawn.", count=arrows))
    if data.has_care:
        notes.append(
            tr("Care is coping under 70% of its capacity, strained above that, and saturated from 100%.")
        )
    if data.result.manifest["random"]:
        notes.append(tr("The map shows means over the runs; a single run can be worse."))
    return " ".join(notes)


def _journeys(data: Curves) -> pd.DataFrame:
    """The first scenario's flows between different zones, the largest first."""
    flows = data.result.table("flows")
    own = flows["scenario"] == data.result.scenarios[0]
    return flows[own & (flows["from"] != flows["to"]) & (flows["count"] > 0)]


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
