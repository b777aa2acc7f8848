"""Pictures of one run on its network."""

from __future__ import annotations

import datetime as dt
import numbers
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from epiloom.errors import StudyError, shown
from epiloom.results.placement import NetworkRun, network_run
from epiloom.results.result import Result
from epiloom.support.arrays import Floats, Ints
from epiloom.support.figures import GREY, INK, colour, compartment_colours, legend, new_axes, plain, title
from epiloom.support.language import date, number, tr

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NETWORK_PLACE = (0.01, 0.01, 0.78, 0.92)
"""In a figure of its own, with room for the legend."""


def network_at(
    result: Result, time: float, *, run: int = 0, scenario: str | None = None, axes: Axes | None = None
) -> Axes:
    """The network of one run, coloured by state at `time`."""
    replay = network_run(result, run, scenario)
    until = replay.problem.settings.until
    if not isinstance(time, numbers.Real):
        time = replay.problem.parameters.time(time)  # a date
    if not 0 <= time <= until:
        raise StudyError(f"time {shown(time)} is outside the run. Give one from 0 to {until:g}.")
    axes = new_axes(axes, size=(6.6, 5.6))
    draw_network(axes, replay, named=len(result.scenarios) > 1)(time)
    return axes


def draw_network(axes: Axes, replay: NetworkRun, named: bool) -> Callable[[float], None]:
    """Draw the links, and return what colours the people at a time. `named`: with the scenario's name."""
    places, links = replay.drawing()
    model, size = replay.problem.model, float(np.clip(14_000 / len(places), 1, 110))
    # One line broken by gaps is drawn many times faster than a collection of segments.
    ends = np.concatenate([places[links], np.full((len(links), 1, 2), np.nan)], axis=1).reshape(-1, 2)
    strength = float(np.clip(14 / np.sqrt(len(links) + 1), 0.08, 0.5))
    axes.plot(*ends.T, color=GREY, alpha=strength, linewidth=0.5, zorder=1)
    shades = compartment_colours(model.compartments)
    dots = []
    for index, name in enumerate(model.compartments):
        ill = index in model.infected  # larger and outlined, so that they stand out without colour too
        look = {"s": size * (1.7 if ill else 0.8), "linewidths": 0.5 * ill, "zorder": 2 + ill}
        dots.append(axes.scatter([], [], color=shades[name], edgecolors=INK, label=plain(name), **look))  # type: ignore[arg-type]
    axes.set(xlim=(-0.03, 1.03), ylim=(-0.03, 1.03), aspect="equal")
    axes.set_axis_off()
    legend(axes, loc="upper left", bbox_to_anchor=(1, 1), markerscale=(40 / size) ** 0.5)

    def show(time: float) -> None:
        states = replay.states_at(time)
        for index, text in enumerate(axes.get_legend().get_texts()[-len(dots) :]):  # type: ignore[union-attr]
            dots[index].set_offsets(places[states == index])
            text.set_text(f"{plain(model.compartments[index])}  {number(float((states == index).sum()))}")
        title(axes, _heading(replay, named, _moment(replay, time)))

    return show


def transmission_tree(
    result: Result, *, run: int = 0, scenario: str | None = None, axes: Axes | None = None
) -> Axes:
    """Who infected whom in one run: a dot for each infection at its time, coloured by its layer."""
    replay = network_run(result, run, scenario)
    times, parents, layers = infections(replay)
    rows, axes = _rows(parents), new_axes(axes, size=(7.5, 5))
    child = np.flatnonzero(parents >= 0)
    parent, gap = parents[child], np.full(len(child), np.nan)
    x = np.column_stack([times[parent], times[parent], times[child], gap]).ravel()
    y = np.column_stack([rows[parent], rows[child], rows[child], gap]).ravel()
    axes.plot(x, y, color=GREY, linewidth=0.9 if len(times) < 200 else 0.4, zorder=1)
    size = float(np.clip(3000 / max(len(times), 1), 3, 36))
    for index, name in enumerate(replay.population.layers):
        if (own := layers == index).any():
            axes.scatter(times[own], rows[own], size, colour(index), label=plain(name), linewidths=0)
    roots = parents < 0
    axes.scatter(
        times[roots],
        rows[roots],
        2 * size,
        INK,
        marker="D",
        label=tr("Starting or imported case"),
        linewidths=0,
    )
    axes.set(yticks=[], xlabel=tr("Time (days)"))
    axes.spines["left"].set_visible(False)
    title(axes, _heading(replay, len(result.scenarios) > 1, tr("Who infected whom")))
    legend(axes, loc="upper left", bbox_to_anchor=(1, 1))
    return axes


def infections(replay: NetworkRun) -> tuple[Floats, Ints, Ints]:
    """Each infection's time, the infection that caused it and its layer (or -1), in order of time."""
    events, infected = replay.events, list(replay.problem.model.infected)
    first = np.flatnonzero(np.isin(events.initial, infected)).tolist()
    latest = {person: index for index, person in enumerate(first)}
    found = [(0.0, -1, -1)] * len(first)
    for at in np.flatnonzero(np.isin(events.target, infected) & ~np.isin(events.source, infected)):
        found.append((events.time[at], latest.get(events.infector[at], -1), events.layer[at]))
        latest[events.person[at]] = len(found) - 1
    table = np.array(found).reshape(-1, 3)
    return table[:, 0], table[:, 1].astype(int), table[:, 2].astype(int)


def _rows(parents: Ints) -> Floats:
    """A row for each infection, such that no two branches cross: each sits above all that it caused."""
    height = np.zeros(len(parents))
    for child in range(len(parents) - 1, -1, -1):
        height[child] = max(height[child], 1)
        if parents[child] >= 0:
            height[parents[child]] += height[child]
    rows, free = np.zeros(len(parents)), np.zeros(len(parents) + 1)  # the last is for the roots
    for child, parent in enumerate(parents):
        rows[child] = free[child] = free[parent]
        free[parent] += height[child]
    return -rows


def _moment(replay: NetworkRun, time: float) -> str:
    start = replay.problem.parameters.start_date
    return (
        tr("Day {time}", time=number(time)) if start is None else date(start + dt.timedelta(days=float(time)))
    )


def _heading(replay: NetworkRun, named: bool, subject: str) -> str:
    parts = [subject, *([plain(replay.scenario, 30)] if named else []), tr("run {run}", run=replay.run)]
    return " · ".join(parts)
