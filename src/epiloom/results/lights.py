"""When each zone's care fills: its light through time."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from epiloom.errors import StudyError
from epiloom.population.kinds import EVERYONE
from epiloom.results.territory import lights_of
from epiloom.support import figures
from epiloom.support.language import tr

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from epiloom.results.result import Result

LIGHTS = {"green": (figures.GREEN, "o"), "amber": (figures.ORANGE, "^"), "red": ("#c1121f", "s")}
"""The colour of each light, and the shape that tells it without colour."""
_THICKNESS = {"green": 0.15, "amber": 0.45, "red": 0.8}
_MOST_ROWS = 40


def light_name(light: str) -> str:
    """What a light means."""
    if light == "green":
        return tr("Care under 70% full")
    return tr("Care nearly full") if light == "amber" else tr("Care full")


def care_lights(result: Result, *, scenario: str | None = None, axes: Axes | None = None) -> Axes:
    """A row for each zone, the first to fill on top; of many zones, the first forty. Worse is thicker."""
    from matplotlib.lines import Line2D

    name, rows = lights_of(result, scenario)
    if "light" not in rows:
        raise StudyError("this study has no [care], so it has no lights. Add load and capacity under [care].")
    names = {EVERYONE: tr("Everyone")}
    if "zones" in result.tables:
        names = dict(zip(result.table("zones")["zone"], result.table("zones")["name"], strict=True))
    grid = rows[rows["group"].isin(names)].pivot(index="group", columns="time", values="light")
    shown = _worst_first(grid)[:_MOST_ROWS]
    axes = figures.new_axes(axes, size=(7.5, 1.7 + 0.19 * max(len(shown), 5)))
    times = grid.columns.to_numpy(float)
    edges = np.concatenate([times[:1], (times[1:] + times[:-1]) / 2, times[-1:]])
    for place, zone in enumerate(shown):
        for light, thickness in _THICKNESS.items():
            opens, closes = (
                np.flatnonzero(np.diff(grid.loc[zone] == light, prepend=False, append=False)).reshape(-1, 2).T
            )
            spells = list(zip(edges[opens], edges[closes] - edges[opens], strict=True))
            axes.broken_barh(spells, (place - thickness / 2, thickness), color=LIGHTS[light][0], linewidth=0)
    axes.set_yticks(range(len(shown)), [figures.plain(names[zone], 28) for zone in shown], fontsize=8)
    axes.set(ylim=(len(shown) - 0.4, -0.6), xlim=(0, times[-1] or 1))
    axes.grid(False)
    if "date" in rows:
        figures.date_ticks(axes, rows["date"].iloc[0].date(), times[-1])
    else:
        axes.set_xlabel(tr("Time (days)"))
    handles = [
        Line2D(
            [],
            [],
            color=LIGHTS[light][0],
            linewidth=12 * thickness,
            solid_capstyle="butt",
            label=light_name(light),
        )
        for light, thickness in _THICKNESS.items()
    ]
    figures.legend(axes, handles=handles, loc="lower right", bbox_to_anchor=(1, 1), ncols=3, fontsize=8)
    heading = (
        tr("Care")
        if len(shown) == len(grid)
        else tr("Care: {shown} of {count} zones", shown=len(shown), count=len(grid))
    )
    axes.set_title(
        heading + (f" ({figures.plain(name, 30)})" if len(result.scenarios) > 1 else ""),
        loc="left", pad=24, fontsize=11, fontweight="bold", color=figures.INK,
    )  # fmt: skip
    return axes


def _worst_first(grid: pd.DataFrame) -> list[str]:
    def first(lit: pd.DataFrame) -> np.ndarray:
        return np.where(lit.any(axis=1), lit.to_numpy().argmax(axis=1), lit.shape[1])

    return list(grid.index[np.lexsort((first(grid != "green"), first(grid == "red")))])
