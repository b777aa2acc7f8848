"""What the measures in force do to one contact, and to one person's work."""

from __future__ import annotations

import math

from epiloom.engines.contagion.state import Layer, Rule, Run, Seclusion, group_of, wide
from epiloom.support.arrays import Array
from epiloom.support.jit import compact, inline
from epiloom.support.randomness import branch, uniform

EPOCHS, STARTS, LINKS, JOURNEYS, SECLUSIONS, MOVES = range(6)
"""The branches of a run's key."""


@compact
def read_board(run: Run, rule: Rule) -> bool:
    """Bring a rule up to date with its switches, and tell whether any has flipped."""
    flipped = False
    for index in range(len(rule.rows)):
        acting = run.board[rule.rows[index]]["acting"]
        flipped |= acting != rule.rows_acting[index]
        rule.rows_acting[index] = acting
    if flipped:
        rule.acting = False
        for index in range(len(rule.rows)):
            if rule.rows_acting[index]:
                for group in range(len(rule.groups)):
                    rule.groups[group] = rule.row_groups[index, group] or (rule.acting and rule.groups[group])
                for zone in range(len(rule.zones)):
                    rule.zones[zone] = rule.row_zones[index, zone] or (rule.acting and rule.zones[zone])
                rule.acting = True
    return flipped


@inline
def belongs(run: Run, rule: Rule, person: int) -> bool:
    if not rule.limited:
        return True
    if len(rule.zones) and not rule.zones[run.town.home[person]]:
        return False
    return rule.groups[group_of(run, person)] != 0


@inline
def factor(run: Run, layer: Layer, source: int, person: int) -> float:
    """By how much the rules multiply the hazard between two people.

    Each link and each traveller has one random number for the whole run, and goes on if that is under the
    product of ``keep`` or of ``travel``: overlapping measures multiply, and a stricter one keeps a subset.
    """
    contacts, keep, radius, travels = 1.0, 1.0, math.inf, False
    for index in range(len(run.rules)):
        rule = run.rules[index]
        if rule.acting:
            travels |= rule.away[layer.index] != 0
            if rule.layers[layer.index] and (belongs(run, rule, source) or belongs(run, rule, person)):
                contacts, keep, radius = contacts * rule.contacts, keep * rule.keep, min(radius, rule.radius)
    if radius < math.inf and len(layer.positions) and _distance_squared(layer, source, person) > radius**2:
        return 0.0
    if keep < 1.0:
        link = min(source, person) << 32 | max(source, person)
        if uniform(branch(branch(run.key, LINKS), layer.index), link) > keep:
            return 0.0
    if travels and (_is_banned(run, layer, source) or _is_banned(run, layer, person)):
        return 0.0
    return contacts


@inline
def is_secluded(run: Run, seclusion: Seclusion, person: int) -> bool:
    return (run.now >= seclusion.marks[person]) == seclusion.for_stay


@compact
def highest_factor(run: Run, layer: Layer) -> float:
    """The most by which measures may now multiply a hazard in `layer`."""
    highest = 1.0
    for index in range(len(run.rules)):
        rule = run.rules[index]
        if rule.acting and rule.layers[layer.index] and (rule.contacts > 1.0 or not rule.limited):
            highest *= rule.contacts
    for index in range(len(run.seclusions)):
        seclusion = run.seclusions[index]
        if seclusion.used and seclusion.rule.layers[layer.index]:
            highest *= max(seclusion.contacts, 1.0)
    return highest


@compact
def open_share(run: Run, worker: int, workplace: int) -> float:
    """The share of their work that measures leave open to people like `worker`."""
    share = 1.0
    for index in range(len(run.rules)):
        rule = run.rules[index]
        if rule.acting and rule.travel != 1.0 and _limits_journey(run, rule, worker):
            share *= rule.travel
        if rule.acting and workplace >= 0 and rule.workplaces[workplace] and belongs(run, rule, worker):
            share *= rule.contacts * rule.keep
    return min(share, 1.0)


@inline
def _distance_squared(layer: Layer, source: int, person: int) -> float:
    places = layer.positions
    return (places[source, 0] - places[person, 0]) ** 2 + (places[source, 1] - places[person, 1]) ** 2


@compact
def _is_banned(run: Run, layer: Layer, person: int) -> bool:
    allowed = 1.0
    for index in range(len(run.rules)):
        rule = run.rules[index]
        if rule.acting and rule.away[layer.index] and _limits_journey(run, rule, person):
            allowed *= rule.travel
    return uniform(branch(run.key, JOURNEYS), person) > allowed


@compact
def _limits_journey(run: Run, rule: Rule, person: int) -> bool:
    town = run.town
    if len(town.home) == 0:
        return False
    home, destination = wide(town.home[person]), wide(town.destination[person])
    if home == destination or destination < 0 or not rule.modes[town.public[person]]:
        return False
    if not (rule.zones[home] or rule.zones[destination]) or not rule.groups[group_of(run, person)]:
        return False
    route = home * len(rule.zones) + destination
    place = place_of(rule.routes, route)
    return len(rule.routes) == 0 or rule.routes[place] == route


@inline
def place_of(ascending: Array, wanted: int) -> int:
    """The last place that holds at most `wanted`, or else 0."""
    first, count = 0, len(ascending)
    while count > 1:
        half = count >> 1
        first += half if ascending[first + half] <= wanted else 0
        count -= half
    return first
