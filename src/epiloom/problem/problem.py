"""What an engine runs."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epiloom.errors import Key
from epiloom.expressions.program import Layout
from epiloom.expressions.tree import Expression, Local, walk
from epiloom.measures.measure import Economy, Measure
from epiloom.model.model import Model
from epiloom.model.parameters import Parameters
from epiloom.model.spec import ModelSpec
from epiloom.population.kinds import NetworkPopulation, Population, territory_of
from epiloom.problem.zoning import groups_are_zones
from epiloom.support.arrays import Floats, Ints


@dataclass(frozen=True)
class Settings:
    until: float
    report_every: float = 1.0
    seed: int = 0
    step: float | None = None
    method: str | None = None

    @cached_property
    def times(self) -> Floats:
        """The reported times: 0, the multiples of `report_every`, and always `until` last."""
        count = max(1, math.ceil(self.until / self.report_every - 1e-9)) if self.until else 0
        times = np.arange(count) * float(self.report_every)
        written = times.round(9)  # 0.3, at which a measure may start, and not 3 * 0.1
        return np.append(np.where(np.abs(written - times) <= 1e-15 * times, written, times), self.until)


@dataclass(frozen=True, eq=False)
class Start:
    """`count` people who start in `compartment`: the named `people`, or else some of those still free in
    `group` and `zone`, drawn afresh for each run or, in equations, spread in proportion.

    They are listed in the order to serve them in, and there are always enough people. Everyone left starts
    in the first compartment. Counts are whole for engines of whole people.
    """

    compartment: int
    count: float
    group: int | None = None
    zone: int | None = None  # only in a town whose groups are not its zones
    people: Ints | None = None


@dataclass(frozen=True, eq=False)
class Care:
    """Places needed and places there are, for each zone or else for the one whole population."""

    load: tuple[Expression, ...]
    capacity: tuple[Expression, ...]


@dataclass(frozen=True, eq=False)
class Problem:
    """One scenario. Run `k` depends only on this and `k`, and not on `settings.report_every`."""

    model: Model
    population: Population
    starts: tuple[Start, ...]
    measures: tuple[Measure, ...]  # the rows of the switchboard, each after those that it waits on
    settings: Settings
    declaration: ModelSpec  # with `parameters`, the model before binding: for formulas
    parameters: Parameters
    care: Care | None = None  # engines need not look: saturation is watched by measures
    economy: Economy | None = None

    def expressions(self) -> Iterator[tuple[Expression, Key]]:
        """Every expression that an engine evaluates, with its place in the study."""
        yield from self.model.expressions()
        for measure in self.measures:
            for condition in (measure.timing.when, measure.timing.until):
                if condition is not None:
                    yield condition, measure.key

    @cached_property
    def layout(self) -> Layout:
        read = {
            part.census for tree, _ in self.expressions() for part in walk(tree) if isinstance(part, Local)
        }
        territory = territory_of(self.population)
        zones = len(territory.ids) if territory else 0
        if zones > 1 and not groups_are_zones(self.population):
            read.add("zone")  # for maps
        return Layout(
            compartments=self.model.compartments,
            variables=tuple(variable.name for variable in self.model.variables),
            switches={measure.switch: index for index, measure in enumerate(self.measures)},
            censuses={
                name: len(self.population.groups) if name == "group" else zones for name in sorted(read)
            },
        )

    @property
    def zone_censuses(self) -> tuple[str, ...]:
        """The censuses that ``Batch.by_zone`` reports."""
        return tuple(name for name in self.layout.censuses if name != "group")

    @property
    def occupations(self) -> tuple[str, ...]:
        """The kinds of work by which lost work is counted; empty unless the population is a town."""
        town = self.population.commuting if isinstance(self.population, NetworkPopulation) else None
        return town.occupations if town else ()
