"""The map of a day: each zone's ill and well, its light, and the main flows."""

from __future__ import annotations

import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from epiloom.results.lights import LIGHTS, care_lights, light_name
from epiloom.results.territory import ZoneMap, map_of
from epiloom.support import figures
from epiloom.support.language import date, number, percent, tr

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from epiloom.results.result import Result

_MOST_ARROWS, _FEW_ARROWS = 60, 12
FEW_ZONES = 9
"""Up to this many zones, each has its numbers written beside it."""
MAP_PLACE = (0.04, 0.13, 0.92, 0.8)
"""In its figure. Matplotlib's own layout cuts off the legend of a map, whose axes keep their shape."""
_ARROW = "#3d4552"
_NAMED = 8  # of many zones, the largest
_SHADES = ("#ffffff", "#c9c0e6", "#8a6bbe")  # no light has this hue, and arrows show on the darkest


def write_maps(result: Result, folder: Path) -> None:
    """For a study with several zones, `map.png` of the worst day and, with care, `lights.png`."""
    if "zones" not in result.tables or result.table("zones")["zone"].nunique() < 2:
        return
    with figures.offscreen():
        figures.save(zone_map(result), folder / "map.png")
        if "light" in result.table("lights"):
            figures.save(care_lights(result), folder / "lights.png")


def zone_map(
    result: Result,
    time: float | str | datetime.date | None = None,
    *,
    scenario: str | None = None,
    axes: Axes | None = None,
    top: float | None = None,
) -> Axes:
    """Draw the zones at `time`. The darkest shade is the share `top`, or the highest in any scenario then."""
    found = map_of(result, time, scenario)
    if axes is None:
        axes = figures.new_figure((8.2, 7.0), layout=None).add_axes(MAP_PLACE)
    top = top or max(map_of(result, found.time, name).zones["share"].max() for name in result.scenarios)
    _zones(axes, found, top or 0.01)
    handles = [*_lights(axes, found), *_arrows(axes, found)]
    _labels(axes, found)
    axes.set_aspect("equal")
    axes.margins(*((0.14, 0.2) if len(found.zones) <= FEW_ZONES and found.outlines is None else (0.02, 0.03)))
    axes.autoscale_view()
    axes.set_axis_off()
    if handles:
        figures.legend(
            axes, handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, fontsize=8.5
        )
    figures.title(axes, _title(found, several=len(result.scenarios) > 1))
    return axes


def _title(found: ZoneMap, several: bool) -> str:
    zones = found.zones
    day = (
        date(zones["date"].iloc[0].date())
        if "date" in zones
        else tr("Day {time}", time=number(found.time, digits=6))
    )
    counts = tr("{ill} ill, {well} well", ill=_people(zones["ill"].sum()), well=_people(zones["well"].sum()))
    return f"{day}{f' ({figures.plain(found.scenario, 30)})' if several else ''}: {counts}"


def _people(count: float) -> str:
    return number(max(count, 0), decimals=0)


def _zones(axes: Axes, found: ZoneMap, top: float) -> None:
    from matplotlib.collections import PatchCollection
    from matplotlib.colors import LinearSegmentedColormap, Normalize
    from matplotlib.patches import Circle, Polygon

    from epiloom.population.places.geometry import area_and_centre

    zones = found.zones.set_index("zone")
    shapes: list[tuple[float, str, Any]] = []
    if found.outlines is not None:
        for _, ring in found.outlines.groupby("ring"):
            points = ring[["x", "y"]].to_numpy()
            shapes.append((area_and_centre(points)[0], ring["zone"].iloc[0], Polygon(points)))
    drawn = {zone for _, zone, _ in shapes}
    for zone, x, y, radius in zones[["x", "y", "radius"]].itertuples():
        if zone not in drawn:
            shapes.append((np.pi * radius**2, zone, Circle((x, y), radius)))
    shapes.sort(key=lambda shape: -shape[0])  # so that none hides a smaller one
    patches = PatchCollection(
        [shape[2] for shape in shapes],
        cmap=LinearSegmentedColormap.from_list("ill", _SHADES),
        norm=Normalize(0, top),
        edgecolor=figures.GREY if found.outlines is None else figures.INK,
        linewidth=0.6 if len(zones) < 1000 else 0.1,
    )
    patches.set_array(zones.loc[[shape[1] for shape in shapes], "share"].to_numpy())
    axes.add_collection(patches)
    bar = axes.figure.colorbar(patches, ax=axes, shrink=0.45, aspect=16, pad=0.01)
    ticks = [tick for tick in bar.get_ticks() if 0 <= tick <= top]
    bar.set_ticks(ticks, labels=[percent(tick, digits=3) for tick in ticks], fontsize=9)
    bar.set_label(tr("Share of residents who are ill"), color=figures.INK, size=9)


