"""`[population]` with ``kind = "network"``."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import WithJsonSchema

from epiloom.errors import shown, under
from epiloom.model.parameters import Parameters
from epiloom.networks.build import check_room, renumbered
from epiloom.networks.generators.arguments import implied_size, resolved
from epiloom.networks.generators.recipe import Recipe
from epiloom.networks.graph import Graph
from epiloom.networks.sources import Reading, graph_of
from epiloom.population.kinds import Layer, Links, NetworkPopulation, Pools, Timetable
from epiloom.population.layer_spec import GENERATOR_KEYS, LayerSpec, evaluator, timetable
from epiloom.population.people import Roll, attribute, groups_of, line_up, merged_attributes, read_nodes
from epiloom.support.arrays import Floats, Ints
from epiloom.support.inputs import Inputs
from epiloom.support.notices import notice
from epiloom.support.schema import Label, Number, Section, validated


@dataclass(frozen=True, eq=False)
class _Draft:
    """A layer that has been read, before it is known who else is in the population."""

    roll: Roll
    finish: Callable[[Ints | None, Roll, float, Timetable | None], Layer]  # places, everyone, scale, when
    implied_size: int | None = None


class NetworkSpec(Section):
    """People and their layers of contacts."""

    kind: Literal["network"] = "network"
    layers: dict[Label, LayerSpec] = {}  # noqa: RUF012 (Pydantic copies defaults)
    size: Number | None = None
    nodes: Annotated[Any, WithJsonSchema({"type": ["array", "string", "object"]})] = None
    group: Label | None = None

    def build(self, parameters: Parameters, inputs: Inputs, seed: int) -> NetworkPopulation:
        """Read or draw every layer, over one list of people."""
        specs = self.layers or _without_links()
        with under("nodes"):
            nodes = Roll(0) if self.nodes is None else read_nodes(self.nodes, inputs, self.group)
        drafts = {}
        for name, spec in specs.items():
            with under("layers", name):
                drafts[name] = _draft(name, spec, parameters, inputs, seed)
        rolls = [nodes, *(draft.roll for draft in drafts.values())]
        generated = any(spec.generator is not None for spec in specs.values())
        everyone, places = line_up(rolls, self._size(drafts, parameters), generated)
        everyone = replace(
            everyone,
            attributes=merged_attributes(rolls, places, everyone.size),
            positions=_positions(rolls, places, everyone.size),
        )
        layers = {}
        for (name, spec), place in zip(specs.items(), places[1:], strict=True):
            with under("layers", name):
                scale = parameters.number(spec.scale, ("scale",))
                when = timetable(spec.period, spec.window, parameters)
                if when is not None and not when.windows:
                    scale, when = 0.0, None
                layers[name] = drafts[name].finish(place, everyone, scale, when)
        drawn = [layer.graph.positions for layer in layers.values() if isinstance(layer, Links)]
        positions = next((found for found in (everyone.positions, *drawn) if found is not None), None)
        groups, sizes, group_of = groups_of(everyone, self.group)
        return NetworkPopulation(
            groups, sizes, group_of, layers, everyone.labels, everyone.attributes, positions
        )

    def _size(self, drafts: Mapping[str, _Draft], parameters: Parameters) -> int | None:
        if self.size is not None:
            return parameters.whole(self.size, ("size",), low=1)
        return next((draft.implied_size for draft in drafts.values() if draft.implied_size), None)


def _without_links() -> dict[str, LayerSpec]:
    notice("The network has no [population.layers.NAME], so nobody meets anybody.")
    return {"contacts": validated(LayerSpec, {"edges": []})}


def _draft(name: str, spec: LayerSpec, parameters: Parameters, inputs: Inputs, seed: int) -> _Draft:
    spec.check()
    if spec.generator is not None:
        return _generated(name, spec, parameters, inputs, seed)
    if spec.pool is not None:
        return _pooled(spec.pool)
    return _timed(spec, parameters, inputs) if spec.is_timed else _listed(name, spec, parameters, inputs)


def _generated(name: str, spec: LayerSpec, parameters: Parameters, inputs: Inputs, seed: int) -> _Draft:
    generator = str(spec.generator)
    given = spec.given(*GENERATOR_KEYS) | ({"directed": True} if spec.directed else {})
    arguments = resolved(generator, given, evaluator(parameters), inputs)

    def finish(_place: Ints | None, everyone: Roll, scale: float, when: Timetable | None) -> Layer:
        recipe = Recipe(generator, everyone.size, arguments, seed, name)
        return Links(
            replace(_among(recipe(0), everyone), recipe=recipe), scale, when, recipe if spec.redraw else None
        )

    roll = Roll(0)
    if sizes := arguments.get("sizes"):
        check_room(sum(sizes.values()), 0)
        roll = Roll(
            sum(sizes.values()), None, {"block": np.repeat(list(sizes), list(sizes.values())).tolist()}
        )
    return _Draft(roll, finish, implied_size(arguments))


def _listed(name: str, spec: LayerSpec, parameters: Parameters, inputs: Inputs) -> _Draft:
    links = spec.edges
    if spec.file is not None:
        with under("file"):
            links = inputs.path(spec.file)
    elif isinstance(links, list | tuple):
        links = [_with_weight(row, index, parameters) for index, row in enumerate(links)]
    origin = f"the layer {shown(name)}"
    graph = graph_of(
        links, Reading(spec.directed, spec.weight, spec.source, spec.target, spec.format, spec, origin)
    )

    def finish(place: Ints | None, everyone: Roll, scale: float, when: Timetable | None) -> Layer:
        if place is None and graph.size == everyone.size:
            rows = graph
        else:
            place = np.arange(graph.size) if place is None else place
            rows = renumbered(graph, place, everyone.size)
            if graph.positions is not None:
                positions = np.full((everyone.size, 2), np.nan)  # those left out have no link to measure
                positions[place] = graph.positions
                rows = replace(rows, positions=positions)
        if everyone.positions is not None:
            rows = replace(rows, positions=everyone.positions)
        return Links(_among(rows, everyone), scale, when)

    return _Draft(Roll(graph.size, graph.labels, graph.attributes, graph.positions), finish)


def _with_weight(row: Any, index: int, parameters: Parameters) -> Any:
    if isinstance(row, list | tuple) and len(row) == 3 and isinstance(row[2], str):
        return [*row[:2], parameters.number(row[2], ("edges", index))]
    return row


def _pooled(name: str) -> _Draft:
    def finish(_place: Ints | None, everyone: Roll, scale: float, when: Timetable | None) -> Layer:
        return Pools(attribute(everyone.attributes, name, "pool").codes.astype(np.int32), scale, when)

    return _Draft(Roll(0), finish)


def _timed(spec: LayerSpec, parameters: Parameters, inputs: Inputs) -> _Draft:
    from epiloom.population.timed import read_contacts

    contacts = read_contacts(spec, parameters, inputs)
    size = len(contacts.labels)

    def finish(place: Ints | None, everyone: Roll, scale: float, when: Timetable | None) -> Layer:
        return contacts.layer(np.arange(size) if place is None else place, everyone.size, scale, when)

    return _Draft(Roll(size, contacts.labels, contacts.attributes), finish)


def _among(graph: Graph, everyone: Roll) -> Graph:
    return replace(graph, labels=everyone.labels, attributes=everyone.attributes)


def _positions(rolls: Sequence[Roll], places: Sequence[Ints | None], size: int) -> Floats | None:
    """Everyone's place, from the first source that gives them all."""
    for roll, place in zip(rolls, places, strict=True):
        if roll.positions is not None and roll.size == size:
            return roll.positions if place is None else roll.positions[np.argsort(place)]
    return None
