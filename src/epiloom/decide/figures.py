"""Pictures of sweeps and searches."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epiloom.errors import unknown
from epiloom.support import figures
from epiloom.support.figures import plain
from epiloom.support.language import tr

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Manifest = Mapping[str, Any]


def sweep_figure(points: pd.DataFrame, manifest: Manifest, outcome: str | None) -> list[Axes]:
    """A panel for each parameter, then on a grid a heat map for each scenario that reads two or more."""
    outcome = _chosen(outcome, manifest, points.columns[2:])
    varied = [name for name in manifest["varied"] if points[name].nunique() > 1] or manifest["varied"][:1]
    read = {name: [one for one in varied if one in names] for name, names in manifest["read"].items()}
    on_grid = manifest["method"] == "grid"
    mapped = [name for name in read if on_grid and len(read[name]) > 1]
    panels = figures.new_panels(len(varied) + len(mapped), size=(4.8, 3.6))
    for name, axes in zip(varied, panels, strict=False):
        _against(axes, points, name, outcome, on_grid)
        averaged = on_grid and len(varied) > 1
        figures.title(axes, tr("Mean over the other parameters") if averaged else "")
    if len(read) > 1:
        figures.legend(panels[0])
    shown = points.loc[points["scenario"].isin(mapped), outcome]
    for scenario, axes in zip(mapped, panels[len(varied) :], strict=True):
        own = points[points["scenario"] == scenario]
        table = own.groupby(read[scenario][1::-1])[outcome].mean().unstack()
        _heat_map(axes, table, outcome, (shown.min(), shown.max()), outcome in manifest["conditions"])
        figures.title(axes, plain(scenario))
    return panels


def _against(axes: Axes, points: pd.DataFrame, name: str, outcome: str, joined: bool) -> None:
    for index, (scenario, own) in enumerate(points.groupby("scenario", sort=False)):
        style: dict[str, Any] = {"color": figures.colour(index), "label": plain(scenario)}
        if joined:
            means = own.groupby(name)[outcome].mean()
            axes.plot(means.index, means, marker="o" if len(means) <= 25 else None, markersize=4, **style)
        else:
            axes.scatter(own[name], own[outcome], s=9, alpha=0.6, linewidths=0, **style)
    axes.set(xlabel=plain(name), ylabel=plain(outcome))


def _heat_map(
    axes: Axes, table: pd.DataFrame, outcome: str, limits: tuple[float, float], condition: bool
) -> None:
    """For a condition, the threshold curve runs where it holds in half of the runs."""
    values = table.to_numpy(dtype=float)
    low, high = (0, 1) if condition else limits
    mesh = axes.pcolormesh(table.columns, table.index, values, cmap=figures.SEQUENTIAL, vmin=low, vmax=high)
    bar = axes.figure.colorbar(mesh, label=plain(outcome))
    figures.local_numbers(bar.ax.yaxis)
    if condition and (values < 0.5).any() and (values > 0.5).any():
        for colour, width in (("white", 4), (figures.VERMILION, 2)):
            axes.contour(table.columns, table.index, values, [0.5], colors=[colour], linewidths=width)
        axes.plot([], [], color=figures.VERMILION, label=tr("Threshold"))
        figures.legend(axes, frameon=True)
    axes.set(xlabel=plain(table.columns.name), ylabel=plain(table.index.name))
    axes.grid(visible=False)


def sensitivity_figure(indices: pd.DataFrame, manifest: Manifest, outcome: str | None) -> list[Axes]:
    outcome = _chosen(outcome, manifest, manifest["outcomes"])
    scenarios = indices[indices["outcome"] == outcome].groupby("scenario", sort=False)
    panels = figures.new_panels(len(scenarios), size=(5.5, 1.8 + 0.5 * len(manifest["varied"])), share_x=True)
    for (scenario, own), axes in zip(scenarios, panels, strict=True):
        rows = np.arange(len(own))
        bars = (
            ("first", -0.2, figures.BLUE, tr("Alone")),
            ("total", 0.2, figures.SKY, tr("With interactions")),
        )
        for order, shift, colour, label in bars:
            axes.barh(rows + shift, own[order], 0.38, color=colour, label=label)
            axes.hlines(
                rows + shift, own[f"{order}_low"], own[f"{order}_high"], color=figures.INK, linewidth=1
            )
        axes.set_yticks(rows, [plain(name) for name in own["parameter"]])
        axes.set_ylim(len(own) - 0.4, -0.6)
        axes.set_xlabel(tr("Share of the variance of {outcome}", outcome=plain(outcome, 40)))
        figures.title(axes, plain(scenario) if len(panels) > 1 else "")
    figures.legend(panels[0])
    return panels


def optimum_figure(tried: pd.DataFrame, front: pd.DataFrame | None, manifest: Manifest) -> list[Axes]:
    goals, best = manifest["minimize"], manifest["best"] and {**manifest["best"], **manifest["objectives"]}
    pairs = [(name, goals[0]) for name in manifest["varied"]] if front is None else [tuple(goals)]
    panels = figures.new_panels(len(pairs), size=(6.4, 4.2) if len(pairs) == 1 else (4.8, 3.6))
    for (across, up), axes in zip(pairs, panels, strict=True):
        refused = tried[~tried["feasible"]]
        if len(refused):
            label = tr("Breaks a constraint")
            axes.scatter(
                refused[across],
                refused[up],
                s=14,
                marker="x",
                color=figures.GREY,
                linewidths=0.7,
                label=label,
            )
        for index, scenario in enumerate(manifest["scenarios"]):
            own = tried[tried["feasible"] & (tried["scenario"] == scenario)]
            if len(own):
                label = plain(scenario) if len(manifest["scenarios"]) > 1 else tr("Feasible")
                axes.scatter(
                    own[across], own[up], s=16, color=figures.colour(index), linewidths=0, label=label
                )
        if front is not None and len(front):
            axes.step(
                front[across],
                front[up],
                where="post",
                color=figures.INK,
                linewidth=1.2,
                label=tr("Pareto front"),
            )
        if best:
            label = tr("Best") if front is None else tr("Best compromise")
            axes.scatter(best[across], best[up], s=150, marker="*", color=figures.INK, zorder=3, label=label)
        axes.set(xlabel=plain(across), ylabel=plain(up))
    figures.legend(panels[0])
    return panels


def _chosen(outcome: str | None, manifest: Manifest, known: Sequence[str]) -> str:
    if outcome is not None and outcome not in known:
        raise unknown("outcome", outcome, known)
    return str(manifest["outcomes"][0]) if outcome is None else outcome
