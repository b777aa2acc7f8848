"""Figures of a result's curves and outcomes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from epiloom.errors import StudyError, unknown
from epiloom.population.kinds import EVERYONE
from epiloom.results.curves import LOAD, Curve, Curves, horizon
from epiloom.results.labels import outcome_label, outcome_value
from epiloom.results.result import Result
from epiloom.results.summary import main_outcomes
from epiloom.support import figures
from epiloom.support.figures import BAND, GREY, INK, colour, legend, new_axes, new_panels, plain, title
from epiloom.support.language import tr

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DASHES = ("-", "--", ":", "-.")
_SHADINGS = (GREY, figures.SKY, "#999933", figures.PURPLE, "#332288", figures.GREEN)
_MOST_PANELS = _MOST_LABELS = 24


def curves(
    result: Result,
    names: str | Sequence[str] | None = None,
    *,
    scenarios: Sequence[str] | None = None,
    group: str = EVERYONE,
    axes: Any = None,
) -> Any:
    """A panel for each scenario, and the first of them; all scenarios together on a single given `axes`."""
    data = Curves(result)
    chosen = result.scenarios if scenarios is None else _listed(scenarios, "scenarios")
    if names is None:
        names = (data.model["infected"] if len(chosen) > 1 else []) or data.model["compartments"]
    names = _listed(names, "names")
    end = horizon([data.curve(scenario, name, group) for scenario in chosen for name in names])
    if axes is None and len(chosen) in range(2, _MOST_PANELS + 1):
        columns = 4 if len(chosen) > 9 else 2 if len(chosen) == 4 else 3
        panels = new_panels(len(chosen), columns=columns, size=(4.3, 2.9), share_x=True, share_y=True)
    else:
        panels = [new_axes()] if axes is None else list(np.ravel(axes))
    if len(panels) == 1 and len(chosen) > 1:
        _together(panels[0], data, chosen, names, group)
    elif len(panels) < len(chosen):
        raise StudyError(
            f"{len(panels)} axes cannot hold {len(chosen)} scenarios. Give one, or one for each."
        )
    else:
        for panel, scenario in zip(panels, chosen, strict=False):
            _scenario(panel, data, scenario, names, group)
    for panel in panels[: len(chosen)]:
        _label_axes(panel, data, names, end, outer=axes is None, count=len(panels))
    return panels[0] if axes is None else axes


def outcomes(result: Result, names: Sequence[str] | None = None) -> Axes:
    """For the main outcomes, each scenario's mean and the ranges that hold half and 95 % of its runs."""
    model, runs = result.manifest["model"], result.runs
    if names is None:
        minor = ("attack_rate", "peak_time_", "time_on_", "first_", "duration")
        lesser = [f"peak_{name}" for name in Curves(result).main_names()[1:]]
        main = [
            name
            for name in main_outcomes(runs.columns, model)
            if not name.startswith(minor) and name not in lesser
        ]
        names = [name for name in main if runs[name].any()][:6] or main[:1]
    for name in (names := _listed(names, "names")):
        if name not in runs.columns[2:]:
            raise unknown("outcome", name, runs.columns[2:])
    places = np.arange(len(result.scenarios))
    shades = [colour(place) for place in range(len(places))]
    panels = new_panels(len(names), size=(3.4, min(1.1 + 0.36 * len(places), 12)), share_y=True)
    for panel, name in zip(panels, names, strict=True):
        values = runs.groupby("scenario")[name]
        low, lower, upper, high = (
            values.quantile([0.025, 0.25, 0.75, 0.975]).unstack().loc[result.scenarios].T.values
        )
        means = values.mean().loc[result.scenarios]
        if result.manifest["runs"] > 1:
            panel.hlines(places, low, high, shades, linewidth=1.4)
            panel.hlines(places, lower, upper, shades, linewidth=7)
            panel.scatter(means, places, 36, "white", edgecolors=INK, zorder=3)
        else:
            bars = panel.barh(places, means, 0.55, color=shades)
            panel.bar_label(bars, [outcome_value(name, mean) for mean in means], padding=3, size=9, color=INK)
            panel.margins(x=0.35)
            panel.grid(False)
            panel.tick_params(bottom=False, labelbottom=False)
            panel.spines["bottom"].set_visible(False)
        panel.set_yticks(places, [plain(scenario, 24) for scenario in result.scenarios])
        panel.set_ylim(len(places) - 0.5, -0.5)
        panel.update_datalim([(0, 0)])
        panel.locator_params("x", nbins=3)
        panel.tick_params("y", length=0, labelleft=panel.get_subplotspec().is_first_col())  # type: ignore[union-attr]
        title(panel, plain(outcome_label(name, model), 34))
    if result.manifest["runs"] > 1:
        note = tr("Dots are means; bars hold half of the runs, and lines 95% of them.")
        panels[0].figure.supxlabel(note, size=9, color=GREY)
    return panels[0]


def plot_engines(
    results: Mapping[str, Result],
    name: str | None = None,
    *,
    scenario: str | None = None,
    axes: Axes | None = None,
) -> Axes:
    """One curve of one study as each of several engines gives it; `results` are by their label."""
    if not results:
        raise StudyError("there is no result to draw. Give at least one.")
    everyone = {label: Curves(result) for label, result in results.items()}
    first = next(iter(everyone.values()))
    name, scenario = name or first.main_names()[0], scenario or first.result.scenarios[0]
    drawn = {label: data.curve(scenario, name) for label, data in everyone.items()}
    axes = new_axes(axes)
    for index, (label, curve) in enumerate(drawn.items()):
        _draw(axes, curve, plain(label), colour(index), _DASHES[index % len(_DASHES)], bands=1)
    _label_axes(axes, first, [name], horizon(drawn.values()))
    parts = (first.result.manifest["title"], scenario if len(first.result.scenarios) > 1 else "")
    title(axes, plain(" · ".join(filter(None, parts))))
    return axes


