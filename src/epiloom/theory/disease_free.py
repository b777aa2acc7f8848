"""The population that a first case meets."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from epiloom.model.checks import reached
from epiloom.population.kinds import MixedPopulation, NetworkPopulation
from epiloom.problem.problem import Problem
from epiloom.support.arrays import Array, Floats
from epiloom.theory.evaluation import Undefined, ratio
from epiloom.theory.mixing import Meeting, Mixing
from epiloom.theory.setting import Setting, State
from epiloom.theory.system import System, settled


@dataclass(frozen=True, eq=False)
class DiseaseFree:
    """`state` is the disease-free equilibrium `limit` if there is one with people at risk; otherwise, and
    if nothing moves without the disease, it is the population before any infection or immunity."""

    state: State
    limit: State | None
    moved: bool


def starting_state(problem: Problem) -> State:
    """The study's ``[initial]``, with cases spread in proportion."""
    population = problem.population
    counts = np.zeros((len(problem.model.compartments), len(population.groups)))
    free = population.sizes.astype(float)
    for start in problem.starts:
        weights = free if start.group is None else free * (np.arange(len(free)) == start.group)
        if isinstance(population, NetworkPopulation) and population.group_of is not None:
            people = start.people
            if people is None and start.zone is not None and population.commuting:
                people = np.flatnonzero(population.commuting.home == start.zone)
            weights = (
                weights if people is None else np.bincount(population.group_of[people], minlength=len(free))
            )
        taken = start.count * ratio(weights, weights.sum())
        counts[start.compartment] += taken
        free = np.maximum(free - taken, 0)
    counts[0] += free
    return State(counts, np.array([variable.initial for variable in problem.model.variables]))


def disease_free(problem: Problem, setting: Setting) -> DiseaseFree:
    naive = _naive(setting, starting_state(problem))
    occupied = set(np.flatnonzero(naive.counts.any(axis=1)).tolist())
    moving = [
        step
        for step in setting.model.transitions
        if step.source in (None, *occupied) and not setting.infects(step)
        if not step.by or occupied & step.by.keys()
    ]
    if not moving and not setting.model.variables:
        return DiseaseFree(naive, naive, moved=False)
    limit = _limit(problem, setting, naive)
    at_risk = setting.at_risk or setting.living
    if limit is None or limit.counts[at_risk].sum() < 1e-6 * naive.counts[at_risk].sum():
        return DiseaseFree(naive, limit, moved=False)
    same = np.allclose(limit.counts, naive.counts, 1e-11, 0) and np.allclose(
        limit.variables, naive.variables, 1e-11, 0
    )
    return DiseaseFree(naive, naive, moved=False) if same else DiseaseFree(limit, limit, moved=True)


def _naive(setting: Setting, start: State) -> State:
    """Everyone back in the first compartment, but for other hosts at risk (mosquitoes, a second class) that
    the first does not lead to."""
    steps = [(step.source, step.target) for step in setting.model.transitions]
    healthy = [index for index in setting.living if index not in setting.infected]
    counts = np.zeros_like(start.counts)
    if not healthy:
        return replace(start, counts=counts)
    leads_to = {root: reached([root], steps) for root in [healthy[0], *setting.at_risk]}
    for index, people in enumerate(start.counts):
        root = next((root for root, later in leads_to.items() if index in later), healthy[0])
        counts[index if index in setting.model.dead else root] += people
    return replace(start, counts=counts)


def _limit(problem: Problem, setting: Setting, naive: State) -> State | None:
    if isinstance(problem.population, MixedPopulation):
        return _rest(setting, naive)
    # Without contacts the groups of a class do the same, so one of them stands for all its people.
    chosen, class_of = np.array(setting.classes), setting.class_of_group
    counts, sizes = np.zeros_like(naive.counts), np.zeros(len(setting.sizes))
    counts[:, chosen] = [np.bincount(class_of, row) for row in naive.counts]
    sizes[chosen] = counts[:, chosen].sum(axis=0)
    mixing = Mixing(chosen, sizes[chosen], dict.fromkeys(problem.population.layers, Meeting(_nobody)))
    limit = _rest(Setting(setting.model, sizes, lambda: mixing), replace(naive, counts=counts))
    if limit is None:
        return None
    return replace(
        limit, counts=limit.counts[:, chosen[class_of]] * ratio(setting.sizes, sizes[chosen[class_of]])
    )


def _nobody(infectious: Array, _present: Array) -> Array:
    if infectious.any():
        raise Undefined(
            "something else spreads by contact before the first case, which needs a mixed population."
        )
    return infectious


def _rest(setting: Setting, start: State) -> State | None:
    system = System(setting, infections=False)
    x = system.vector(start)
    scale = open_ended(system, system.scale(x))
    if np.abs(system.change(x) / scale).max() < 1e-15:
        return start
    rest = settled(system.change, x, scale, 1e-11)
    if rest is None or (rest[: system.people] < -1e-9 * system.scale(x)[: system.people]).any():
        return None
    rest = np.where(np.isfinite(scale), np.where(np.abs(rest) < 1e-10 * scale, 0, rest), x)
    return system.state(rest)


def open_ended(system: System, scale: Floats) -> Floats:
    """`scale`, but infinite for what only piles up and acts on nothing: the dead, and counters."""
    setting = system.setting
    model = setting.model
    acting = {index for step in model.transitions for index in (step.source, *step.by)}
    idle = [
        index
        for index in model.dead
        if index not in acting and model.compartments[index] not in setting.reads
    ]
    people = np.repeat(np.isin(system.compartment_of, idle), system.cells)
    counters = [variable.name not in setting.reads for variable in model.variables]
    return np.where(np.concatenate([people, np.array(counters, bool)]), np.inf, scale)
