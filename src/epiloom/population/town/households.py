"""Households whose sizes follow one table and whose members' ages follow another.

Ages are dealt by quota, so each zone keeps its pyramid. The youngest fill the places of children, siblings
together. Every other place asks for an age (a generation above its children, or near the partner's), and
the adults are handed out in the order of those wishes.
"""

from __future__ import annotations

import numpy as np

from epiloom.population.town.ages import ADULT, YEARS
from epiloom.population.town.draws import Random, ordered, pick, ranks, rounded
from epiloom.support.arrays import Array, Bools, Floats, Ints

_LEAVES_HOME = 30  # the age by which nobody takes a child's place
_GENERATION, _GENERATION_SD, _PARTNER_SD = 31.0, 5.0, 3.0  # years
_LONE_PARENTS = 0.08  # of households with a second member
_TAIL = 40  # households of a zone that are drawn again until they fill it exactly


def draw_households(sizes: Ints, shares: Floats, random: Random) -> Ints:
    """The number of people in each household, zone after zone; each zone is filled exactly."""
    parts = [
        _filling(int(size), shares[zone % len(shares)], random) for zone, size in enumerate(sizes) if size
    ]
    return np.concatenate(parts)


def _filling(people: int, shares: Floats, random: Random) -> Ints:
    mean = float(shares @ np.arange(len(shares)))
    drawn = np.zeros(0, np.int32)
    while drawn.sum() < people:
        drawn = np.append(drawn, pick(shares, int(1.02 * people / mean) + _TAIL, random))
    kept = drawn[: max(0, int(np.searchsorted(np.cumsum(drawn), people)) - _TAIL)]
    left = people - int(kept.sum())
    for _ in range(30):
        tail = pick(shares, left, random)
        last = int(np.searchsorted(np.cumsum(tail), left))
        if (surplus := int(tail[: last + 1].sum()) - left) == 0:
            break
    tail[last] -= surplus  # where no sum of the sizes fits, one household is short
    return np.concatenate([kept, tail[: last + 1]])


def deal_ages(zone: Ints, members: Ints, pyramid: Floats, random: Random) -> Ints:
    """Everyone's age. People come sorted by `zone` and household; `members` holds the households' sizes."""
    sizes = np.bincount(zone, minlength=len(pyramid))
    counts = rounded(sizes[:, None] * pyramid, random)
    rising = np.repeat(np.tile(np.arange(YEARS, dtype=np.uint8), len(sizes)), counts.ravel())
    household, seat = np.repeat(np.arange(len(members), dtype=np.int32), members), ranks(members)
    young = _children_seats(zone, seat, counts, random)
    among_youngest = ranks(sizes) < np.bincount(zone[young], minlength=len(sizes))[zone]
    age = np.zeros(len(zone), np.uint8)

    children, homes = np.flatnonzero(young), household[young]
    wish = random.random(len(members))[homes] + random.normal(0, 0.12, len(children))
    age[children[ordered(zone[young], np.clip((wish + 0.5) / 2, 0, 1))]] = rising[among_youngest]

    brood = np.bincount(homes, minlength=len(members))
    parents = np.bincount(homes, age[children], len(members)) / np.maximum(brood, 1)
    parents += random.normal(_GENERATION, _GENERATION_SD, len(members))
    adults, adult_ages = np.flatnonzero(~young), rising[~among_youngest]
    wish = _adult_wishes(household[adults], seat[adults], brood > 0, parents, adult_ages, random)
    age[adults[ordered(zone[adults], np.clip(wish / YEARS, 0, 1))]] = adult_ages
    return age


def _children_seats(zone: Ints, seat: Ints, counts: Ints, random: Random) -> Bools:
    """The seats of each zone's youngest: third seats and beyond, then second ones, and first ones last."""
    tier = np.maximum(2 - seat, 0).astype(np.float32)
    score = (tier + 0.999 * random.random(len(seat), np.float32)) / 3
    usual = np.bincount(zone[score < (1 + _LONE_PARENTS) / 3], minlength=len(counts))
    wanted = np.clip(usual, counts[:, :ADULT].sum(axis=1), counts[:, :_LEAVES_HOME].sum(axis=1))
    young = np.zeros(len(seat), bool)
    young[ordered(zone, score)] = ranks(counts.sum(axis=1)) < wanted[zone]
    return young


def _adult_wishes(
    household: Ints, seat: Ints, has_children: Bools, parents: Floats, ages: Array, random: Random
) -> Floats:
    """The age that each adult's seat asks for. Those who are no parents share the ages that parents leave."""
    is_parent = has_children[household] & (seat < 2)
    asked = np.clip(parents[household[is_parent]], 0, YEARS - 1).astype(np.intp)
    there = np.bincount(ages, minlength=YEARS)
    left = np.maximum(there - np.bincount(asked, minlength=YEARS), 0) + 1e-9
    heads = np.where(has_children, parents, pick(left, len(parents), random) + 0.5)
    wish = heads[household] + random.normal(0, _PARTNER_SD / 2**0.5, len(household))
    wish[seat >= 2] = pick(left, int((seat >= 2).sum()), random) + 0.5
    return np.asarray(wish)
