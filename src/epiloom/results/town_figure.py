"""A town's check of itself, as a picture."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from epiloom.population.town.check import TownCheck
from epiloom.support import figures
from epiloom.support.language import tr

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


def plot_check(check: TownCheck) -> list[Axes]:
    """Four panels: ages, household sizes and flows against the inputs, and the age contact matrix."""
    ages, households, flows, matrix = panels = figures.new_panels(4, columns=2, size=(4.8, 3.7))
    _bars(ages, check.ages, "age", 1.0)
    ages.set(xlabel=tr("Age"), ylabel=tr("People"))
    figures.title(ages, tr("Ages"))
    _bars(households, check.households, "size", 0.8)
    households.locator_params(axis="x", integer=True)
    households.set(xlabel=tr("People in the household"), ylabel=tr("Households"))
    figures.title(households, tr("Household sizes"))
    _flows(flows, check.flows)
    _matrix(matrix, check.matrix())
    return panels


def _bars(axes: Axes, table: pd.DataFrame, column: str, width: float) -> None:
    axes.bar(table[column], table["built"], width, color=figures.SKY, label=tr("Built"))
    if table["expected"].notna().all():
        marker = "." if width == 1 else "o"
        axes.plot(table[column], table["expected"], marker, color=figures.INK, ms=4, label=tr("Asked for"))
        figures.legend(axes)


def _flows(axes: Axes, flows: pd.DataFrame) -> None:
    figures.title(axes, tr("Flows"))
    if flows["expected"].isna().all():
        axes.text(
            0.5, 0.5, tr("No flows to compare"), ha="center", color=figures.GREY, transform=axes.transAxes
        )
        axes.set_axis_off()
        return
    most = 1.5 * max(flows["expected"].max(), 1)
    axes.plot([0, most], [0, most], color=figures.GREY, linewidth=0.8)
    for mode, label, marker in (
        ("private", tr("Private transport"), "o"),
        ("public", tr("Public transport"), "^"),
    ):
        rows = flows[flows["mode"] == mode]
        if len(rows):
            colour = figures.BLUE if mode == "private" else figures.ORANGE
            axes.plot(
                rows["expected"], rows["built"], marker, ms=4, color=colour, label=label, rasterized=True
            )
    for scale in (axes.set_xscale, axes.set_yscale):
        scale("symlog", linthresh=1)
    figures.local_numbers(axes.xaxis)
    figures.local_numbers(axes.yaxis)
    axes.set(xlabel=tr("Asked for"), ylabel=tr("Built"), xlim=(0, most), ylim=(0, most))
    figures.legend(axes)


def _matrix(axes: Axes, matrix: pd.DataFrame) -> None:
    from matplotlib.colors import PowerNorm

    image = axes.imshow(matrix, origin="lower", cmap="Blues", norm=PowerNorm(0.5, vmin=0))
    ticks = np.arange(0, len(matrix), -(-len(matrix) // 6))
    axes.set_xticks(ticks, matrix.columns[ticks], fontsize=8)
    axes.set_yticks(ticks, matrix.index[ticks], fontsize=8)
    axes.set(xlabel=tr("Age of those met"), ylabel=tr("Age"))
    axes.grid(False)
    bar = axes.figure.colorbar(image, ax=axes, shrink=0.85)
    figures.local_numbers(bar.ax.yaxis)
    figures.title(axes, tr("Contacts a day"))
