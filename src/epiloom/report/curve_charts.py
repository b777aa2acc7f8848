"""A result's curves as charts: one for each quantity, with a line for each scenario."""

from __future__ import annotations

import numpy as np

from epiloom.population.kinds import EVERYONE
from epiloom.report.charts import Json, chart, compact, line, style
from epiloom.results.curves import LOAD, Curve, Curves, horizon
from epiloom.support.arrays import Floats, Ints
from epiloom.support.language import tr

_MOST_POINTS = 800
_MOST_VALUES = 250_000  # in all the charts of a report, roughly
_MOST_GROUPS = 20
_MOST_SPANS = 400


def curve_charts(data: Curves) -> list[Json]:
    """The charts that tell most come first; those of single groups come while there is room."""
    model, scenarios, main = data.model, data.result.scenarios, data.main_names()
    shows_care = any(data.capacity(scenarios[0], name) is not None and _is_load(data, name) for name in main)
    care = [LOAD] if data.has_care and not shows_care else []
    names = [
        *care,
        *main,
        *[f"new_{name}" for name in model["infected"]],
        *model["compartments"],
        *model["variables"],
    ]
    views = [(name, EVERYONE) for name in dict.fromkeys(names)]
    if len(data.groups) <= _MOST_GROUPS + 1:
        zones = data.has_care and all((scenarios[0], group) in data.lights.rows for group in data.groups)
        views += [(name, group) for name in ([LOAD] if zones else []) + main[:1] for group in data.groups[1:]]
    points = min(len(data.times(scenarios[0])), _MOST_POINTS) * (5 if data.result.manifest["random"] else 1)
    room = max(2, _MOST_VALUES // (points * len(scenarios)))
    end = horizon(data.curve(scenario, name) for scenario in scenarios for name in main)
    periods = {
        group: {name: _periods(data, name, group) for name in scenarios}
        for _, group in dict.fromkeys(views[:room])
    }
    charts = [_chart(data, name, group, end, periods[group]) for name, group in views[:room]]
    if data.has_care and data.sums_zones(EVERYONE) and (data.result.table("lights")["capacity"] > 0).all():
        charts.insert(0, _fullest_zone(data, charts[0]["x"], periods[EVERYONE]))
    return charts


def _fullest_zone(data: Curves, x: Json, periods: dict[str, list[Json]]) -> Json:
    """Care runs out zone by zone, which the total hides."""
    lines = []
    for index, scenario in enumerate(data.result.scenarios):
        times = data.times(scenario)
        zones = [zone for own, zone in data.lights.rows if own == scenario and zone != EVERYONE]
        shares = np.array(
            [
                np.array(data.curve(scenario, LOAD, zone)[1:])
                / data.lights.values("capacity", scenario, zone)
                for zone in zones
            ]
        )
        used = Curve(times, *shares[shares[:, 0].argmax(axis=0), :, np.arange(len(times))].T)
        lines.append(_line(scenario, used, index) | {"periods": periods[scenario]})
    y = {"title": tr("Share of its capacity"), "percent": True}
    return chart(tr("Care in the fullest zone"), lines, x, y, levels=[{"at": 1, "name": tr("Care capacity")}])


def band_note(data: Curves) -> str:
    """How to read the charts."""
    scenarios, notes = data.result.scenarios, []
    if data.curve(scenarios[0], data.main_names()[0]).bands:
        notes.append(tr("Lines are means; the bands hold half and 95% of the runs."))
    if any(data.periods(name) for name in scenarios):
        notes.append(
            tr(
                "The bars under the curves show when measures act; paler where only part of the time or "
                "of the runs."
            )
        )
    if data.has_care and data.sums_zones(EVERYONE):
        notes.append(tr("A zone can be over its own capacity while the total is not."))
    return " ".join(notes)


def _is_load(data: Curves, name: str) -> bool:
    first = data.result.scenarios[0]
    return bool(np.allclose(data.curve(first, name).mean, data.curve(first, LOAD).mean))


def _chart(data: Curves, name: str, group: str, end: float, periods: dict[str, list[Json]]) -> Json:
    scenarios, lines, levels = data.result.scenarios, [], set()
    shared = data.times(scenarios[0])
    for index, scenario in enumerate(scenarios):
        drawn = _line(scenario, data.curve(scenario, name, group), index, shared)
        lines.append({**drawn, "periods": periods[scenario]})
        if (places := data.capacity(scenario, name, group)) is not None:
            levels.add(float(compact([places.max()])[0]))
    label = data.label(name)
    x = {
        "title": "" if data.start_date else tr("Time (days)"),
        "values": compact(shared, 8) if len(shared) <= _MOST_POINTS else [],
        "start": data.start_date and data.start_date.isoformat(),
        "range": [0, end],
    }
    heading = label if group == EVERYONE else f"{label} · {_group_name(data, group)}"
    guides = [{"at": level, "name": data.capacity_label(group)} for level in sorted(levels)]
    return chart(heading, lines, x, {"title": label, "may_log": True}, levels=guides)


def _line(name: str, curve: Curve, index: int, shared: Floats | None = None) -> Json:
    """It leaves out its times if they are the chart's `shared` ones."""
    kept = _thinned(curve.mean)
    x = None if shared is not None and np.array_equal(curve.times[kept], shared) else curve.times[kept]
    bands = tuple((low[kept], high[kept]) for low, high in curve.bands)
    return line(name, curve.mean[kept], x=x, bands=bands, look=style(index))


def _group_name(data: Curves, group: str) -> str:
    if "zones" not in data.result.tables:
        return group
    zones = data.result.table("zones")
    return str(dict(zip(zones["zone"], zones["name"], strict=True)).get(group, group))


def _thinned(values: Floats) -> Ints:
    """The points to keep: all, or the lowest and highest of each stretch, so that no peak is lost."""
    count = len(values)
    if count <= _MOST_POINTS:
        return np.arange(count)
    stretches = np.array_split(np.arange(count), _MOST_POINTS // 2 - 1)
    extremes = [own[pick(values[own])] for own in stretches for pick in (np.argmin, np.argmax)]
    return np.unique([0, *extremes, count - 1])


def _periods(data: Curves, scenario: str, group: str) -> list[Json]:
    several = len(data.result.scenarios) > 1
    return [
        {
            "name": f"{scenario}: {name}" if several and name != scenario else name,
            "spans": _fewer(np.array(spans)),
        }
        for name, spans in data.periods(scenario, group).items()
    ]


def _fewer(spans: Floats) -> list[list[float]]:
    """Spans too many to be seen apart, merged with their mean share."""
    if len(spans) > _MOST_SPANS:
        merged = [
            (own[0, 0], own[-1, 1], (own[:, 1] - own[:, 0]) @ own[:, 2] / (own[-1, 1] - own[0, 0]))
            for own in np.array_split(spans, _MOST_SPANS)
        ]
        spans = np.array(merged)
    return compact(spans, 6)