def write_figures(result: Result, folder: Path) -> None:
    """The pictures that go with a saved result."""
    from epiloom.results.pictures import write_pictures

    def write(axes: Axes, name: str) -> None:
        figures.save(figures.fix_margins(figures.figure_of(axes)), folder / name)

    data = Curves(result)
    with figures.offscreen():
        write(curves(result), "curves.png")
        first = result.scenarios[0]
        if (
            data.has_care
            and not data.sums_zones(EVERYONE)
            and all(data.capacity(first, name) is None for name in data.model["infected"])
        ):
            write(curves(result, LOAD), "care.png")
        if len(result.scenarios) > 1:
            write(outcomes(result), "outcomes.png")
        write_pictures(data, folder)


def _listed(given: str | Sequence[str], argument: str) -> list[str]:
    if not len(given):
        raise StudyError(f"{argument} is empty. Name at least one, or leave it out.")
    return [given] if isinstance(given, str) else list(given)


def _draw(axes: Axes, curve: Curve, label: str, shade: str, dashes: str = "-", bands: int = 2) -> None:
    for low, high in curve.bands[:bands]:
        axes.fill_between(
            curve.times, low, high, color=shade, alpha=BAND if bands == 2 else BAND / 2, linewidth=0
        )
    axes.plot(curve.times, curve.mean, dashes, color=shade, linewidth=1.9, label=label)


def _scenario(axes: Axes, data: Curves, scenario: str, names: Sequence[str], group: str) -> None:
    shades = figures.compartment_colours([*data.model["compartments"], *data.model["variables"], LOAD])
    for name in names:
        own = name if name in shades else name.removeprefix("new_")
        dashes = "--" if own != name and own in names else "-"
        label = data.label(name) if name == LOAD else name
        _draw(axes, data.curve(scenario, name, group), plain(label), shades[own], dashes)
    _capacity(axes, data, scenario, names, group)
    _shade_periods(axes, data, scenario, group)
    heading = scenario if len(data.result.scenarios) > 1 else data.result.manifest["title"]
    title(axes, plain(" · ".join(part for part in (heading, "" if group == EVERYONE else group) if part), 60))


def _together(axes: Axes, data: Curves, scenarios: Sequence[str], names: Sequence[str], group: str) -> None:
    for scenario in scenarios:
        shade = colour(data.result.scenarios.index(scenario))
        for index, name in enumerate(names):
            label = plain(scenario if len(names) == 1 else f"{scenario}: {name}")
            _draw(
                axes, data.curve(scenario, name, group), label, shade, _DASHES[index % len(_DASHES)], bands=1
            )
    levels = {None if (own := data.capacity(name, LOAD, group)) is None else own[0] for name in scenarios}
    if len(levels) == 1:
        _capacity(axes, data, scenarios[0], names, group)


def _capacity(axes: Axes, data: Curves, scenario: str, names: Sequence[str], group: str) -> None:
    for name in names:
        if (places := data.capacity(scenario, name, group)) is not None:
            label = (
                data.capacity_label(group)
                if len(names) == 1
                else tr("Care capacity, for {name}", name=plain(name))
            )
            axes.plot(data.times(scenario), places, color=INK, linewidth=1, dashes=(5, 3), label=label)
            return


def _shade_periods(axes: Axes, data: Curves, scenario: str, group: str) -> None:
    """The more runs have a measure in force, the darker its shade."""
    from matplotlib.collections import PolyCollection
    from matplotlib.colors import to_rgba

    for index, (measure, spans) in enumerate(data.periods(scenario, group).items()):
        shade = _SHADINGS[index % len(_SHADINGS)]
        boxes = PolyCollection(
            [[(start, 0), (end, 0), (end, 1), (start, 1)] for start, end, _ in spans],
            facecolors=[to_rgba(shade, 0.16 * share) for *_, share in spans],
            linewidths=0,
            antialiaseds=False,
            transform=axes.get_xaxis_transform(),
            zorder=0,
        )
        axes.add_collection(boxes, autolim=False)
        axes.fill([], [], color=shade, alpha=0.25, linewidth=0, label=plain(measure, 30))


def _label_axes(
    axes: Axes, data: Curves, names: Sequence[str], end: float, outer: bool = False, count: int = 1
) -> None:
    """Add labels, limits and a legend. With `outer`, label only the edges of a grid of `count` panels."""
    place = axes.get_subplotspec() if outer else None
    people = not set(names) & set(data.model["variables"])
    if place is None or place.is_first_col():
        axes.set_ylabel(
            plain(data.label(names[0]), 40) if len(names) == 1 else tr("People") if people else ""
        )
    else:
        axes.tick_params(labelleft=False)
    if place is not None and place.num1 + place.get_gridspec().ncols < count:
        axes.tick_params(labelbottom=False)
    elif data.start_date is None:
        axes.set_xlabel(tr("Time (days)"))
    if data.start_date is not None:
        figures.date_ticks(axes, data.start_date, end, most=6 if count == 1 else 4)
    axes.set_xlim(0, end)
    if all(np.min(line.get_ydata()) > -1e-6 for line in axes.lines):
        axes.set_ylim(0, max(axes.get_ylim()[1], 1e-9))
    if len(axes.lines) <= _MOST_LABELS:
        backing = {"frameon": True, "edgecolor": "none", "framealpha": 0.8}
        legend(axes, loc=figures.clearest_corner(axes), ncols=1 + len(axes.lines) // 8, **backing)
