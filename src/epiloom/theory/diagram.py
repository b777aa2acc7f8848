"""A model's flow diagram."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING, Any

import numpy as np

from epiloom.expressions.parser import as_expression
from epiloom.model.spec import ModelSpec, TransitionSpec
from epiloom.support.arrays import Floats
from epiloom.support.figures import GREY, INK, compartment_colours, new_figure, plain
from epiloom.theory.equations import per_person
from epiloom.theory.notation import PRODUCT, written

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROW, _NARROWEST = 1.45, 1.7  # inches
_LONGEST_LABEL = 44


def flow_diagram(declaration: ModelSpec, axes: Axes | None = None) -> Axes:
    """Boxes for compartments, and arrows labelled with rates. A heavy arrow is a transition by contact."""
    arrows: dict[tuple[str | None, str | None], list[TransitionSpec]] = defaultdict(list)
    for spec in declaration.transitions:
        arrows[spec.source, spec.to].append(spec)
    places = _places(declaration, arrows)
    corners = np.array(list(places.values()))
    low, high = corners.min(axis=0) - (1.1, 1.25), corners.max(axis=0) + np.array((1.1, 1.25))
    if axes is None:
        width, height = (high - low) * min(1, 30 / max(high - low))
        axes = new_figure((width, height)).add_subplot()
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.set_axis_off()
    boxes = {
        name: _box(axes, name, places[name], colour)
        for name, colour in compartment_colours(declaration.compartments).items()
    }
    for (source, target), specs in arrows.items():
        label = "\n".join(map(_label, specs))
        style = {"linewidth": 2.2 if any(spec.by for spec in specs) else 1.1, "color": INK}
        if source is None or target is None:
            name = source or target or ""
            _outside(axes, places[name], boxes[name], label, arriving=source is None)
            continue
        start, end = places[source], places[target]
        bend = _bend(start, end, corners, both_ways=(target, source) in arrows)
        _arrow(axes, start, end, {**style, "patchA": boxes[source], "patchB": boxes[target]}, bend)
        step = end - start
        along = 0.33 if step[1] and not bend and start[1] else 0.5  # crossing arrows keep their labels apart
        middle = start + along * step + bend / 2 * np.array((step[1], -step[0]))
        level = not step[1] and not bend
        _text(axes, middle + np.array((0, 0.08 * level)), label, va="bottom" if level else "center")
    return axes


def _places(declaration: ModelSpec, arrows: dict[Any, list[TransitionSpec]]) -> dict[str, Floats]:
    """Columns by the longest way from the first compartment, leaving out the arrows that lead back."""
    links = [ends for ends in arrows if None not in ends]
    finished: list[str] = []
    seen: set[str] = set()

    def visit(name: str) -> None:
        if name not in seen:
            seen.add(name)
            for target in [target for source, target in links if source == name]:
                visit(target)
            finished.append(name)

    for name in declaration.compartments:
        visit(name)
    order = finished[::-1]
    column = dict.fromkeys(order, 0)
    for index, name in enumerate(order):
        earlier = [source for source, target in links if target == name and source in order[:index]]
        column[name] = max((column[source] + 1 for source in earlier), default=0)
    places: dict[str, Floats] = {}
    x = 0.0
    for current in range(max(column.values()) + 1):
        members = [name for name in declaration.compartments if column[name] == current]
        places |= {
            name: np.array((x, _ROW * ((len(members) - 1) / 2 - row))) for row, name in enumerate(members)
        }
        leaving = [
            spec for (source, to), specs in arrows.items() if source in members and to for spec in specs
        ]
        longest = max((len(_plain_label(spec)) for spec in leaving), default=0)
        x += max(_NARROWEST, 0.9 + 0.05 * min(longest, _LONGEST_LABEL)) + 0.1 * max(map(len, members))
    return places


def _bend(start: Floats, end: Floats, places: Floats, *, both_ways: bool) -> float:
    """How far an arrow curves, so as to pass boxes and the arrow the other way."""
    step = end - start
    length = float(np.hypot(*step))
    along = (places - start) @ step / length**2
    aside = np.abs((places - start) @ np.array((step[1], -step[0]))) / length
    if ((along > 0.01) & (along < 0.99) & (aside < 0.45)).any():
        return min(0.5, (1.3 + 0.15 * length) / length) * (1 if step[0] > 0 and end[1] < 0 else -1)
    return -0.3 if both_ways else 0.0


def _box(axes: Axes, name: str, place: Floats, colour: str) -> Any:
    style = {"boxstyle": "round,pad=0.6", "facecolor": colour, "edgecolor": "none"}
    text = axes.text(
        place[0],
        place[1],
        plain(name, 16),
        ha="center",
        va="center",
        color="white",
        size=13,
        weight="bold",
        bbox=style,
    )
    return text.get_bbox_patch()


def _arrow(axes: Axes, start: Floats, end: Floats, style: dict[str, Any], bend: float = 0) -> None:
    shape = {"arrowstyle": "-|>", "connectionstyle": f"arc3,rad={bend}", "mutation_scale": 13}
    axes.annotate("", (end[0], end[1]), (start[0], start[1]), arrowprops=shape | style)


def _outside(axes: Axes, place: Floats, box: Any, label: str, *, arriving: bool) -> None:
    far = place + ((-0.45, 0.6) if arriving else (0.2, -0.68))
    if arriving:
        _arrow(axes, far, place, {"color": GREY, "patchB": box})
    else:
        _arrow(axes, place, far, {"color": GREY, "patchA": box})
    _text(axes, far, label, va="bottom" if arriving else "top")


def _text(axes: Axes, place: Floats, label: str, *, va: str) -> None:
    backing = {"facecolor": "white", "edgecolor": "none", "pad": 1, "alpha": 0.9}
    axes.text(place[0], place[1], label, ha="center", va=va, size=10, color=INK, bbox=backing, zorder=4)


def _plain_label(spec: TransitionSpec) -> str:
    return _forms(spec)[0]


def _label(spec: TransitionSpec) -> str:
    text, latex = _forms(spec)
    return (
        f"${latex}$" if len(text) <= 2 * _LONGEST_LABEL and latex.isascii() else plain(text, _LONGEST_LABEL)
    )


def _forms(spec: TransitionSpec) -> tuple[str, str]:
    """The label as text and as LaTeX: a rate, with who infects after it; a flow; or a mean stay."""
    rate = per_person(spec)
    if rate is None and spec.duration:
        stay = spec.duration
        ends = [written(as_expression(end)) for end in (stay.mean, stay.low, stay.high) if end is not None]
        return (
            f"{stay.dist}({', '.join(end.text for end in ends)})",
            rf"\mathrm{{{stay.dist}}}({', '.join(end.latex for end in ends)})",
        )
    formula = written(rate or as_expression(spec.flow or 0), PRODUCT if spec.by else 0)
    if not spec.by:
        return formula.text, formula.latex
    by = [written(as_expression(name)) for name in spec.by]
    return (
        f"{formula.text} [{', '.join(name.text for name in by)}]",
        rf"{formula.latex}\ [{', '.join(name.latex for name in by)}]",
    )
