"""The model's differential equations as a function, for equilibria and limits. Measures play no part."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from epiloom.errors import StudyError
from epiloom.expressions.tree import Constant
from epiloom.model.model import Transition
from epiloom.population.kinds import NetworkPopulation
from epiloom.problem.problem import Problem
from epiloom.support.arrays import Array, Floats
from epiloom.theory.evaluation import STEP, Values, ratio, value
from epiloom.theory.setting import Setting, State
from epiloom.theory.stays import stay

_MOST_STAGES = 40
DENSE = 600
"""The most equations for which matrices are written out in full."""


class System:
    """A vector holds the people of each stage in each cell, then the variables; a batch has a column each.

    A lone gamma duration of whole shape is a row of stages. Any other becomes the rates with the same mean
    stay and the same exits, which keeps equilibria and final sizes but not the timing.
    """

    def __init__(self, setting: Setting, *, infections: bool = True) -> None:
        self.setting = setting
        model = setting.model
        self.steps = [step for step in model.transitions if infections or not setting.infects(step)]
        stages = [self._stages(index) for index in range(len(model.compartments))]
        self.exact = all(stages[step.source or 0] for step in self.steps if step.duration)
        self.first = np.cumsum([0, *[count or 1 for count in stages]])
        self.compartment_of = np.repeat(np.arange(len(stages)), np.diff(self.first))
        self.cells = len(setting.mixing.sizes)
        self.people = len(self.compartment_of) * self.cells
        self.size = self.people + len(model.variables)

    def _exits(self, compartment: int | None, *, timed: bool) -> list[Transition]:
        return [step for step in self.steps if step.source == compartment and bool(step.duration) == timed]

    def _stages(self, compartment: int) -> int:
        timed = self._exits(compartment, timed=True)
        shapes = {duration.stages or 0 for step in timed for duration in step.duration}
        return min(shapes) if len(timed) == len(shapes) == 1 and min(shapes) <= _MOST_STAGES else 0

    @cached_property
    def keeps_balance(self) -> bool:
        """Whether the rates that stand for durations race only constant ones, as they assume."""
        return all(
            rival.kind == "spontaneous" and all(isinstance(rate, Constant) for rate in rival.rate)
            for step in self.steps
            if step.duration and not self._stages(step.source or 0)
            for rival in self._exits(step.source, timed=False)
        )

    @cached_property
    def _paces(self) -> dict[int, Floats]:
        """For each step with a duration, the rate that stands for it in each cell."""
        paces = {}
        for index, step in enumerate(self.steps):
            if step.duration:
                rates = np.array([self._pace(step, group) for group in self.setting.classes])
                paces[index] = rates[self.setting.class_of_cell, None]
        return paces

    def _pace(self, step: Transition, group: int) -> float:
        if stages := self._stages(step.source or 0):
            return stages / step.duration[group].mean
        timed = self._exits(step.source, timed=True)
        rivals = [
            rival.rate[group]
            for rival in self._exits(step.source, timed=False)
            if rival.kind == "spontaneous"
        ]
        hazard = sum(rate.value for rate in rivals if isinstance(rate, Constant))
        length, chances = stay(tuple(one.duration[group] for one in timed), np.array([hazard], float))
        return float(chances[timed.index(step)][0] / length[0])

    def vector(self, state: State) -> Floats:
        people = np.zeros((len(self.compartment_of), self.cells))
        people[self.first[:-1]] = self.setting.in_cells(state.counts)
        return np.concatenate([people.ravel(), state.variables])

    def counts(self, x: Array) -> Array:
        """(compartments, cells), and then the batch if there is one."""
        people = x[: self.people].reshape(-1, self.cells, *x.shape[1:])
        return np.add.reduceat(people, self.first[:-1], axis=0)

    def state(self, x: Floats) -> State:
        group_of, groups = self.setting.mixing.group_of, len(self.setting.sizes)
        counts = np.array([np.bincount(group_of, row, groups) for row in self.counts(x)], float)
        return State(counts, x[self.people : self.size])

    def values(self, x: Array) -> dict[Any, Any]:
        return self.setting.values(self.counts(x).sum(axis=1), x[self.people :], 0.0)

    def scale(self, x: Floats) -> Floats:
        """The size that each entry is small or large against."""
        living = self.setting.present(self.counts(x), frozenset())
        people = np.where(living > 0, living, max(living.sum(), 1.0))
        return np.concatenate(
            [np.tile(people, len(self.compartment_of)), np.maximum(abs(x[self.people :]), 1)]
        )

    def change(self, x: Array, past: Values | None = None) -> Array:
        """dx/dt. `past` holds the values of ``lag``, which are otherwise the present ones."""
        return self.change_and_cases(x, past)[0]

    def change_and_cases(self, x: Array, past: Values | None = None) -> tuple[Array, Array]:
        """dx/dt, and the new cases per unit of time."""
        batch = x.reshape(self.size, -1)
        people = batch[: self.people].reshape(-1, self.cells, batch.shape[1])
        counts, values = self.counts(batch), self.values(batch) | dict(past or {})
        whole, cases = np.zeros_like(batch), np.zeros_like(batch[0])
        change = whole[: self.people].reshape(people.shape)
        for index, step in enumerate(self.steps):
            source = slice(0) if step.source is None else slice(*self.first[step.source : step.source + 2])
            if step.duration:
                leaving = self._paces[index] * people[source]
                change[source][1:] += leaving[:-1]
                arriving = leaving[-1]
            else:
                arriving = self._flow(step, counts, values)
                staged = step.source is not None and len(people[source]) > 1
                leaving = arriving * ratio(people[source], counts[step.source]) if staged else arriving
            change[source] -= leaving
            if step.target is not None:
                change[self.first[step.target]] += arriving
            if self.setting.infects(step):
                cases += arriving.sum(axis=0)
        for index, variable in enumerate(self.setting.model.variables):
            whole[self.people + index] = value(variable.change, values)
        return whole.reshape(x.shape), cases

    def _flow(self, step: Transition, counts: Array, values: Values) -> Array:
        rate = self.setting.by_class(step.rate, values)[self.setting.class_of_cell]
        if step.kind == "flow":
            return rate * self.setting.flow_shares(step, counts)
        return rate * counts[step.source] * (self.setting.force(step, counts, values) if step.by else 1)

    def jacobians(self, x: Floats) -> dict[float, Floats]:
        """The derivatives of dx/dt by the state at each delay; at 0 by the present one."""
        moved = x[:, None] + 1j * STEP * np.eye(self.size)
        still = np.broadcast_to(x[:, None] + 0j, moved.shape)
        delays = {lag: float(value(lag.arguments[1], {})) for lag in self.setting.lags}
        found = {}
        for delay in {0.0, *delays.values()}:
            past = {
                lag: value(lag, self.values(moved if own == delay else still)) for lag, own in delays.items()
            }
            found[delay] = self.change(still if delay else moved, past).imag / STEP
        return found


def ordinary_system(problem: Problem, setting: Setting, purpose: str) -> System:
    """The equations, for a `purpose` that needs the present state to fix the flow."""
    linked = isinstance(problem.population, NetworkPopulation)
    if linked or "t" in setting.reads or setting.lags or not (system := System(setting)).exact:
        raise StudyError(
            f"{purpose} needs ordinary differential equations: no network, no t or lag in rates, and no "
            "durations but gamma ones of whole shape."
        )
    return system


def settled(change: Callable[[Floats], Floats], x: Floats, scale: Floats, tolerance: float) -> Floats | None:
    """Where the solution from `x` comes to rest, to `tolerance` times `scale`; None if it does not.

    Entries whose scale is infinite may go on changing.
    """
    from scipy.integrate import LSODA, RK45

    if not np.abs(change(x) / scale).any():
        return x
    method, steps = (LSODA, 20_000) if len(x) <= DENSE else (RK45, 1500)
    least = 1e-6 * tolerance * np.where(np.isfinite(scale), scale, scale[np.isfinite(scale)].max())
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        solver = method(lambda _, y: change(y), 0, x, 1e13, rtol=max(1e-10, tolerance / 100), atol=least)
        fastest = 0.0
        for _ in range(steps):
            before = solver.y
            solver.step()
            if solver.status != "running" or not np.abs(solver.y).max() < 1e30:
                return None
            # Pace times age rises at first, so rest also means that it has fallen back.
            drift = np.abs((solver.y - before) / scale).max() * solver.t / (solver.step_size or np.inf)
            fastest = max(fastest, drift)
            if drift <= min(tolerance, fastest / 100):
                return solver.y
    return None
