"""What every figure shares: colours, the look of axes, users' text and saving.

Styles are set on each figure, never in ``rcParams``, so the user's own plots stay as they were.
"""

from __future__ import annotations

import datetime as dt
import os
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

from epiloom.support.language import current_language, date, language, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

# Okabe and Ito's colours, then some of Paul Tol's: told apart with every common colour blindness.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9"
INK, GREY, RULE = "#22272e", "#667080", "#e3e6ea"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, "#332288", "#999933", "#882255", GREY)
SEQUENTIAL = "YlOrBr"
"""The colour map for amounts, such as the share of people who are ill."""
BAND = 0.18
"""The opacity of a band around a curve."""

_USUAL = {"S": BLUE, "E": PURPLE, "I": VERMILION, "R": GREEN, "H": ORANGE, "V": SKY, "D": INK}
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_offscreen: ContextVar[bool] = ContextVar("offscreen", default=False)


def colour(index: int) -> str:
    """The colour of the scenario, group or engine at `index`."""
    return PALETTE[index % len(PALETTE)]


def compartment_colours(names: Iterable[str]) -> dict[str, str]:
    """A colour for each compartment: the usual one for S, E, I, R, H, V and D, an unused one for others."""
    names = list(names)
    taken = {_USUAL[name] for name in names if name in _USUAL}
    free = [shade for shade in PALETTE if shade not in taken]
    others = [name for name in names if name not in _USUAL]
    rest = {name: free[index % len(free)] for index, name in enumerate(others)}
    return {name: _USUAL.get(name) or rest[name] for name in names}


def plain(text: object, longest: int = 80) -> str:
    """A user's text as Matplotlib will show it: on one line, never mathtext, never hidden from a legend."""
    line = _UNPRINTABLE.sub(" ", str(text))
    line = line if len(line) <= longest else f"{line[: longest - 1]}…"
    return ("\u200b" if line.startswith("_") else "") + line.replace("$", r"\$")


@contextmanager
def offscreen() -> Iterator[None]:
    """Make the figures inside without pyplot: they need no screen and are freed like any object."""
    token = _offscreen.set(True)
    try:
        yield
    finally:
        _offscreen.reset(token)


def new_figure(size: tuple[float, float] = (7.5, 4.2), *, layout: str | None = "constrained") -> Figure:
    """An empty figure, `size` in inches. Outside `offscreen`, ``plt.show()`` and notebooks display it."""
    if _offscreen.get():
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        figure = Figure(figsize=size, layout=layout, facecolor="white")  # type: ignore[arg-type]
        FigureCanvasAgg(figure)
        return figure
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout=layout, facecolor="white")


def new_axes(axes: Axes | None = None, *, size: tuple[float, float] = (7.5, 4.2)) -> Axes:
    """The caller's `axes` untouched, or else styled axes on a new figure."""
    return styled(new_figure(size).add_subplot()) if axes is None else axes


