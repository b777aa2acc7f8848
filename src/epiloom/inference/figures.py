"""Pictures of fits, R(t) and forecasts. They are drawn from the tables that are saved beside them."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epiloom.support import figures
from epiloom.support.arrays import Floats
from epiloom.support.figures import BAND, BLUE, GREEN, GREY, INK, ORANGE, VERMILION, plain
from epiloom.support.language import tr

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from epiloom.inference.surveillance import Surveillance


def _timeline(panels: list[Axes], moments: pd.Series) -> Callable[[object], Floats]:
    """Label the panels' time axes for these moments, and give the way from moments to positions."""
    if not pd.api.types.is_datetime64_any_dtype(moments):
        panels[-1].set_xlabel(tr("Time"))
        return lambda values: np.asarray(values, dtype=float)
    first = moments.min()
    for axes in panels:
        figures.date_ticks(axes, first.date(), (moments.max() - first).days)
    return lambda values: np.asarray((pd.DatetimeIndex(values) - first) / pd.Timedelta(days=1))


def _stack(heights: list[float], columns: int = 1) -> list[list[Axes]]:
    """For each column, panels one above the other that share their time axis."""
    figure = figures.new_figure((7.5 if columns == 1 else 5.2 * columns, sum(heights)))
    grid = figure.subplots(len(heights), columns, sharex="col", squeeze=False, height_ratios=heights)
    return [[figures.styled(axes) for axes in column] for column in grid.T]


def _points(axes: Axes, x: Floats, y: pd.Series, label: str | None = None) -> None:
    axes.plot(
        x,
        y,
        "o",
        color=INK,
        markersize=4 if len(x) < 60 else 2,
        markeredgewidth=0,
        label=label,
        clip_on=False,
    )


def plot_surveillance(found: Surveillance) -> list[Axes]:
    top, bottom = panels = _stack([2.9, 2.7])[0]
    counts, windows = found.counts, found.windows
    place = _timeline(panels, counts["end"])
    x = place(counts["end"])
    step = float(np.diff(x).min()) if len(x) > 1 else 1.0
    shades = {
        "rising": (ORANGE, tr("rising")),
        "peak": (VERMILION, tr("peak")),
        "falling": (GREEN, tr("falling")),
    }
    for phase, start, end in zip(
        found.phases["phase"], place(found.phases["start"]), place(found.phases["end"]), strict=True
    ):
        if phase in shades:
            top.axvspan(
                start - step / 2,
                end + step / 2,
                color=shades[phase][0],
                alpha=0.14,
                lw=0,
                label=shades[phase][1],
            )
    _points(top, x, counts["count"])
    top.plot(x, counts["smoothed"], color=BLUE, linewidth=1.4)
    for index, alarm in enumerate(place(found.alarms)):
        top.axvline(alarm, color=VERMILION, linestyle="--", linewidth=1, label=None if index else tr("alarm"))
    top.set_ylim(0, max(1.2 * counts["count"].max(), 1))
    figures.title(top, tr("New cases"))
    figures.legend(top, ncols=4, loc="lower right", bbox_to_anchor=(1, 0.98))

    ends, sure = place(windows["end"]), windows["reliable"]
    bottom.fill_between(
        ends, windows["low"], windows["high"], color=BLUE, alpha=BAND, lw=0, label=tr("95 % interval")
    )
    if (windows["mean"].notna() & ~sure).any():
        bottom.plot(
            ends, windows["mean"], ":", color=BLUE, linewidth=1.2, label=tr("too few cases or too early")
        )
    bottom.plot(ends, windows["mean"].where(sure), color=BLUE, linewidth=1.6)
    bottom.axhline(1, color=GREY, linewidth=1)
    highs = windows["high"][sure] if sure.any() else windows["high"].dropna()
    bottom.set_ylim(0, max(1.15 * highs.quantile(0.98), 1.5) if len(highs) else 2)
    if windows["mean"].isna().all():
        bottom.text(0.5, 0.7, tr("cannot estimate"), transform=bottom.transAxes, ha="center", color=GREY)
    figures.title(bottom, tr("Reproduction number R(t)"))
    figures.legend(bottom, ncols=2, loc="lower right", bbox_to_anchor=(1, 0.98))
    return panels


