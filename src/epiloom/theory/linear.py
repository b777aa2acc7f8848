"""The model near a state with few cases: the routes of new infections, and the exits of the infected.

With an exponent `s`, cases are taken to grow as ``exp(s t)``, which is what delays and variables respond to.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from epiloom.expressions.tree import Expression, names
from epiloom.model.checks import reached
from epiloom.model.model import Transition
from epiloom.support.arrays import Array, Floats
from epiloom.theory.evaluation import Undefined, Values, ratio, slope, value
from epiloom.theory.history import Exit
from epiloom.theory.setting import Setting, State


@dataclass(frozen=True, eq=False)
class Route:
    """New cases in `entry` come at ``exposed * reach(the sum of weights * people)``, cell by cell."""

    entry: int
    exposed: Floats  # (cells,)
    reach: Callable[[Array], Array]
    weights: Floats  # (classes, compartments)


class Linear:
    def __init__(self, setting: Setting, state: State) -> None:
        if not setting.infected:
            raise Undefined('no compartment is infected. Name them with infected = ["I"] under [model].')
        self.setting, self.state, self.model = setting, state, setting.model
        self.values = setting.values(state.counts.sum(axis=1), state.variables, state.time, state.on)
        self._names = [self.model.compartments[index] for index in setting.infected]
        self._healthy = self._with_lags(self.values | dict.fromkeys(self._names, 0.0))

    @cached_property
    def counts(self) -> Floats:
        """(compartments, cells, 1)."""
        return self.setting.in_cells(self.state.counts)[..., None]

    def _with_lags(self, values: dict[Any, Any]) -> dict[Any, Any]:
        return values | {lag: value(lag, values) for lag in self.setting.lags}

    def _slope(self, expression: Expression, direction: Values, s: float) -> float:
        delayed = {
            lag: direction[name] * math.exp(min(-s * value(lag.arguments[1], {}), 30))
            for lag in self.setting.lags
            if (name := min(names(lag.arguments[0]))) in direction
        }
        return slope(expression, self._healthy, {**direction, **delayed})

    def weights(self, step: Transition, absent: frozenset[int] = frozenset()) -> Floats:
        """The infectiousness of each infected compartment, in each class."""
        weights = np.zeros((len(self.setting.classes), len(self.model.compartments)))
        for index in (step.by.keys() & self.model.infected) - absent:
            weights[:, index] = self.setting.checked(step, step.by[index], self.values)
        return weights

    @cached_property
    def contact_routes(self) -> list[Route]:
        routes, setting = [], self.setting
        for step in setting.infections:
            for layer in (setting.mixing.layers[name] for name in step.layers):
                if step.source not in layer.absent:
                    rate = setting.checked(step, step.rate, self.values)[setting.class_of_cell]
                    reach = partial(_among, layer.reach, setting.present(self.counts, layer.absent))
                    exposed = rate * self.counts[step.source, :, 0]
                    routes.append(Route(step.target or 0, exposed, reach, self.weights(step, layer.absent)))
        return routes

    @cached_property
    def indirect(self) -> list[Transition]:
        """The infections whose own rate reads the infected or a variable, such as a flow beta * S * I / N."""
        read = {*self._names, *[variable.name for variable in self.model.variables]}
        return [
            step
            for step in self.setting.infections
            if any(names(rate) & read for rate in set(step.rate)) and self._needs_no_case(step)
        ]

    def _needs_no_case(self, step: Transition) -> bool:
        return not step.by or bool(self.state.counts[list(step.by.keys() - self.model.infected)].any())

    @property
    def imports(self) -> bool:
        """Whether cases come even when there are none."""
        return any(
            self.setting.by_class(step.rate, self._healthy).any()
            for step in self.setting.infections
            if self._needs_no_case(step)
        )

    def routes(self, s: float) -> list[Route] | None:
        """None if a variable that carries infection would outgrow ``exp(s t)``."""
        directions = self._directions(s) if self.indirect else []
        if directions is None:
            return None
        return self.contact_routes + [
            route for step in self.indirect for route in self._read(step, directions, s)
        ]

    def _read(self, step: Transition, directions: list[Values], s: float) -> Iterator[Route]:
        setting = self.setting
        slopes = np.array(
            [[self._slope(step.rate[g], way, s) for way in directions] for g in setting.classes]
        )
        if (slopes < 0).any():
            raise Undefined(f"the rate of {step.label} falls as the first cases appear.")
        cases = self.state.counts[setting.infected].sum(axis=1)
        if cases.any() and not self.carriers:  # among many cases, what counts is the rate per case
            gained = setting.by_class(step.rate, self.values) - setting.by_class(step.rate, self._healthy)
            tangent = (slopes @ cases)[:, None]
            slopes = slopes * np.where(tangent > 0, ratio(gained, tangent), 1)
        if step.kind == "flow":
            people = setting.flow_shares(step, self.counts)
        else:
            healthy = self.counts * ~np.isin(np.arange(len(self.counts)), setting.infected)[:, None, None]
            people = self.counts[step.source] * (setting.force(step, healthy, self.values) if step.by else 1)
        for column, index in enumerate(setting.infected):
            weights = np.zeros((len(setting.classes), len(self.counts)))
            weights[:, index] = slopes[:, column].any()
            yield Route(
                step.target or 0, slopes[setting.class_of_cell, column] * people[:, 0], _total, weights
            )

    @cached_property
    def carriers(self) -> list[int]:
        """The variables that cases raise and that infect in turn, such as germs in water."""
        variables = self.model.variables
        rates = [step.rate[group] for step in self.indirect for group in self.setting.classes]
        raised = [
            i
            for i, own in enumerate(variables)
            if any(self._slope(own.change, {n: 1}, 0) for n in self._names)
        ]
        infecting = [
            i for i, own in enumerate(variables) if any(self._slope(rate, {own.name: 1}, 0) for rate in rates)
        ]
        links = [
            (i, j)
            for i, source in enumerate(variables)
            for j, target in enumerate(variables)
            if self._slope(target.change, {source.name: 1}, 0)
        ]
        return sorted(reached(raised, links) & reached(infecting, [(j, i) for i, j in links]))

    def _directions(self, s: float) -> list[Values] | None:
        """For each infected compartment: one more person in it, and the carriers that this sustains."""
        carriers = [self.model.variables[index] for index in self.carriers]
        if not carriers:
            return [{name: 1.0} for name in self._names]
        own = [carrier.name for carrier in carriers]
        slopes = np.array(
            [[self._slope(one.change, {name: 1}, s) for name in own + self._names] for one in carriers]
        )
        among, fed = slopes[:, : len(own)], slopes[:, len(own) :]
        if np.linalg.eigvals(among).real.max() >= s:
            return None
        levels = np.linalg.solve(s * np.eye(len(own)) - among, fed)
        return [
            {name: 1.0} | dict(zip(own, column, strict=True))
            for name, column in zip(self._names, levels.T, strict=True)
        ]

    def exits(self, class_index: int, s: float, sources: frozenset[int] | None = None) -> list[Exit]:
        """The ways out of the infected compartments, or out of `sources`, for the people of one class."""
        group = self.setting.classes[class_index]
        return [
            Exit(step.source, step.target, duration=step.duration[group])
            if step.duration
            else Exit(step.source, step.target, self._hazard(step, class_index, s))
            for step in self.model.transitions
            if step.source is not None
            and step.source in (self.model.infected if sources is None else sources)
        ]

    def _hazard(self, step: Transition, class_index: int, s: float) -> float:
        setting, source = self.setting, self.model.compartments[step.source or 0]
        rate = step.rate[setting.classes[class_index]]
        if step.kind == "flow":
            if not step.shared or value(rate, self._healthy) != 0:
                raise Undefined(f"the flow {step.label} goes on without cases, so it is no rate per case.")
            if any(self._slope(rate, {name: 1}, 0) for name in self._names if name != source):
                raise Undefined(f"the flow {step.label} is driven by another compartment than {source}.")
            people = self.values[source]
            return (
                float(value(rate, self.values) / people) if people > 0 else self._slope(rate, {source: 1}, s)
            )
        hazard = float(value(rate, self.values))
        if not 0 <= hazard < math.inf:
            raise step.bad_rate(hazard, self.state.time)
        if not step.by:
            return hazard
        if not self.state.counts[list(step.by)].any():
            return 0.0
        inside = (setting.class_of_cell == class_index) & (setting.mixing.sizes > 0)
        force = setting.force(step, self.counts, self.values)[inside, 0]
        if force.size and np.ptp(force) > 1e-9 * force.max():
            raise Undefined(f"cases leave by contact ({step.label}), at a pace that differs among them.")
        return hazard * float(force.max(initial=0))


def _among(reach: Callable[[Array, Array], Array], present: Array, infectious: Array) -> Array:
    return reach(infectious, present)


def _total(infectious: Array) -> Array:
    return infectious.sum(axis=0, keepdims=True)