def _lights(axes: Axes, found: ZoneMap) -> list[Any]:
    from matplotlib.lines import Line2D

    zones = found.zones
    if "light" not in zones:
        return []
    size = 13 if len(zones) <= FEW_ZONES else float(np.clip(54 / np.sqrt(len(zones)), 1.5, 9))
    handles = []
    for light, (colour, marker) in LIGHTS.items():
        rows = zones[zones["light"] == light]
        look: dict[str, Any] = {
            "marker": marker,
            "color": colour,
            "linestyle": "",
            "markeredgecolor": "white",
        }
        axes.plot(rows["x"], rows["y"], markersize=size, markeredgewidth=size / 12, zorder=5, **look)
        handles.append(
            Line2D([], [], markersize=9, label=f"{light_name(light)} ({number(len(rows))})", **look)
        )
    return handles


def main_flows(flows: pd.DataFrame) -> pd.DataFrame:
    """Of many flows, the largest among each zone's first two, so that one city does not take every arrow."""
    return flows if len(flows) <= _FEW_ARROWS else flows.groupby("from").head(2).head(_MOST_ARROWS)


def _arrows(axes: Axes, found: ZoneMap) -> list[Any]:
    from matplotlib.lines import Line2D

    flows, zones = main_flows(found.flows), found.zones.set_index("zone")
    if not len(flows):
        return []
    largest, widest = flows["count"].max(), 6.0 if len(flows) <= _FEW_ARROWS else 3.5
    gaps = zones["radius"] * (1.0 if found.outlines is None else 0.0)
    for origin, goal, count, public in flows[["from", "to", "count", "public"]].to_numpy()[::-1]:
        ends = zones.loc[[origin, goal], ["x", "y"]].to_numpy(float)
        width = max(widest * count / largest, 0.5)
        _arrow(axes, ends, gaps[[origin, goal]].to_numpy(), width, public)
    label = tr("{count} commuters", count=_people(largest))
    if len(found.flows) > len(flows):
        label = tr("{count} commuters; the {shown} main flows", count=_people(largest), shown=len(flows))
    handles = [Line2D([], [], color=_ARROW, linewidth=widest, solid_capstyle="butt", label=label)]
    if flows["public"].any():
        handles.append(
            Line2D([], [], color=figures.SKY, linewidth=3, label=tr("The share on public transport"))
        )
    return handles


def _arrow(axes: Axes, ends: Any, gaps: Any, width: float, public: float) -> None:
    """A curve from rim to rim that bends to its right, so that the two directions stay apart."""
    along = ends[1] - ends[0]
    length = float(np.hypot(*along))
    if not length:
        return
    first, last = np.minimum(np.maximum(gaps * 1.08 / length, 0.1), 0.25) * [1, -1] + [0, 1]
    steps = np.linspace(first, last, 24)[:, None]
    points = ends[0] + steps * along + 0.45 * steps * (1 - steps) * along[::-1] * [1, -1]
    for colour, own in ((_ARROW, width), (figures.SKY, width * public)):
        axes.plot(*points[:-1].T, color=colour, linewidth=own, solid_capstyle="butt", zorder=3)
    heading = np.degrees(np.arctan2(*(points[-1] - points[-3])[::-1]))
    head = (3, 0, heading - 90)
    axes.plot(*points[-2], marker=head, markersize=4 + 2 * width, color=_ARROW, markeredgewidth=0, zorder=4)


def _labels(axes: Axes, found: ZoneMap) -> None:
    zones, few = found.zones, len(found.zones) <= FEW_ZONES
    chosen = zones if few else _spread_out(zones)
    for row in chosen.to_dict("records"):
        lines = [figures.plain(row["name"], 28)]
        if few:
            lines.append(tr("{ill} ill, {well} well", ill=_people(row["ill"]), well=_people(row["well"])))
        if few and "light" in row:
            load, capacity = (
                number(max(row[key], 0), decimals=int(row[key] < 10)) for key in ("load", "capacity")
            )
            lines.append(tr("care: {load} of {capacity}", load=load, capacity=capacity))
        side = 1 if few and found.outlines is None and row["y"] > zones["y"].mean() else -1
        rim = row["y"] + side * row["radius"] * (found.outlines is None)
        axes.annotate(
            "\n".join(lines),
            (row["x"], rim),
            (0, side * (10 if few else 3)),
            textcoords="offset points",
            ha="center",
            va="bottom" if side > 0 else "top",
            fontsize=9 if few and found.outlines is None else 7,
            color=figures.INK,
            zorder=6,
            bbox={"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none", "alpha": 0.8},
        )


def _spread_out(zones: pd.DataFrame) -> pd.DataFrame:
    """The largest zones whose names will not run into each other."""
    span = max(np.ptp(zones["x"]), np.ptp(zones["y"]))
    largest = zones.nlargest(20 * _NAMED, "size")
    points, kept = largest[["x", "y"]].to_numpy(), [0]
    for index in range(1, len(points)):
        if (
            len(kept) < _NAMED
            and (np.abs(points[kept] - points[index]) > span * np.array([0.18, 0.08])).any(axis=1).all()
        ):
            kept.append(index)
    return largest.iloc[kept]
