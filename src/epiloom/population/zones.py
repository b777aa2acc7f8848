"""`[population]` with ``kind = "zones"``: cohorts that commute."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from pydantic import field_validator

from epiloom.model.parameters import Parameters
from epiloom.population.kinds import Territory, ZonesPopulation
from epiloom.population.places.keys import FlowsKey, ZonesKey, checked_stay_home, read_territory
from epiloom.support.arrays import Bools, Floats, Ints
from epiloom.support.inputs import Inputs
from epiloom.support.notices import notice
from epiloom.support.schema import Labels, Number, Section


class ZoneContacts(Section):
    """Contacts per person and day. As in a mixed population, there is one in all unless set."""

    transport: Number = 0
    day: Number = 1
    night: Number = 0


class ZonesSpec(Section):
    """Zones, and the people who travel between them each day."""

    kind: Literal["zones"] = "zones"
    zones: ZonesKey
    flows: FlowsKey = None
    contacts: ZoneContacts = ZoneContacts()
    stay_home: Labels = []  # noqa: RUF012 (Pydantic copies defaults)

    @field_validator("contacts", mode="before")
    @classmethod
    def _one_number_is_the_day(cls, value: Any) -> Any:
        return value if isinstance(value, Mapping | ZoneContacts) else {"day": value}

    def build(self, parameters: Parameters, inputs: Inputs, seed: int) -> ZonesPopulation:
        """Read the zones and flows, and split each zone into its cohorts. Nothing is random."""
        territory = read_territory(self.zones, self.flows, parameters, inputs)
        layers = {name: parameters.number(value, ("contacts", name)) for name, value in self.contacts}
        if territory.public.any() and "transport" not in self.contacts.model_fields_set:
            notice("People take public transport but meet nobody on it. Set population.contacts.transport.")
        commuting = (territory.origin != territory.destination).any()
        if commuting and "night" not in self.contacts.model_fields_set:
            notice(
                "Nobody meets anybody at night, so commuters bring no infection back to their own zone. "
                "Set population.contacts.night, to 0 if that is meant."
            )
        stay_home = checked_stay_home(self.stay_home, parameters)
        return ZonesPopulation(territory, *cohorts(territory), layers, stay_home)


def cohorts(territory: Territory) -> tuple[Ints, Ints, Bools, Floats]:
    """The home, destination, mode and size of each cohort, sorted in that order.

    Each zone has the private cohort that stays in it, even if that is empty; no other cohort is.
    """
    count = len(territory.ids)
    riders = territory.count * territory.public
    left = np.maximum(territory.sizes - np.bincount(territory.origin, territory.count, count), 0.0)
    left[left < 1e-12 * territory.sizes] = 0.0
    route = territory.origin * count + territory.destination
    keys = np.concatenate([2 * np.arange(count) * (count + 1), 2 * route, 2 * route + 1])
    people = np.concatenate([left, territory.count - riders, riders])
    kept = (people > 0) | (np.arange(len(keys)) < count)
    distinct, cohort_of = np.unique(keys[kept], return_inverse=True)
    home, destination = np.divmod(distinct // 2, count)
    return home, destination, distinct % 2 == 1, np.bincount(cohort_of, people[kept]).astype(np.float64)
