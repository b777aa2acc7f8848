"""Figures of percolation."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array

from epiloom.networks.figures import PICTURE, banded, draw_people, logarithmic
from epiloom.networks.layout import MOST_LINKS, arranged
from epiloom.networks.percolation.occupation import Clusters
from epiloom.support import figures
from epiloom.support.language import number, percent, tr

if TYPE_CHECKING:
    from epiloom.networks.percolation.scaling import Scaling

_LARGEST_FIRST = (figures.VERMILION, figures.BLUE, figures.GREEN, figures.ORANGE, figures.PURPLE, figures.SKY)
_SMALL, _ABSENT = "#a9b1bc", "#f3f4f6"
_WIDEST_WITH_LINKS = 50  # a wider lattice is drawn as pixels


def curve_panels(curves: pd.DataFrame, threshold: float) -> list[Axes]:
    """The largest cluster and the mean cluster size against p, with theory and the threshold."""
    largest, mean = panels = figures.new_panels(2, size=(5.0, 3.9), share_x=True)
    shown = curves[curves.p <= (max(5 * threshold, 0.02) if threshold < 0.2 else 1)]
    for axes, name in ((largest, "largest"), (mean, "mean_size")):
        banded(axes, shown.p, shown[name], shown[f"{name}_error"], figures.BLUE, tr("simulation"))
        axes.plot(
            shown.p, shown[f"theory_{name}"], "--", color=figures.VERMILION, label=tr("generating functions")
        )
        if math.isfinite(threshold):
            axes.axvline(
                threshold, color=figures.INK, linewidth=0.8, label=tr("threshold {p}", p=number(threshold))
            )
        axes.set(xlabel=tr("Occupation probability p"), xlim=(0, shown.p.max()))
    largest.plot(shown.p, shown.mean_field, ":", color=figures.GREY, label=tr("mean field"))
    if "spanning" in shown:
        largest.plot(shown.p, shown.spanning, color=figures.GREEN, label=tr("chance of spanning"))
    largest.set(ylabel=tr("Share of people"), ylim=(0, None))
    mean.set(ylabel=tr("People"), ylim=(0, 1.15 * max(shown.mean_size.max(), 1)))
    figures.title(largest, tr("Largest cluster"))
    figures.title(mean, tr("Mean size of the other clusters"))
    largest.figure.legend(
        loc="outside lower center",
        ncols=5,
        frameon=False,
        fontsize=9,
        handles=largest.get_legend_handles_labels()[0],
    )
    return panels


def size_axes(table: pd.DataFrame, p: float, axes: Axes | None = None) -> Axes:
    """The number of clusters of each size, gathered in bins that widen."""
    axes = figures.new_axes(axes)
    if len(table):
        edges = np.unique(np.ceil(1.4 ** np.arange(math.log(table["size"].max(), 1.4) + 3)))
        density = np.histogram(table["size"], edges, weights=table.clusters)[0] / np.diff(edges)
        middle = np.sqrt(edges[:-1] * (edges[1:] - 1))
        (dots,) = axes.plot(
            middle[density > 0], density[density > 0], "o", markersize=4, label=f"p = {number(p)}"
        )
        known = table[table.theory > density[density > 0].min() / 3]
        axes.plot(known["size"], known.theory, "--", color=dots.get_color(), linewidth=1)
        logarithmic(axes)
    axes.set(xlabel=tr("Cluster size"), ylabel=tr("Clusters of this size"))
    figures.title(axes, tr("Cluster sizes (dashed: generating functions)"))
    figures.legend(axes)
    return axes


def cluster_axes(clusters: Clusters, p: float, axes: Axes | None = None) -> Axes:
    """One draw, with the largest clusters in colour."""
    axes, graph = figures.new_axes(axes, size=PICTURE), clusters.graph
    coloured = min(len(_LARGEST_FIRST), int((clusters.sizes > 1).sum()))
    shades = to_rgba_array([*_LARGEST_FIRST[:coloured], _SMALL, _ABSENT])
    colours = shades[np.minimum(clusters.cluster, coloured)]
    if graph.side is not None and graph.side > _WIDEST_WITH_LINKS:
        axes.imshow(colours.reshape(graph.side, graph.side, 4), origin="lower")
        axes.set_axis_off()
    else:
        places, _ = arranged(graph.size, np.column_stack(graph.links()[:2]), [graph.positions])
        links = np.column_stack([clusters.source, clusters.target])
        if graph.periodic:
            links = links[np.ptp(places[links], axis=1).max(axis=1) < 0.75]
        links = links[:: 1 + len(links) // MOST_LINKS]
        draw_people(axes, places, links, colours, colours[links[:, 0]])
    share = percent(clusters.sizes[:1].sum() / graph.size)
    figures.title(axes, tr("p = {p}: the largest cluster holds {share}", p=number(p), share=share))
    return axes


def scaling_panels(scaling: Scaling) -> list[Axes]:
    panels, table = figures.new_panels(3, size=(3.9, 3.4)), scaling.table
    titles = {
        "threshold": tr("Threshold"),
        "width": tr("Width of the transition"),
        "largest": tr("Largest cluster"),
    }
    for axes, (name, text) in zip(panels, titles.items(), strict=True):
        axes.errorbar(table["size"], table[name], 2 * table[f"{name}_error"], fmt="o-", color=figures.BLUE)
        if (table[name] > 0).any():
            logarithmic(axes, y=name != "threshold")
        axes.set_xlabel(tr("People"))
        figures.title(axes, text)
    if math.isfinite(limit := scaling.threshold.value):
        panels[0].axhline(
            limit, color=figures.GREY, linestyle="--", label=tr("infinite size: {p}", p=number(limit))
        )
        figures.legend(panels[0])
    return panels