def plot_fit(curves: pd.DataFrame) -> list[Axes]:
    """For each observed column, the reports with the fit and its bands, above the residuals."""
    by_column = list(curves.groupby("column", sort=False))
    stacks = _stack([3.4, 1.6], len(by_column))
    when = "date" if "date" in curves else "time"
    for (name, rows), (top, bottom) in zip(by_column, stacks, strict=True):
        x = _timeline([top, bottom], rows[when])(rows[when])
        top.fill_between(
            x, rows["low"], rows["high"], color=BLUE, alpha=BAND, lw=0, label=tr("95 % of reports")
        )
        top.fill_between(
            x, rows["fitted_low"], rows["fitted_high"], color=BLUE, alpha=0.3, lw=0, label=tr("95 % interval")
        )
        top.plot(x, rows["fitted"], color=BLUE, linewidth=1.8, label=tr("fit"))
        _points(top, x, rows["observed"], tr("reports"))
        if min(rows["observed"].min(), rows["fitted"].min()) >= 0:
            top.set_ylim(bottom=0)
        figures.title(top, plain(name))
        bottom.axhspan(-2, 2, color=GREY, alpha=0.1, lw=0)
        bottom.axhline(0, color=GREY, linewidth=1)
        _points(bottom, x, rows["residual"])
        bottom.set_ylabel(tr("Residual (sd)"))
    figures.legend(stacks[0][0])
    return [axes for stack in stacks for axes in stack]


def plot_draws(draws: pd.DataFrame) -> list[Axes]:
    """Each parameter's distribution, and each pair, where a ridge shows what the data cannot tell apart."""
    names = list(draws.columns[:8])
    figure = figures.new_figure((2.1 * len(names) + 1.5, 1.9 * len(names) + 1))
    drawn = []
    for row, name in enumerate(names):
        for column, other in enumerate(names[: row + 1]):
            axes = figures.styled(figure.add_subplot(len(names), len(names), row * len(names) + column + 1))
            if row == column:
                axes.hist(draws[name], bins=25 if np.ptp(draws[name]) > 1e-9 else 1, color=BLUE, alpha=0.7)
                axes.set_yticks([])
            else:
                axes.plot(draws[other], draws[name], ".", color=BLUE, alpha=0.35, markersize=4)
                axes.set_ylabel(plain(name) if column == 0 else "")
            axes.set_xlabel(plain(other) if row == len(names) - 1 else "")
            axes.locator_params(axis="x", nbins=4)
            drawn.append(axes)
    return drawn


def plot_forecasts(reports: pd.DataFrame, forecasts: pd.DataFrame) -> list[Axes]:
    """The reports, and a fan for each origin."""
    by_target = list(forecasts.groupby("target", sort=False))
    panels = figures.new_panels(len(by_target), columns=1, size=(7.5, 4.2 if len(by_target) == 1 else 3))
    for (target, rows), axes in zip(by_target, panels, strict=True):
        seen = reports[reports["target"] == target]
        place = _timeline([axes], pd.concat([seen["end"], rows["end"]]))
        for index, (_, fan) in enumerate(rows.groupby("origin")):
            x, first = place(fan["end"]), index == 0
            for low, high, label in (
                ("q025", "q975", tr("95 % interval")),
                ("q25", "q75", tr("50 % interval")),
            ):
                alpha = BAND if low == "q025" else 0.35
                axes.fill_between(
                    x, fan[low], fan[high], color=BLUE, alpha=alpha, lw=0, label=label if first else None
                )
            axes.plot(
                x,
                fan["q50"],
                "-" if len(x) > 1 else "s",
                color=BLUE,
                linewidth=1.4,
                label=tr("forecast") if first else None,
            )
        _points(axes, place(seen["end"]), seen["observed"], tr("reports"))
        highest = max(seen["observed"].max(), 1)
        if seen["observed"].min() >= 0:  # a wild upper limit must not flatten the reports
            axes.set_ylim(0, 1.08 * max(highest, min(rows["q975"].max(), 3 * highest)))
        figures.title(axes, plain(target))
    figures.legend(panels[0])
    return panels
