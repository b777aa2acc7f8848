"""Phase portraits: the paths of two compartments from many starts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from epiloom.errors import StudyError, shown
from epiloom.model.checks import position
from epiloom.support.arrays import Floats
from epiloom.support.figures import BLUE, GREY, INK, RULE, VERMILION, legend, new_axes, plain
from epiloom.support.language import tr
from epiloom.theory.equilibria import Equilibrium
from epiloom.theory.setting import State
from epiloom.theory.system import DENSE, System

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STARTS = [(share, 1 - share) for share in (0.05, 0.2, 0.4, 0.6, 0.8, 0.92)] + [
    (0.3, 0.01),
    (0.55, 0.01),
    (0.8, 0.01),
]


def phase_portrait(
    system: System,
    start: State,
    chosen: tuple[str | None, str | None],
    until: float,
    equilibria: Sequence[Equilibrium],
    axes: Axes | None,
) -> Axes:
    pair = _pair(system, *chosen)
    axes = new_axes(axes, size=(5.8, 5))
    names = [system.setting.model.compartments[index] for index in pair]
    _field(axes, system, start, pair)
    for shares in _STARTS:
        _path(
            axes, system, _placed(system, start, pair, shares), pair, until, {"color": BLUE, "linewidth": 0.9}
        )
    _path(
        axes,
        system,
        system.vector(start),
        pair,
        until,
        {"color": VERMILION, "linewidth": 2.2},
        tr("From the study's start"),
    )
    styles = {
        True: (INK, tr("Stable equilibrium")),
        False: ("white", tr("Unstable equilibrium")),
        None: (GREY, tr("Undecided equilibrium")),
    }
    for stable, (face, label) in styles.items():
        points = [
            [one.state[name] for name in names]
            for one in equilibria
            if one.stable is stable and set(names) <= set(one.state)
        ]
        if points:
            axes.plot(
                *np.transpose(points),
                "o",
                color=INK,
                markerfacecolor=face,
                label=label,
                zorder=5,
                clip_on=False,
            )
    axes.set(xlabel=plain(names[0]), ylabel=plain(names[1]))
    axes.grid(False)
    legend(axes, loc="upper right")
    return axes


def _pair(system: System, x: str | None, y: str | None) -> tuple[int, int]:
    names, infected = system.setting.model.compartments, system.setting.infected or [-1]
    pair = position(x or names[0], names, ("x",)), position(y or names[infected[-1]], names, ("y",))
    if pair[0] == pair[1]:
        raise StudyError(f"both axes are {shown(names[pair[0]])}. Name two compartments.")
    return pair


def _placed(system: System, start: State, pair: tuple[int, int], shares: Sequence[float]) -> Floats:
    """These shares of the living in the pair, and the rest in the last other healthy compartment, if any."""
    setting = system.setting
    living, counts = start.counts[setting.living].sum(axis=0), np.zeros_like(start.counts)
    others = sorted(set(setting.living) - set(pair), key=lambda index: (index not in setting.infected, index))
    counts[list(pair)] = np.outer(shares, living)
    if others:
        counts[others[-1]] = (1 - sum(shares)) * living
    elif not any(None in (step.source, step.target) for step in system.steps):
        counts /= sum(shares)
    return system.vector(State(counts, start.variables))


def _field(axes: Axes, system: System, start: State, pair: tuple[int, int]) -> None:
    """The direction of the flow, where the pair fixes the whole state."""
    setting = system.setting
    if (
        len(setting.living) != 3
        or system.size != len(setting.model.compartments)
        or not set(pair) <= set(setting.living)
    ):
        return
    shares = [(a / 18, b / 18) for a in range(1, 18) for b in range(1, 18 - a)]
    x = np.column_stack([_placed(system, start, pair, point) for point in shares])
    change = system.change(x)[list(pair)]
    axes.quiver(
        *x[list(pair)],
        *(change / (np.hypot(*change) + 1e-300)),
        color=RULE,
        angles="xy",
        pivot="middle",
        scale=32,
    )


def _path(
    axes: Axes, system: System, x: Floats, pair: tuple[int, int], until: float, style: dict, label: str = ""
) -> None:
    from scipy.integrate import solve_ivp

    scale = system.scale(x)

    def runs_away(_: float, y: Floats) -> float:
        return float(1e3 - np.abs(y / scale)[: system.people].max())

    runs_away.terminal = True  # type: ignore[attr-defined]
    method = "LSODA" if system.size <= DENSE else "RK45"
    solution = solve_ivp(
        lambda _, y: system.change(y), (0, until), x, method, rtol=1e-7, atol=1e-14 * scale, events=runs_away
    )
    points = system.counts(solution.y).sum(axis=1)[list(pair)]
    axes.plot(*points, label=label, **style)
    travelled = np.cumsum(np.hypot(*np.diff(points)))
    if travelled.size and travelled[-1]:
        at = int(np.searchsorted(travelled, 0.35 * travelled[-1]))
        arrow = {"arrowstyle": "-|>", "shrinkA": 0, "shrinkB": 0, "mutation_scale": 12, **style}
        axes.annotate("", tuple(points[:, at + 1]), tuple(points[:, at]), arrowprops=arrow)
