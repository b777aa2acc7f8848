"""Who goes to which school, workplace, care centre, vehicle and place of leisure."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from epiloom.population.town.ages import YEARS
from epiloom.population.town.draws import Random, ordered, ranks
from epiloom.population.town.layers import SCHOOLS, Settings
from epiloom.population.town.residents import HEALTH, TEACHING, Residents
from epiloom.support.arrays import Array, Bools, Ints


def daytime_places(
    people: Residents, school: Ints, patient: Bools, settings: Mapping[str, Settings], random: Random
) -> dict[str, Ints]:
    """The places of the schools, work and care, each in the zone where its people spend the day.

    `school` is an index into `SCHOOLS`, or -1.
    """
    places = {}
    for level, name in enumerate(SCHOOLS):
        pupils = np.flatnonzero(school == level)
        classmates = np.clip((people.age[pupils] + random.normal(2.5, 0.7, len(pupils))) / (YEARS + 4), 0, 1)
        places[name] = _split(people, pupils, people.destination[pupils], classmates, settings[name].size)
    teaching = _add_teachers(people, school, places, random)
    health = people.has(HEALTH)
    staff = np.flatnonzero(people.working & ~health & ~teaching)
    trade = people.destination[staff].astype(np.int64) * len(people.occupations) + people.occupation[staff]
    places["work"] = _firms(people, staff, trade, settings["work"].size, random)
    cared = np.flatnonzero(health | patient)
    places["care"] = _split(
        people, cared, people.destination[cared], random.random(len(cared)), settings["care"].size
    )
    return places


def transport_places(people: Residents, settings: Settings, random: Random) -> Ints:
    """Riders share vehicles with those of the same home and destination."""
    riders = np.flatnonzero(people.public)
    route = people.zone[riders].astype(np.int64) * (people.destination.max() + 1) + people.destination[riders]
    section = np.unique(route, return_inverse=True)[1]
    return _split(people, riders, section, random.random(len(riders)), settings.size)


def leisure_places(people: Residents, attending: Bools, settings: Settings, random: Random) -> Ints:
    """People meet those of their zone, or of one part of it."""
    zone = people.zone if settings.where == "home" else people.destination
    if settings.size >= people.size:
        return np.where(attending, zone, -1).astype(np.int32)
    members = np.flatnonzero(attending)
    return _split(people, members, zone[members], random.random(len(members)), settings.size)


def _split(people: Residents, members: Ints, section: Ints, score: Array, size: float) -> Ints:
    """Cut each section, in the order of `score`, into equal places as near to `size` as can be."""
    counts = np.bincount(section)
    counts = counts[counts > 0]
    parts = np.maximum(np.rint(counts / size), 1).astype(np.int64)
    within = ranks(counts) * np.repeat(parts, counts) // np.repeat(counts, counts)
    place = np.full(people.size, -1, np.int32)
    place[members[ordered(section, score)]] = np.repeat(np.cumsum(parts) - parts, counts) + within
    return place


def _firms(people: Residents, members: Ints, section: Ints, size: float, random: Random) -> Ints:
    """Cut each section at random, so that there are many small places and a few large ones."""
    order = ordered(section, random.random(len(members), np.float32))
    opens = (random.random(len(members)) < 1 / size) | (np.diff(section[order], prepend=-1) != 0)
    place = np.full(people.size, -1, np.int32)
    place[members[order]] = np.cumsum(opens) - 1
    return place


def _add_teachers(people: Residents, school: Ints, places: dict[str, Ints], random: Random) -> Bools:
    """Spread each zone's teachers evenly over its pupils' places. Returns who found one."""
    zones = int(people.destination.max()) + 1
    pupils = np.flatnonzero(school >= 0)
    place = np.max([places[name][pupils] for name in SCHOOLS], axis=0)
    rank = (school[pupils] + place / (place.max(initial=0) + 1)) / len(SCHOOLS)
    pupils = pupils[ordered(people.destination[pupils], rank)]
    enrolled = np.bincount(people.destination[pupils], minlength=zones)
    teaching = people.has(TEACHING) & (enrolled > 0)[people.destination]
    teachers = np.flatnonzero(teaching)
    teachers = teachers[ordered(people.destination[teachers], random.random(len(teachers)))]
    zone = people.destination[teachers]
    staff = np.bincount(zone, minlength=zones)
    along = (ranks(staff) + random.random(zones)[zone]) / staff[zone]
    within = np.minimum((along * enrolled[zone]).astype(np.int64), enrolled[zone] - 1)
    pupil = pupils[(np.cumsum(enrolled) - enrolled)[zone] + within]
    for name in SCHOOLS:
        places[name][teachers] = places[name][pupil]
    return np.asarray(teaching)
