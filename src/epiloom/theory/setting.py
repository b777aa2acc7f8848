"""What every part of the theory starts from: a model, who meets whom, and the part each compartment plays."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from epiloom.expressions.tree import Call, Constant, On, names, walk
from epiloom.measures.measure import Measure
from epiloom.model.checks import infected_compartments, reached
from epiloom.model.model import ByGroup, Model, Transition, resolve_model
from epiloom.problem.problem import Problem
from epiloom.support.arrays import Array, Bools, Floats, Ints
from epiloom.theory.evaluation import Values, ratio, slope, value
from epiloom.theory.mixing import Mixing, mixing_of


@dataclass(frozen=True, eq=False)
class State:
    counts: Floats  # (compartments, groups)
    variables: Floats
    time: float = 0.0
    on: frozenset[On] = field(default_factory=frozenset)


class Setting:
    """Groups whose parameters are all the same make one class, and rates are worked out once a class."""

    def __init__(self, model: Model, sizes: Floats, mixing: Callable[[], Mixing]) -> None:
        self.model, self.sizes, self._mixing = model, sizes, mixing
        self.infected = sorted(model.infected)
        self.living = [index for index in range(len(model.compartments)) if index not in model.dead]
        self.infections = [step for step in model.transitions if self.infects(step)]
        self.at_risk = sorted({step.source for step in self.infections if step.source is not None})
        self.entries = sorted({step.target or 0 for step in self.infections}) or self.infected

    @classmethod
    def of(cls, problem: Problem, acting: Sequence[Measure] = ()) -> Setting:
        """The problem while the `acting` measures are on; by default without any measure."""
        model, population = problem.model, problem.population
        if problem.parameters.replacements and not acting:
            layers = list(population.layers)
            model = resolve_model(
                problem.declaration, problem.parameters.unmeasured, population.groups, layers
            )
        if not model.infected and problem.declaration.infected is None:
            model = replace(model, infected=_inferred(problem, model))
        return cls(model, population.sizes, lambda: mixing_of(population, model.compartments, acting))

    def infects(self, step: Transition) -> bool:
        return step.target in self.model.infected and step.source not in self.model.infected

    @cached_property
    def mixing(self) -> Mixing:
        return self._mixing()

    @cached_property
    def _classes(self) -> tuple[Ints, list[int]]:
        columns: list[Sequence[Any]] = []
        for step in self.model.transitions:
            columns += [part for part in (step.rate, step.duration, *step.by.values()) if len(set(part)) > 1]
            columns += [] if step.shared else [range(len(self.sizes))]
        if not columns:
            return np.zeros(len(self.sizes), np.intp), [0]
        seen: dict[Any, int] = {}
        class_of = np.array([seen.setdefault(key, len(seen)) for key in zip(*columns, strict=True)])
        return class_of, np.unique(class_of, return_index=True)[1].tolist()

    @property
    def class_of_group(self) -> Ints:
        return self._classes[0]

    @property
    def classes(self) -> list[int]:
        """One group of each class."""
        return self._classes[1]

    @cached_property
    def class_of_cell(self) -> Ints:
        return self.class_of_group[self.mixing.group_of]

    @cached_property
    def reads(self) -> set[str]:
        """The names that the model's expressions read."""
        return {name for expression, _ in self.model.expressions() for name in names(expression)}

    @cached_property
    def lags(self) -> list[Call]:
        parts = (part for expression, _ in self.model.expressions() for part in walk(expression))
        return list(
            dict.fromkeys(part for part in parts if isinstance(part, Call) and part.operation == "lag")
        )

    @cached_property
    def one_wave(self) -> bool:
        """Whether nobody arrives, and nobody can be infected twice."""
        steps = [(step.source, step.target) for step in self.model.transitions]
        arrivals = any(source is None for source, _ in steps)
        return not arrivals and not reached(self.infected, steps) & set(self.at_risk)

    def values(self, totals: Array, variables: Array, time: float, on: Iterable[On] = ()) -> dict[Any, Any]:
        """What expressions read, from the total of each compartment."""
        found: dict[Any, Any] = dict(zip(self.model.compartments, totals, strict=True))
        found |= {
            variable.name: level for variable, level in zip(self.model.variables, variables, strict=True)
        }
        return found | {"N": totals[self.living].sum(axis=0), "t": time} | dict.fromkeys(on, 1.0)

    @cached_property
    def _constant(self) -> dict[int, Floats]:
        """The model's constant rates and weights, by the identity of their tuples: hashing those is slow."""
        parts = [part for step in self.model.transitions for part in (step.rate, *step.by.values()) if part]
        return {
            id(part): np.array([[value(part[group], {})] for group in self.classes])
            for part in parts
            if all(isinstance(part[group], Constant) for group in self.classes)
        }

    def by_class(self, expressions: ByGroup, values: Values) -> Array:
        """The value in each class: a row for each, with a column for each case of a batch."""
        if (known := self._constant.get(id(expressions))) is not None:
            return known
        rows = [value(expressions[group], values) for group in self.classes]
        return np.array(rows if len(rows) == 1 else np.broadcast_arrays(*rows)).reshape(len(rows), -1)

    def checked(self, step: Transition, expressions: ByGroup, values: Values) -> Floats:
        """The value in each class at one state, where it must be a rate."""
        rates = self.by_class(expressions, values)[:, 0]
        if (wrong := ~np.isfinite(rates) | (rates < 0)).any():
            raise step.bad_rate(rates[wrong][0], values["t"])
        return rates

    def in_cells(self, counts: Floats) -> Floats:
        """Counts by group, spread over the cells of each group in proportion."""
        group_of = self.mixing.group_of
        alone = np.bincount(group_of)[group_of] == 1
        return counts[:, group_of] * np.where(alone, 1, ratio(self.mixing.sizes, self.sizes[group_of]))

    def present(self, counts: Array, absent: frozenset[int]) -> Array:
        return counts[[index for index in self.living if index not in absent]].sum(axis=0)

    def force(self, step: Transition, counts: Array, values: Values) -> Array:
        """Each cell's contacts with `by`. `counts` is (compartments, cells, batch)."""
        weighted = {
            index: self.by_class(weights, values)[self.class_of_cell] * counts[index]
            for index, weights in step.by.items()
        }
        force = np.zeros_like(counts[0])
        for layer in (self.mixing.layers[name] for name in step.layers):
            infectious = [people for index, people in weighted.items() if index not in layer.absent]
            if infectious and step.source not in layer.absent:
                force = force + layer.reach(np.sum(infectious, axis=0), self.present(counts, layer.absent))
        return force

    def flow_shares(self, step: Transition, counts: Array) -> Array:
        """The part of a flow that each cell takes."""
        living = self.present(counts, frozenset())
        people = living if step.source is None else counts[step.source]
        if not step.shared:
            totals = np.zeros((len(self.sizes), *people.shape[1:]), people.dtype)
            np.add.at(totals, self.mixing.group_of, people)
            alone: Bools = np.bincount(self.mixing.group_of)[self.mixing.group_of, None] == 1
            return np.where(alone, 1.0, ratio(people, totals[self.mixing.group_of]))
        people = np.where(people.sum(axis=0) == 0, living, people)
        return np.where(people.sum(axis=0) == 0, 1 / len(people), ratio(people, people.sum(axis=0)))


def _inferred(problem: Problem, model: Model) -> frozenset[int]:
    """The infected compartments of a model that writes infection as a rate or flow, such as beta * I / N."""
    everyone = float(problem.population.sizes.sum())
    values: dict[Any, Any] = dict.fromkeys([*model.compartments, "t"], 0.0) | {"N": everyone}
    values |= {variable.name: variable.initial for variable in model.variables}
    specs = list(problem.declaration.transitions)
    for step in model.transitions:
        if step.source is None or step.target is None or not step.rate:
            continue
        source = model.compartments[step.source]
        read = sorted(names(step.rate[0]) & set(model.compartments) - {source})
        by = {name: 1 for name in read if slope(step.rate[0], values | {source: everyone}, {name: 1}) > 0}
        if by and value(step.rate[0], values | {source: everyone}) == 0:
            specs[int(step.key[-1])] = specs[int(step.key[-1])].model_copy(update={"by": by})
    found = infected_compartments(problem.declaration.model_copy(update={"transitions": specs}))
    return frozenset(map(model.compartments.index, found))
