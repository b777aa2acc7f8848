"""Where a network to analyse comes from: a study, a table with a study's keys, or users' own data."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from epiloom.errors import StudyError, unknown
from epiloom.model.parameters import Parameters
from epiloom.networks import options
from epiloom.networks.build import combined
from epiloom.networks.generators.arguments import resized
from epiloom.networks.graph import Graph
from epiloom.networks.sources import Reading, graph_of
from epiloom.population.flat import flat_layers
from epiloom.population.kinds import EVERYONE, Links, NetworkPopulation
from epiloom.population.network import NetworkSpec
from epiloom.study.plan import Plan
from epiloom.study.study import Study, load, plan_of
from epiloom.support.inputs import Inputs
from epiloom.support.schema import validated

if TYPE_CHECKING:
    from epiloom.problem.problem import Problem

_LAYER = "contacts"
_OF_PEOPLE = ("kind", "size", "nodes", "group")


@dataclass(frozen=True, eq=False)
class Origin:
    population: NetworkPopulation
    layers: tuple[str, ...]  # those chosen
    seed: int
    plan: Plan | None = None
    scenario: str | None = None

    @cached_property
    def _flat(self) -> dict[str, Links]:
        if flat := flat_layers(self.population, self.layers):
            return flat
        raise StudyError("no layer is left to analyse. Choose one that has links.")

    @property
    def redrawn(self) -> bool:
        return any(layer.redraw for layer in self._flat.values())

    def graph(self, run: int = 0) -> Graph:
        """The chosen layers as one graph, with their weights averaged over time."""
        flat, people = list(self._flat.values()), self.population
        graphs = [layer.redraw(run) if run and layer.redraw else layer.graph for layer in flat]
        graph = combined(graphs, [layer.scale for layer in flat])
        positions = people.positions if len(graphs) > 1 or graph.positions is None else graph.positions
        return replace(graph, labels=people.labels, attributes=people.attributes, positions=positions)

    def resized(self, size: int) -> Callable[[int], Graph]:
        """Draws networks of the same kind with `size` people."""
        recipes = [resized(layer.graph.recipe, size) for layer in self._flat.values() if layer.graph.recipe]
        if len(recipes) < len(self._flat):
            raise StudyError("only a network made by generators has other sizes. Leave them out.")
        return lambda run: combined(
            [recipe(run) for recipe in recipes], [own.scale for own in self._flat.values()]
        )

    @property
    def has_model(self) -> bool:
        return self.plan is not None and self.plan.declared.model is not None

    @contextmanager
    def problem(self) -> Iterator[Problem]:
        """The study without its measures; errors inside are placed in its file."""
        if self.plan is None:
            raise StudyError("an outbreak needs a model. Give a study, not only its network.")
        problem = self.plan.problem(self.scenario, measures=[])
        with self.plan.located():
            yield problem


@dataclass(frozen=True)
class Choice:
    """Which network of a source is meant."""

    layers: str | Sequence[str] | None = None
    scenario: str | None = None
    parameters: Mapping[str, Any] | None = None
    seed: int | None = None


def origin_of(data: Any, choice: Choice, reading: Reading) -> Origin:
    seed = None if choice.seed is None else options.seed_or_drawn(choice.seed)
    plan = _plan_in(data, choice)
    if plan is not None or isinstance(data, Mapping):
        for name in reading.given():
            raise StudyError("a study or a dict sets this in the layer itself. Move it there.", (name,))
    if plan is not None:
        population, seed = _of_study(plan, choice.scenario), plan.seed
    elif choice.scenario is not None or choice.parameters:
        raise StudyError("only a study has scenarios and parameters. Leave them out.")
    else:
        seed = options.seed_or_drawn(seed)
        population = (
            _of_table(data, seed) if isinstance(data, Mapping) else _of_graph(graph_of(data, reading))
        )
    layers = choice.layers
    names = population.layers if layers is None else [layers] if isinstance(layers, str) else layers
    for name in (name for name in names if name not in population.layers):
        raise unknown("layer", str(name), population.layers)
    if not names:
        raise StudyError("the list is empty. Name at least one layer.", ("layers",))
    return Origin(population, tuple(dict.fromkeys(names)), seed, plan, choice.scenario)


def _plan_in(data: Any, choice: Choice) -> Plan | None:
    if isinstance(data, str | os.PathLike) and Path(data).suffix.lower() == ".toml":
        data = load(data)
    return plan_of(data, {"seed": choice.seed}, choice.parameters) if isinstance(data, Study) else None


def _of_study(plan: Plan, scenario: str | None) -> NetworkPopulation:
    if plan.declared.kind not in ("network", "town"):
        with plan.located():
            raise StudyError(
                f'a {plan.declared.kind} population has no links to analyse. Use kind = "network" or "town".',
                ("population",),
            )
    population = plan.population(plan.declared.scenarios[plan.scenario_named(scenario)].parameters)
    assert isinstance(population, NetworkPopulation)
    return population


def _of_table(table: Mapping[str, Any], seed: int) -> NetworkPopulation:
    if "layers" in table:
        return validated(NetworkSpec, table).build(Parameters(), Inputs(Path()), seed)
    people = {key: value for key, value in table.items() if key in _OF_PEOPLE}
    layer = {key: value for key, value in table.items() if key not in _OF_PEOPLE}
    try:
        return _of_table({**people, "layers": {_LAYER: layer}}, seed)
    except StudyError as error:
        error.key = error.key[2:] if error.key[:1] == ("layers",) else error.key
        if error.lacks_key and len(error.key) == 1:
            error.key = ("network", *error.key)
        raise


def _of_graph(graph: Graph) -> NetworkPopulation:
    if not graph.size:
        raise StudyError("the network has nobody in it. Give it people or links.")
    sizes, layers = np.array([float(graph.size)]), {_LAYER: Links(graph)}
    return NetworkPopulation(
        (EVERYONE,), sizes, None, layers, graph.labels, graph.attributes, graph.positions
    )
