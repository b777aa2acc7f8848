"""Whether a candidate Lyapunov function is least at an equilibrium and never rises along the flow."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from epiloom.errors import StudyError
from epiloom.expressions.tree import Expression
from epiloom.model.checks import reached
from epiloom.model.parameters import Parameters
from epiloom.support.arrays import Array, Floats
from epiloom.theory.equilibria import Space
from epiloom.theory.evaluation import STEP, Undefined, Values, value
from epiloom.theory.notation import Formula
from epiloom.theory.setting import State
from epiloom.theory.system import DENSE, System

_STATES = 20_000


@dataclass(frozen=True)
class LyapunovCheck:
    """A `counterexample` settles that the function fails. Without one it passed in `states` states, which is
    evidence and no proof; `derivative`, where it has a closed form, is what a proof starts from."""

    least_at_equilibrium: bool
    never_rises: bool
    states: int
    counterexample: dict[str, float] | None = None
    derivative: Formula | None = None

    @property
    def holds(self) -> bool:
        return self.least_at_equilibrium and self.never_rises

    def to_dict(self) -> dict[str, Any]:
        return {"holds": self.holds} | asdict(self)


def levels_at(system: System, state: Mapping[str, float]) -> dict[str, float]:
    """Every compartment, variable and N at an equilibrium; what only piles up counts as 0."""
    model = system.setting.model
    levels = dict.fromkeys([*model.compartments, *[own.name for own in model.variables]], 0.0) | dict(state)
    return levels | {"N": sum(levels[model.compartments[index]] for index in system.setting.living)}


def constants_of(levels: Mapping[str, float]) -> dict[str, float]:
    return {f"{name}_eq": level for name, level in levels.items()}


def check_lyapunov(
    system: System, healthy: State, function: str, parameters: Parameters, levels: dict[str, float]
) -> LyapunovCheck:
    """`levels` are those of the equilibrium."""
    if system.size > DENSE:
        raise StudyError(f"a Lyapunov check takes {DENSE} equations at most. Use fewer groups or stages.")
    known = Parameters(parameters.declared | constants_of(levels), state=list(levels))
    bound = known.bind(function, ("function",))
    try:
        return _tried(Space(system, system.vector(healthy)), bound, levels | {"t": 0.0})
    except Undefined as reason:
        raise StudyError(f"the model allows no Lyapunov check: {reason}") from None


def _tried(space: Space, function: Expression, equilibrium: Values) -> LyapunovCheck:
    """`equilibrium` holds what the function reads there."""
    system = space.system
    x = space.whole(_scattered(space))

    def level(states: Array) -> Array:
        return np.broadcast_to(value(function, system.values(states)), states.shape[1:])

    heights, least = level(x), float(value(function, equilibrium))
    if not np.isfinite(least) or not np.isfinite(heights).all():
        raise StudyError(
            "it is not finite at the equilibrium and in every state with people in each compartment.",
            ("function",),
        )
    slopes = np.imag(level(x + 1j * STEP * system.change(x))) / STEP
    speed = np.abs(system.change(x) / system.scale(space.start)[:, None]).max()
    noise = 1e-10 * np.quantile(np.abs(heights - least), 0.9) + 1e-13 * abs(least)
    faults = [least - heights - noise, slopes - noise * speed - 1e-10 * np.quantile(np.abs(slopes), 0.9)]
    worst = next((int(np.argmax(fault)) for fault in faults if fault.max() > 0), None)
    found = (
        None
        if worst is None
        else {name: float(own) for name, own in system.values(x[:, worst]).items() if name != "t"}
    )
    varies = np.ptp(heights) > 1e-12 * abs(least)
    return LyapunovCheck(bool(varies and faults[0].max() <= 0), bool(faults[1].max() <= 0), x.shape[1], found)


def _scattered(space: Space) -> Floats:
    """States all over the region that the flow stays in, many of them near its edges. A population whose size
    is conserved keeps it; any other has up to its size without the disease."""
    system, random = space.system, np.random.default_rng(0)
    count = max(_STATES * 10 // max(len(space.scale), 10), 1000)
    y = random.random((len(space.scale), count)) ** random.choice([1, 3, 8], count) + 1e-12
    steps = [(step.source, step.target) for step in system.steps if step.source is not None]
    steps += [(to, source) for source, to in steps if to is not None]
    host = np.array([min(reached([index], steps)) for index in system.compartment_of.tolist()])
    part = (host[:, None] * system.cells + np.arange(system.cells)).ravel()[space.moving[: system.people]]
    for rows in (np.flatnonzero(part == label) for label in np.unique(part)):
        conserved = np.abs(space.free[rows].sum(axis=0)).max(initial=0) < 1e-8
        y[rows] *= space.origin[rows].sum() / y[rows].sum(axis=0) * (1 if conserved else random.random(count))
    y[~space.people] *= 2 * np.where(
        space.origin[~space.people, None], space.origin[~space.people, None], 0.5
    )
    return y
