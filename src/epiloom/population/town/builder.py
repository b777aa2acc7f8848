"""Making a town's people from its zones, flows and census."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from epiloom.population.kinds import Territory
from epiloom.population.town.ages import ADULT
from epiloom.population.town.draws import Random, chance, pick, ranks, rounded, shuffled
from epiloom.population.town.households import deal_ages, draw_households
from epiloom.population.town.layers import SCHOOLS, Settings
from epiloom.population.town.residents import NOT_WORKING, Residents, idle_occupation
from epiloom.population.town.town import Census, Streams
from epiloom.population.town.venues import daytime_places, leisure_places, transport_places
from epiloom.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Society:
    """Who does what. The arrays hold a share for each year of age."""

    female: float
    at_risk: Floats
    vaccinated: Floats
    employed: Floats  # of those who are in no school
    attendance: Mapping[str, Floats]
    occupations: Mapping[str, float]  # shares of the workers
    essential: tuple[str, ...]


def make_people(
    territory: Territory, census: Census, society: Society, settings: Mapping[str, Settings], streams: Streams
) -> tuple[Residents, dict[str, Ints]]:
    """Everyone, sorted by zone and household, and their place in each layer."""
    sizes = territory.sizes.astype(np.int64)
    zone = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
    members = draw_households(sizes, census.households, streams("households"))
    pyramid = np.broadcast_to(census.ages, (len(sizes), census.ages.shape[1]))
    age = deal_ages(zone, members, pyramid, streams("ages"))
    school = np.full(len(zone), -1, np.int8)
    for level, name in enumerate(SCHOOLS):
        school[(school < 0) & chance(society.attendance[name], age, streams("attendance", name))] = level
    working = (school < 0) & chance(society.employed, age, streams("employed"))
    patient = (school < 0) & ~working & chance(society.attendance["care"], age, streams("attendance", "care"))
    university = school == SCHOOLS.index("university")
    occupation = idle_occupation(age, (school >= 0) & ~university, university) + len(society.occupations)
    shares = np.array(list(society.occupations.values()))
    occupation[working] = pick(shares, int(working.sum()), streams("occupations"))
    occupations = (*society.occupations, *NOT_WORKING)
    # Who commutes first: workers and students, then teenagers, other adults, and last children and patients.
    turn = np.select(
        [working | university, school == SCHOOLS.index("secondary"), (age >= ADULT) & ~patient], [0, 1, 2], 3
    )
    people = Residents(
        zone,
        *_journeys(territory, zone, turn, streams("journeys")),
        age=age,
        sex=(streams("sex").random(len(zone), np.float32) >= society.female).astype(np.int8),
        occupation=occupation,
        occupations=occupations,
        essential=np.array([name in society.essential for name in occupations])[occupation],
        at_risk=chance(society.at_risk, age, streams("at_risk")),
        vaccinated=chance(society.vaccinated, age, streams("vaccinated")),
    )
    sociable = chance(society.attendance["leisure"], age, streams("attendance", "leisure"))
    return people, {
        "home": np.repeat(np.arange(len(members), dtype=np.int32), members),
        **daytime_places(people, school, patient, settings, streams("places")),
        "transport": transport_places(people, settings["transport"], streams("places", "transport")),
        "leisure": leisure_places(people, sociable, settings["leisure"], streams("places", "leisure")),
    }


def _journeys(territory: Territory, zone: Ints, turn: Ints, random: Random) -> tuple[Ints, Bools]:
    """Everyone's destination and mode. Journeys out of the zone go to those whose `turn` comes first."""
    riders = territory.count * territory.public
    counts = rounded(np.column_stack([riders, territory.count - riders]).ravel(), random)
    flow, private = np.divmod(np.repeat(np.arange(len(counts), dtype=np.int32), counts), 2)
    origin, goal = territory.origin[flow], territory.destination[flow]
    seats = shuffled(2 * origin + (origin == goal), random)
    sizes, leaving = territory.sizes.astype(np.int64), np.bincount(origin, minlength=len(territory.sizes))
    seats = seats[ranks(leaving) < np.repeat(sizes, leaving)]  # rounding may ask one more than there are
    travellers = shuffled(4 * zone + turn, random)[ranks(sizes) < leaving[zone]]
    destination, public = zone.copy(), np.zeros(len(zone), bool)
    destination[travellers], public[travellers] = goal[seats], private[seats] == 0
    return destination, public
