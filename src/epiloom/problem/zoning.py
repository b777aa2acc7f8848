"""Reading an expression on the counts of one zone or group."""

from __future__ import annotations

from collections.abc import Collection

from epiloom.errors import Key
from epiloom.expressions.tree import Expression, Local, Name, substitute
from epiloom.model.parameters import Parameters, Scalar
from epiloom.population.kinds import Population, territory_of


def groups_are_zones(population: Population) -> bool:
    territory = territory_of(population)
    return territory is not None and tuple(territory.ids) == tuple(population.groups)


def localised(expression: Expression, census: str, part: int, compartments: Collection[str]) -> Expression:
    """The expression with ``N`` and each compartment counted in one part of a census."""

    def replace(leaf: Expression) -> Expression:
        if isinstance(leaf, Name) and (leaf.name == "N" or leaf.name in compartments):
            return Local(leaf.name, census, part)
        return leaf

    return substitute(expression, replace)


def in_zone(
    value: Scalar,
    key: Key,
    zone: int,
    parameters: Parameters,
    population: Population,
    compartments: Collection[str],
) -> Expression:
    """`value` on one zone's residents and, where the groups are the zones, with that zone's parameters."""
    if groups_are_zones(population):
        return localised(parameters.bind(value, key, population.groups[zone]), "group", zone, compartments)
    return localised(parameters.bind(value, key), "zone", zone, compartments)
