"""A built town, and the population that the network engine runs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from epiloom.errors import StudyError, shown, under, unknown
from epiloom.networks.graph import Graph
from epiloom.population.kinds import EVERYONE, Commuting, Layer, Links, NetworkPopulation, Pools, Territory
from epiloom.population.town.acquaintances import acquaintances
from epiloom.population.town.ages import age_groups
from epiloom.population.town.draws import Random
from epiloom.population.town.layers import LAYERS, SCHOOLS, Settings
from epiloom.population.town.residents import SEXES, Residents
from epiloom.support.arrays import Floats, Ints
from epiloom.support.limits import check_limit
from epiloom.support.randomness import root_key

ONE_ZONE = "town"
"""The zone of a town that names none."""


@dataclass(frozen=True)
class Streams:
    """A generator for each purpose, so that changing one share leaves the rest of a town as it was."""

    seed: int

    def __call__(self, *purpose: str) -> Random:
        return np.random.default_rng(int(root_key(self.seed, "town", *purpose)))


@dataclass(frozen=True, eq=False)
class Census:
    """Shares by year of age, and of households by size: one row, or a row for each zone."""

    ages: Floats
    households: Floats


@dataclass(frozen=True, eq=False)
class BuiltTown:
    territory: Territory  # with the flows that were asked for
    people: Residents
    places: Mapping[str, Ints]  # for each layer, each person's place; -1 for none
    graphs: Mapping[str, Graph]  # for the layers that are no pools
    settings: Mapping[str, Settings]
    census: Census | None = None  # None for a user's own people

    def attributes(self, age_bands: Sequence[int]) -> dict[str, Any]:
        """What groups, starting states and vaccination may go by."""
        people, zones = self.people, pd.Index(self.territory.ids)
        columns = {
            "zone": pd.Categorical.from_codes(people.zone, zones),
            "household": self.places["home"],
            "age": people.age,
            "age_group": age_groups(people.age, age_bands),
            "sex": pd.Categorical.from_codes(people.sex, pd.Index(SEXES)),
            "occupation": pd.Categorical.from_codes(people.occupation, pd.Index(people.occupations)),
            "essential": people.essential,
            "at_risk": people.at_risk,
            "vaccinated": people.vaccinated,
            "destination": pd.Categorical.from_codes(people.destination, zones),
            "mode": pd.Categorical.from_codes(people.public.astype(np.int8), pd.Index(["private", "public"])),
        }
        return columns | dict(people.others)

    def population(
        self, *, group: str | None, age_bands: Sequence[int], stay_home: tuple[str, ...], first_day: int
    ) -> NetworkPopulation:
        """The town as layers, in a week that starts on `first_day`, where Monday is 0."""
        people, attributes = self.people, self.attributes(age_bands)
        layers: dict[str, Layer] = {}
        for name in LAYERS:
            timing = self.settings[name].intensity, self.settings[name].timetable(first_day)
            linked = name in self.graphs
            layers[name] = Links(self.graphs[name], *timing) if linked else Pools(self.places[name], *timing)
        commuting = Commuting(
            counted_flows(self.territory, people),
            people.zone,
            people.destination,
            people.public,
            people.kinds_of_work,
            np.where(people.working, people.occupation, -1).astype(np.int32),
            tuple(name for name in LAYERS if self.settings[name].where == "destination"),
            stay_home,
            self._workplaces(),
        )
        groups, sizes, group_of = _groups(attributes, group, people.size)
        return NetworkPopulation(groups, sizes, group_of, layers, people.labels, attributes, None, commuting)

    def _workplaces(self) -> Ints:
        layer = np.full(self.people.size, LAYERS.index("work"), np.int8)
        for name in (*SCHOOLS, "care", "work"):
            layer[self.places[name] >= 0] = LAYERS.index(name)
        layer[~self.people.working] = -1
        return layer


def link_layers(
    places: Mapping[str, Ints], settings: Mapping[str, Settings], streams: Streams
) -> dict[str, Graph]:
    """The acquaintances of each layer that is no pool."""
    graphs = {}
    for name in LAYERS:
        if not settings[name].is_pool:
            with under("layers", name):
                graphs[name] = acquaintances(places[name], settings[name], streams("links", name))
    return graphs


def counted_flows(territory: Territory, people: Residents) -> Territory:
    """The territory with the journeys that its people make: to another zone, or by public transport."""
    moving = (people.zone != people.destination) | people.public
    route = people.zone[moving].astype(np.int64) * len(territory.ids) + people.destination[moving]
    flow_of, routes = pd.factorize(route, sort=True)
    count = np.bincount(flow_of, minlength=len(routes)).astype(np.float64)
    origin, destination = np.divmod(routes, len(territory.ids))
    public = np.bincount(flow_of, people.public[moving], len(routes)) / count
    return replace(territory, origin=origin, destination=destination, count=count, public=public)


def _groups(
    attributes: Mapping[str, Any], name: str | None, size: int
) -> tuple[tuple[str, ...], Floats, Ints | None]:
    if name is None:
        return (EVERYONE,), np.array([float(size)]), None
    if name not in attributes:
        raise unknown("attribute", name, attributes, ("group",))
    values = attributes["age_group" if name == "age" else name]
    if values.dtype == bool:
        values = pd.Categorical.from_codes(np.where(values, 0, 1), pd.Index([name, f"not_{name}"]))
    values = pd.Categorical(values)
    check_limit("groups or zones", len(values.categories), "Group by another attribute.", ("group",))
    groups = tuple(map(str, values.categories))
    if (values.codes < 0).any() or EVERYONE in groups:
        lack = "some people have no" if EVERYONE not in groups else '"all" names the total, yet is a'
        raise StudyError(
            f"{lack} {shown(name)}. Correct the table, or group by another attribute.", ("group",)
        )
    group_of = values.codes.astype(np.int32)
    return groups, np.bincount(group_of, minlength=len(groups)).astype(np.float64), group_of
