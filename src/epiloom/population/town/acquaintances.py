"""The links of one layer, from the place of each person."""

from __future__ import annotations

import math

import numpy as np

from epiloom.networks.build import check_room, from_distinct_links
from epiloom.networks.graph import Graph
from epiloom.population.town.draws import Random, shuffled
from epiloom.population.town.layers import Settings
from epiloom.population.town.link_kernels import link_places
from epiloom.support.arrays import Ints


def acquaintances(place_of: Ints, settings: Settings, random: Random) -> Graph:
    """The graph among those who share a place; -1 is in none."""
    members = np.flatnonzero(place_of >= 0).astype(np.int32)
    places = place_of[members]
    sizes = np.bincount(places)
    contacts = math.inf if settings.acquaintances == "clique" else settings.contacts
    check_room(len(place_of), float(sizes @ np.clip(sizes - 1.0, 0, contacts)) / 2)
    arguments = (
        members[shuffled(places, random)],  # so that being a hub says nothing of a person
        np.append(0, np.cumsum(sizes)).astype(np.int64),
        float(contacts),
        settings.acquaintances == "preferential",
        random.integers(2**64, dtype=np.uint64),
    )
    source = target = np.empty(0, np.int32)
    if contacts > 0:
        count = link_places(*arguments, source, target)
        source, target = np.empty(count, np.int32), np.empty(count, np.int32)
        link_places(*arguments, source, target)
    return from_distinct_links(len(place_of), source, target)