def new_panels(
    count: int,
    *,
    columns: int = 3,
    size: tuple[float, float] = (4.2, 3.2),
    share_x: bool = False,
    share_y: bool = False,
) -> list[Axes]:
    """`count` styled axes on a new figure, in rows of at most `columns`; `size` is that of one panel."""
    rows = -(-count // columns)
    columns = -(-count // rows)
    figure = new_figure((size[0] * columns, size[1] * rows))
    panels: list[Axes] = []
    for index in range(count):
        first = panels[0] if panels else None
        axes = figure.add_subplot(
            rows, columns, index + 1, sharex=first if share_x else None, sharey=first if share_y else None
        )
        panels.append(styled(axes))
    return panels


def styled(axes: Axes) -> Axes:
    """Give `axes` the project's look, with numbers in the language in use."""
    axes.set_facecolor("white")
    axes.set_prop_cycle(color=PALETTE)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)
    axes.tick_params(color=GREY, labelcolor=INK, labelsize=9, length=3)
    axes.grid(axis="y", color=RULE, linewidth=0.8)
    axes.set_axisbelow(True)
    for axis in (axes.xaxis, axes.yaxis):
        axis.label.set(color=INK, size=10)
        local_numbers(axis)
    return axes


def local_numbers(axis: Axis) -> None:
    """Write the ticks of `axis` as the language in use does, whenever the figure comes to be drawn."""
    code = current_language()

    def label(value: float, _position: float) -> str:
        low, high = axis.get_view_interval()
        rounding_error = axis.get_scale() == "linear" and abs(value) < 1e-10 * abs(high - low)
        with language(code):
            return number(0 if rounding_error else value, digits=8)

    axis.set_major_formatter(label)


def date_ticks(axes: Axes, start: dt.date, span: float, days_per_unit: float = 1, most: int = 6) -> None:
    """Label with dates an x axis that holds model time, from 0 at `start` to `span`: about `most` ticks."""
    days = span * days_per_unit
    if days <= 100:
        stride = next(step for step in (1, 2, 7, 14, 21, 28) if days / step <= most or step == 28)
        ticks, skeleton = [start + dt.timedelta(day) for day in range(0, int(days) + 1, stride)], "MMMd"
    else:
        months = next(
            (step for step in (1, 2, 3, 6) if days / 30.4 / step <= most), 12 * -(-int(days) // (366 * most))
        )
        end = start + dt.timedelta(min(days, (dt.date.max - start).days))
        firsts = range(12 * start.year, 12 * end.year + end.month, months)
        ticks = [day for month in firsts if (day := dt.date(month // 12, month % 12 + 1, 1)) >= start]
        skeleton = "yMMM" if months < 12 else "y"
    axes.set_xticks(
        [(day - start).days / days_per_unit for day in ticks], [date(day, skeleton) for day in ticks]
    )


def title(axes: Axes, text: str) -> None:
    """Head a panel. Pass users' text through `plain` first."""
    axes.set_title(text, loc="left", fontsize=11, fontweight="bold", color=INK, y=1)


def legend(axes: Axes, **options: Any) -> None:
    """Add a quiet legend, if anything has a label; `options` are Matplotlib's."""
    if "handles" in options or axes.get_legend_handles_labels()[0]:
        axes.legend(**{"frameon": False, "fontsize": 9, "labelcolor": INK, **options})


def clearest_corner(axes: Axes) -> str:
    """Where a legend hides the least of the lines: far quicker than Matplotlib's "best"."""
    import numpy as np

    points = np.concatenate([np.zeros((0, 2)), *[line.get_xydata() for line in axes.lines]])
    x, y = axes.transLimits.transform(points).T
    rows = {"upper": y > 0.66, "center": abs(y - 0.5) < 0.17, "lower": y < 0.34}
    columns = {"right": (x > 0.65) & (x <= 1), "left": x < 0.35}
    hidden = {f"{row} {side}": (rows[row] & columns[side]).sum() for side in columns for row in rows}
    return min(hidden, key=hidden.__getitem__)


def fix_margins(figure: Figure) -> Figure:
    """Give a grid of panels margins by rule of thumb. Measuring them takes three times as long as drawing."""
    first = figure.axes[0]
    longest = max((len(label.get_text()) for label in first.get_yticklabels()), default=0)
    rows, columns = first.get_gridspec().get_geometry()  # type: ignore[union-attr]
    width, height = figure.get_size_inches()
    figure.set_layout_engine(None)
    figure.subplots_adjust(
        left=(0.2 + 0.085 * longest + 0.25 * bool(first.get_ylabel())) / width,
        right=1 - 0.4 / width,
        bottom=0.58 / height,
        top=1 - 0.34 / height,
        wspace=0.35 * columns / width,
        hspace=0.65 / max((height - 0.27) / rows - 0.65, 0.5),  # 0.65 inches, as a share of a panel
    )
    return figure


def figure_of(drawn: Any) -> Figure:
    """The figure of `drawn`: a figure, axes, or a list or array of axes."""
    while not hasattr(drawn, "figure"):
        drawn = drawn[0]
    return drawn.figure


def save(drawn: Any, path: str | os.PathLike[str], *, dpi: int = 130) -> None:
    """Write the figure of `drawn` in the format that the suffix of `path` names."""
    with warnings.catch_warnings():
        # A label in a script that the font lacks is drawn as boxes; one warning a letter helps nobody.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        warnings.filterwarnings("ignore", 'Creating legend with loc="best"')
        figure_of(drawn).savefig(path, dpi=dpi, facecolor="white")
