"""A study's model as the chances of transmission that fix its final size."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from epiloom.errors import Key, StudyError
from epiloom.expressions.tree import Constant
from epiloom.model.durations import Duration
from epiloom.model.model import ByGroup, Model, Transition
from epiloom.networks.graph import Graph
from epiloom.networks.outbreak import Channel, Transmission
from epiloom.population.flat import flat_layers
from epiloom.population.homogeneous import groups_of
from epiloom.population.kinds import NetworkPopulation, TimedLinks
from epiloom.problem.problem import Problem
from epiloom.support.arrays import Floats
from epiloom.support.notices import notice

_CASES = 20_000  # courses of infection sampled at a time, over all groups
_MOST_STEPS = 10_000
_FOR_EVER = 1e200  # finite, so that a rate of 0 still transmits nothing


class NoPercolation(StudyError):
    """The study is sound, but its final size is not that of a percolation."""


def _unfit(reason: str, key: Key) -> StudyError:
    return NoPercolation(f"the outbreak is no percolation, as {reason}. Use `run` for this model.", key)


def _constants(by_group: ByGroup, transition: Transition) -> Floats:
    if not all(isinstance(value, Constant) for value in by_group):
        raise _unfit(f"the rate of {transition.label} changes during a run", transition.key)
    return np.array([value.value for value in by_group if isinstance(value, Constant)])


def _contacts(model: Model) -> list[Transition]:
    """The contact transitions, once it is clear that people are infected at most once and in one way."""
    contacts = [transition for transition in model.transitions if transition.kind == "contact"]
    if not contacts:
        raise _unfit("nothing passes by contact", ("model",))
    for transition in model.transitions:
        if transition.kind == "contact":
            if (transition.source, transition.target) != (0, contacts[0].target) or 0 in transition.by:
                raise _unfit(f"{transition.label} is a second kind of infection", transition.key)
        elif transition.kind == "flow" or 0 in (transition.source, transition.target):
            raise _unfit(f"{transition.label} changes who is susceptible", transition.key)
    return contacts


def _stays(duration: Duration, count: int, random: np.random.Generator) -> Floats:
    if duration.dist == "fixed":
        return np.full(count, duration.first)
    if duration.dist == "weibull":
        return duration.second * random.weibull(duration.first, count)
    return getattr(random, duration.dist)(duration.first, duration.second, count)


def _waits(way: Transition, group: int, count: int, random: np.random.Generator) -> Floats:
    if way.duration:
        return _stays(way.duration[group], count, random)
    rate = way.rate[group]
    assert isinstance(rate, Constant)
    return random.exponential(1 / rate.value, count) if rate.value else np.full(count, np.inf)


def _times_spent(model: Model, first: int, group: int, count: int, random: np.random.Generator) -> Floats:
    """How long each of `count` cases spends in each compartment while they may yet infect."""
    spent, state = np.zeros((count, len(model.compartments))), np.full(count, first)
    ahead = _leading_to_infection(model)
    for _ in range(_MOST_STEPS):
        if not np.isin(state, ahead).any():
            return spent
        for compartment in ahead:
            here = np.flatnonzero(state == compartment)
            ways = [way for way in model.transitions if way.source == compartment]
            waits = np.array(
                [np.full(len(here), _FOR_EVER), *(_waits(way, group, len(here), random) for way in ways)]
            )
            spent[here, compartment] += waits.min(axis=0)
            state[here] = np.array([-1, *(-1 if way.target is None else way.target for way in ways)])[
                waits.argmin(axis=0)
            ]
    raise _unfit("infections go round for ever", ("model",))


def _leading_to_infection(model: Model) -> list[int]:
    found = list(dict.fromkeys(state for way in model.transitions for state in way.by))
    for state in found:
        found += {way.source for way in model.transitions if way.target == state and way.source} - set(found)
    return found[::-1]


def _immune(problem: Problem, population: NetworkPopulation) -> Floats:
    """Each person's chance of starting neither susceptible nor infected."""
    group_of = groups_of(population)
    immune, free = np.zeros(population.size), np.ones(population.size)
    for start in problem.starts:
        if start.people is not None:
            taken = np.bincount(start.people, minlength=population.size) * free
        else:
            among = free * (start.group is None or group_of == start.group)
            if start.zone is not None and population.commuting is not None:
                among *= population.commuting.home == start.zone
            taken = among * min(start.count / max(among.sum(), 1e-300), 1)
        free -= taken
        if start.compartment and start.compartment not in problem.model.infected:
            immune += taken
    if (1 - immune).sum() < 0.5:
        raise _unfit("nobody starts susceptible", ("initial",))
    return immune


def transmission_of(problem: Problem, chosen: Sequence[str]) -> Transmission:
    """`problem` has no measures, and a network or a town, of which the `chosen` layers count."""
    model, population = problem.model, problem.population
    assert isinstance(population, NetworkPopulation)
    contacts = _contacts(model)
    for way in model.transitions:
        _constants(way.rate, way)
    flat = flat_layers(population, chosen)
    for name in (name for name in chosen if name not in flat):
        raise _unfit(f"the pools of the layer {name} cannot be listed", ("population",))
    if population.commuting is not None and population.commuting.stay_home:
        raise _unfit("the ill stay at home", ("population",))
    if timed := [
        name
        for name, layer in population.layers.items()
        if name in flat and (layer.timetable or isinstance(layer, TimedLinks))
    ]:
        notice(
            f"The outbreak takes the contacts of {', '.join(timed)} at their mean over time; `run` is exact."
        )
    ways = [(way, name) for way in contacts for name in way.layers if name in flat]
    if not ways:
        raise _unfit(f"nothing passes along {', '.join(chosen)}", ("model",))
    weights = np.zeros((len(population.groups), len(model.compartments), len(ways)))
    for channel, (way, _) in enumerate(ways):
        for state, by_group in way.by.items():
            weights[:, state, channel] = _constants(by_group, way)
    first, count = contacts[0].target, max(_CASES // len(weights), 200)

    def doses(random: np.random.Generator) -> Floats:
        if first is None:
            return np.zeros((len(weights), 1, len(ways)))
        return np.array(
            [_times_spent(model, first, group, count, random) @ own for group, own in enumerate(weights)]
        )

    standing = {name: layer.graph for name, layer in flat.items()}

    def layers(batch: int) -> Mapping[str, Graph]:
        drawn = {name: layer.redraw(batch) for name, layer in flat.items() if layer.redraw}
        return standing | drawn if drawn else standing

    return Transmission(
        layers=layers,
        channels=[Channel(name, _constants(way.rate, way) * flat[name].scale) for way, name in ways],
        doses=doses,
        group_of=groups_of(population).astype(np.int32),
        immune=_immune(problem, population),
    )
