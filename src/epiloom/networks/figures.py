"""Figures of a network, its degrees and resilience, and of outbreaks on it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from epiloom.networks.graph import Graph
from epiloom.networks.layout import arranged
from epiloom.support import figures
from epiloom.support.arrays import Floats, Ints
from epiloom.support.language import number, percent, tr

if TYPE_CHECKING:
    from epiloom.networks.outbreak import Outbreak
    from epiloom.networks.power_law import PowerLaw
    from epiloom.networks.spread import Spread

PICTURE = (6.0, 6.2)


def logarithmic(axes: Axes, *, x: bool = True, y: bool = True) -> None:
    """Make axes logarithmic, with plain numbers at the ticks."""
    from matplotlib.ticker import LogLocator, NullFormatter

    for wanted, axis, set_scale in ((x, axes.xaxis, axes.set_xscale), (y, axes.yaxis, axes.set_yscale)):
        if wanted:
            set_scale("log")
            axes.autoscale_view()
            low, high = axis.get_view_interval()
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
            axis.set_minor_formatter(NullFormatter())
            figures.local_numbers(axis)


def banded(axes: Axes, x: Any, y: Any, error: Any, colour: str, label: str | None = None) -> None:
    """A curve, with a band of two standard errors on each side."""
    axes.plot(x, y, color=colour, label=label)
    axes.fill_between(x, y - 2 * error, y + 2 * error, color=colour, alpha=figures.BAND, linewidth=0)


def draw_people(
    axes: Axes, places: Floats, links: Ints, colours: Any, link_colours: Any, areas: Any = 1.0
) -> None:
    """Dots and lines, as fine as their number calls for."""
    width = float(np.clip(40 / (len(links) + 1) ** 0.5, 0.15, 1.4))
    lines = LineCollection(places[links], colors=link_colours, linewidths=width, alpha=0.45, rasterized=True)  # type: ignore[arg-type]
    axes.add_collection(lines)
    area = np.clip(12_000 / len(places), 0.3, 70) * areas
    axes.scatter(places[:, 0], places[:, 1], s=area, c=colours, linewidths=0, zorder=2, rasterized=True)
    axes.set(aspect="equal", xlim=(-0.03, 1.03), ylim=(-0.03, 1.03))
    axes.set_axis_off()


def network_axes(graph: Graph, colour_by: str | None, axes: Axes | None = None) -> Axes:
    """The network, with dots that grow with the degree, coloured by an attribute."""
    axes = figures.new_axes(axes, size=PICTURE)
    places, links = arranged(graph.size, np.column_stack(graph.links()[:2]), [graph.positions])
    colours: Any = figures.BLUE
    if colour_by is not None:
        codes, values = pd.factorize(np.array(list(map(str, graph.attributes[colour_by])), object), sort=True)
        colours = np.array(figures.PALETTE)[codes % len(figures.PALETTE)]
        for index, value in enumerate(values if len(values) <= 2 * len(figures.PALETTE) else ()):
            axes.scatter([], [], color=figures.colour(index), label=figures.plain(value, 20))
        figures.legend(axes, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=5)
    degrees = graph.degrees() + 1
    draw_people(axes, places, links, colours, figures.GREY, (degrees / degrees.mean()) ** 0.6)
    figures.title(
        axes, tr("{people} people, {links} links", people=number(graph.size), links=number(graph.link_count))
    )
    return axes


def degree_axes(table: pd.DataFrame, fit: PowerLaw | None, axes: Axes | None = None) -> Axes:
    axes, linked = figures.new_axes(axes), table[table.degree > 0]
    axes.plot(linked.degree, linked.at_least, "o", markersize=4, color=figures.BLUE, label=tr("observed"))
    if fit is not None:
        label = tr(
            "power law, exponent {value} ± {error}",
            value=number(fit.exponent),
            error=number(fit.error, digits=1),
        )
        axes.plot(linked.degree, linked.power_law, color=figures.VERMILION, label=label)
    if len(linked) > 1:
        logarithmic(axes)
    axes.set(xlabel=tr("Degree"), ylabel=tr("Share with this degree or more"))
    figures.title(axes, tr("Degrees"))
    figures.legend(axes)
    return axes


def resilience_axes(table: pd.DataFrame, axes: Axes | None = None) -> Axes:
    axes = figures.new_axes(axes)
    for index, (name, label) in enumerate((("random", tr("at random")), ("degree", tr("by degree")))):
        banded(axes, table.removed, table[name], table[f"{name}_error"], figures.colour(index), label)
    axes.set(
        xlim=(0, 1), ylim=(0, 1.02), xlabel=tr("Share of people removed"), ylabel=tr("Largest component")
    )
    figures.title(axes, tr("Resilience"))
    figures.legend(axes)
    return axes


def spread_axes(spread: Spread, axes: Axes | None = None) -> Axes:
    axes, table = figures.new_axes(axes), spread.table
    axes.plot(table.generation, table.new_if_going, marker=".", label=f"p = {number(spread.p)}")
    logarithmic(axes, x=False)
    axes.set(xlabel=tr("Generation"), ylabel=tr("New cases, in outbreaks still going"))
    figures.legend(axes)
    return axes


def coverage_axes(outbreak: Outbreak, axes: Axes | None = None) -> Axes:
    axes, curves = figures.new_axes(axes), outbreak.curves
    labels = {
        "random": tr("vaccinating at random"),
        "degree": tr("vaccinating by degree"),
        "acquaintance": tr("vaccinating acquaintances"),
        "shortcuts": tr("cutting shortcuts"),
    }
    for index, (name, label) in enumerate(labels.items()):
        axes.plot(curves.coverage, curves[name], color=figures.colour(index), label=label)
    label = tr("risk of {risk}", risk=percent(outbreak.risk))
    axes.axhline(outbreak.risk, color=figures.GREY, linestyle=":", label=label)
    axes.set(xlim=(0, 1), ylim=(0, None), xlabel=tr("Coverage"), ylabel=tr("Chance"))
    figures.title(axes, tr("Chance that one case leads to {count} or more", count=number(outbreak.large)))
    figures.legend(axes)
    return axes
