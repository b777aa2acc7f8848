"""`[population]` with ``kind = "town"``."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import PlainValidator, StrictInt, WithJsonSchema, model_validator

from epiloom.errors import StudyError, shown, under, unknown
from epiloom.model.parameters import Parameters
from epiloom.population.kinds import NetworkPopulation, Territory
from epiloom.population.places.keys import FlowsKey, ZonesKey, checked_stay_home, read_territory, with_flows
from epiloom.population.places.zone_tables import Zones
from epiloom.population.town.ages import ADULT, YEARS, share_by_age
from epiloom.population.town.builder import Society, make_people
from epiloom.population.town.census import AgesKey, HouseholdsKey, household_sizes, pyramid
from epiloom.population.town.draws import rounded
from epiloom.population.town.layers import LAYERS, USUAL_ATTENDANCE, TownLayer, settings_of
from epiloom.population.town.residents import ESSENTIAL, HEALTH, NOT_WORKING, OTHER_WORK, TEACHING
from epiloom.population.town.roster import PeopleKey, town_of_table
from epiloom.population.town.store import open_saved
from epiloom.population.town.town import ONE_ZONE, BuiltTown, Census, Streams, link_layers
from epiloom.support.arrays import Floats
from epiloom.support.inputs import Inputs
from epiloom.support.limits import check_limit, check_memory
from epiloom.support.schema import Label, Labels, Number, NumberByGroup, Section

_BYTES_A_PERSON = 250
_USUAL_WORK = {
    HEALTH: 0.07,
    "security": 0.02,
    "critical_industry": 0.04,
    "decision_maker": 0.005,
    TEACHING: 0.07,
}
_DRAWN = ("size", "flows", "ages", "households", "female", "at_risk", "vaccinated", "employed", "occupations")


def _folder(value: object) -> str:
    if not isinstance(value, str | os.PathLike):
        raise ValueError("must be the path of a folder, in quotes")
    return os.fspath(value)


class TownSpec(Section):
    """People with homes, schools, work and journeys: generated, listed in a table, or saved earlier."""

    kind: Literal["town"] = "town"
    zones: ZonesKey = None
    flows: FlowsKey = None
    size: Number | None = None
    """The number of people. With zones, they and their flows and capacities are scaled to it."""
    ages: AgesKey = None
    households: HouseholdsKey = None
    female: Number = 0.5
    at_risk: NumberByGroup = {"0-19": 0.04, "20-49": 0.1, "50-69": 0.3, "70+": 0.6}  # noqa: RUF012
    vaccinated: NumberByGroup = 0
    employed: NumberByGroup = {"18-24": 0.6, "25-54": 0.82, "55-64": 0.55}  # noqa: RUF012
    occupations: dict[Label, Number] | None = None
    """Shares of the workers; the rest are "other"."""
    essential: Labels | None = None
    layers: dict[Label, TownLayer] = {}  # noqa: RUF012 (Pydantic copies defaults)
    people: PeopleKey = None
    saved: Annotated[str, PlainValidator(_folder), WithJsonSchema({"type": "string"})] | None = None
    seed: StrictInt | None = None
    """The seed of the town itself, where it should not be the run's."""
    group: Label | None = None
    age_bands: list[StrictInt] = [0, ADULT, 65]  # noqa: RUF012
    stay_home: Labels = []  # noqa: RUF012

    @model_validator(mode="before")
    @classmethod
    def _contacts_go_by_layer(cls, table: Any) -> Any:
        if isinstance(table, Mapping) and "contacts" in table:
            fix = "Remove it, and set each layer's own: layers = { work = { contacts = 8 } }."
            raise StudyError(f"this key is for zones and mixed populations. {fix}", ("contacts",))
        return table

    def build(self, parameters: Parameters, inputs: Inputs, seed: int) -> NetworkPopulation:
        """The town, as the network engine runs it."""
        bands, stay_home = self.checked_bands(), checked_stay_home(self.stay_home, parameters)
        town = self.town(parameters, inputs, seed)
        return town.population(
            group=self.group or (None if town.territory.ids == (ONE_ZONE,) else "zone"),
            age_bands=bands,
            stay_home=stay_home,
            first_day=parameters.start_date.weekday() if parameters.start_date else 0,
        )

    def checked_bands(self) -> list[int]:
        """The ages at which the age groups begin, from 0."""
        bands = self.age_bands if self.age_bands[:1] == [0] else [0, *self.age_bands]
        if any(low >= high for low, high in pairwise([*bands, YEARS])):
            raise StudyError(
                f"{shown(self.age_bands)} must be rising ages, as in [0, 18, 65].", ("age_bands",)
            )
        return bands

    def town(self, parameters: Parameters, inputs: Inputs, seed: int) -> BuiltTown:
        """The people, their places and their acquaintances."""
        for name in self.layers:
            if name not in LAYERS:
                raise unknown("layer of a town called", name, LAYERS, ("layers", name))
        if self.saved is not None:
            return self._reopened(self.saved, parameters, inputs)
        streams = Streams(seed if self.seed is None else self.seed)
        settings = settings_of(self.layers, parameters)
        if self.people is not None:
            self._refuse("`people` already says this", _DRAWN, ("attendance",))
            self._refuse("`people` already gives the places", (), ("size", "where"), LAYERS[:-2])
            known = None if self.zones is None else read_territory(self.zones, None, parameters, inputs)
            with under("people"):
                return town_of_table(self.people, known, self.essential, settings, inputs, streams)
        territory = self._territory(parameters, inputs, streams)
        with under("ages"):
            ages = pyramid(self.ages, territory.ids, territory.sizes, parameters, inputs)
        with under("households"):
            homes = household_sizes(self.households, territory.ids, territory.sizes, parameters, inputs)
        census = Census(ages, homes)
        people, places = make_people(territory, census, self._society(parameters), settings, streams)
        return BuiltTown(territory, people, places, link_layers(places, settings, streams), settings, census)

    def _reopened(self, folder: str, parameters: Parameters, inputs: Inputs) -> BuiltTown:
        reason = "the saved town has settled this"
        fixed = ("acquaintances", "size", "attendance", "where")
        self._refuse(reason, (*_DRAWN, "zones", "people", "essential", "seed"), fixed)
        with under("saved"):
            town = open_saved(folder, inputs)
        self._refuse(reason, (), ("contacts",), tuple(town.graphs))
        return replace(town, settings=settings_of(self.layers, parameters, town.settings))

    def _refuse(
        self,
        reason: str,
        keys: tuple[str, ...],
        layer_keys: tuple[str, ...],
        layers: tuple[str, ...] = LAYERS,
    ) -> None:
        given: list[tuple[str, ...]] = [(key,) for key in keys if key in self.model_fields_set]
        for name, layer in self.layers.items():
            given += [
                ("layers", name, key)
                for key in layer_keys
                if name in layers and key in layer.model_fields_set
            ]
        if given:
            raise StudyError(f"{reason}. Remove the key.", given[0])

    def _territory(self, parameters: Parameters, inputs: Inputs, streams: Streams) -> Territory:
        """The zones and flows, with whole people."""
        size = None if self.size is None else parameters.whole(self.size, ("size",), low=1)
        if self.zones is not None:
            territory = read_territory(self.zones, self.flows, parameters, inputs)
        elif size is not None:
            one = Zones((ONE_ZONE,), (ONE_ZONE,), np.array([float(size)]))
            territory = with_flows(one, self.flows, parameters, inputs)
        else:
            raise StudyError("a town needs people. Give its `size`, its `zones`, `people` or `saved`.")
        total = size or territory.sizes.sum()
        fix = 'Set a smaller `size` to scale the town down, or use kind = "zones".'
        check_limit("people in a network", total, fix)
        check_memory(_BYTES_A_PERSON * total, f"a town of {total:,.0f} people", fix)
        ratio = total / territory.sizes.sum()
        sizes = rounded(territory.sizes * ratio, streams("sizes")).astype(np.float64)
        if not sizes.any():
            raise StudyError("the zones hold less than one person in all. Raise their sizes.", ("zones",))
        kept = sizes / np.where(territory.sizes > 0, territory.sizes, 1)
        capacity = None if territory.capacity is None else territory.capacity * ratio
        return replace(
            territory, sizes=sizes, count=territory.count * kept[territory.origin], capacity=capacity
        )

    def _society(self, parameters: Parameters) -> Society:
        occupations = self._occupations(parameters)
        for index, name in enumerate(self.essential or ()):
            if name not in occupations:
                raise unknown("occupation", name, occupations, ("essential", index))
        return Society(
            female=parameters.number(self.female, ("female",), high=1),
            at_risk=share_by_age(self.at_risk, parameters, ("at_risk",)),
            vaccinated=share_by_age(self.vaccinated, parameters, ("vaccinated",)),
            employed=share_by_age(_within(self.employed, {f"{ADULT}-64": 1}), parameters, ("employed",)),
            attendance={name: self._attendance(name, parameters) for name in USUAL_ATTENDANCE},
            occupations=occupations,
            essential=tuple(ESSENTIAL if self.essential is None else self.essential),
        )

    def _attendance(self, name: str, parameters: Parameters) -> Floats:
        given = self.layers[name].attendance if name in self.layers else None
        shares = USUAL_ATTENDANCE[name] if given is None else _within(given, USUAL_ATTENDANCE[name])
        return share_by_age(shares, parameters, ("layers", name, "attendance"))

    def _occupations(self, parameters: Parameters) -> dict[str, float]:
        given: Mapping[str, Any] = _USUAL_WORK if self.occupations is None else self.occupations
        shares = {
            name: parameters.number(share, ("occupations", name), high=1) for name, share in given.items()
        }
        for name in shares:
            if name in (*NOT_WORKING, "all"):
                raise StudyError(f"{shown(name)} is no kind of work. Rename it.", ("occupations", name))
        total = sum(shares.values())
        if total > 1 + 1e-9 or (OTHER_WORK in shares and total < 1 - 1e-9):
            raise StudyError(
                f'the shares of the workers add up to {total:g}. Make it 1, or leave the rest to "other".',
                ("occupations",),
            )
        return shares if total > 1 - 1e-9 else shares | {OTHER_WORK: 1 - total}


def _within(given: Any, bands: Mapping[str, float]) -> Any:
    """A table by age as it is; one number stands for each of the usual `bands`."""
    return given if isinstance(given, Mapping) else dict.fromkeys(bands, given)
