"""A problem's measures as rules and seclusions, and its economy."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from epiloom.engines.contagion.state import Rule, Seclusion, Work
from epiloom.errors import StudyError, shown
from epiloom.measures.measure import Measure
from epiloom.networks.graph import Graph
from epiloom.population.kinds import NetworkPopulation
from epiloom.problem.problem import Problem
from epiloom.support.arrays import Array, Ints
from epiloom.support.notices import notice


def build_rules(problem: Problem, population: NetworkPopulation) -> tuple[list[Rule], list[Seclusion]]:
    """Both hold the state of a run, so each thread needs its own."""
    by_name: dict[str, dict[int, Measure]] = {}
    for row, measure in enumerate(problem.measures):
        if measure.cuts_contacts or measure.travel != 1 or measure.isolate or measure.trace:
            by_name.setdefault(measure.name, {})[row] = measure
    rules: list[Rule] = []
    seclusions: list[Seclusion] = []
    for rows in by_name.values():
        rules.append(_rule(rows, population))
        measure = next(iter(rows.values()))
        for traces, seclusion in enumerate((measure.isolate, measure.trace)):
            if seclusion:
                built = Seclusion(index=len(seclusions), rule=rules[-1], traces=traces, share=seclusion.share)
                built.delay, built.lasting, built.contacts = (
                    seclusion.delay,
                    seclusion.lasting,
                    seclusion.contacts,
                )
                built.compartments = _flags(
                    seclusion.compartments, range(len(problem.model.compartments) + 1)
                )
                built.for_stay = not traces and seclusion.lasting == math.inf
                built.marks = np.empty(population.size)
                seclusions.append(built)
    return rules, seclusions


def check_radii(problem: Problem, graphs: dict[str, Graph]) -> None:
    """A radius needs links that have a length."""
    placed = {name for name, graph in graphs.items() if graph.positions is not None}
    for measure in problem.measures:
        wanted = problem.population.layers if measure.layers is None else sorted(measure.layers)
        lacking = ", ".join(shown(name) for name in wanted if name not in placed)
        if measure.radius == math.inf or not lacking:
            continue
        if measure.layers is not None or not placed:
            raise StudyError(
                f"a radius needs people's positions, and there are none in layer {lacking}. Use a layer that "
                'has them, as generator = "geometric" makes, or cut links at random with keep.',
                (*measure.key, "radius"),
            )
        notice(f"The radius of {shown(measure.name)} leaves layer {lacking} whole: it has no positions.")


def _flags(chosen: Collection[Any] | None, choices: Collection[Any]) -> Array:
    return np.array([chosen is None or choice in chosen for choice in choices], dtype=np.uint8)


def _rule(rows: dict[int, Measure], population: NetworkPopulation) -> Rule:
    measure, town = next(iter(rows.values())), population.commuting
    groups, zones = range(len(population.groups)), range(len(town.territory.ids) if town else 0)
    limits = [(row.groups, row.zones) for row in rows.values()]
    if town and population.groups == town.territory.ids:  # as zones, they also limit journeys by either end
        limits = [(None, both if both is not None else only) for both, only in limits]
    layers = _flags(measure.layers, population.layers)
    return Rule(
        rows=list(rows),
        contacts=measure.contacts,
        keep=measure.keep,
        radius=measure.radius,
        travel=measure.travel,
        layers=layers,
        away=layers & _flags(town.away_layers if town and measure.travel != 1 else (), population.layers),
        workplaces=_flags(measure.layers or (), population.layers),
        costs_work=measure.travel != 1 or measure.layers is not None,
        limited=any(limit != (None, None) for limit in limits),
        row_groups=[_flags(limit, groups) for limit, _ in limits],
        row_zones=[_flags(limit, zones) for _, limit in limits],
        routes=sorted(home * len(zones) + destination for home, destination in measure.routes or ()),
        modes=_flags(measure.modes, ("private", "public")),
        groups=np.zeros(len(groups)),
        zones=np.zeros(len(zones)),
        rows_acting=np.zeros(len(rows)),
    )


class Teams:
    """The workers, sorted into teams by all that a measure can tell them apart by."""

    def __init__(self, problem: Problem, population: NetworkPopulation) -> None:
        self.problem = problem
        if problem.economy is None:
            return
        town, size, layers = population.commuting, population.size, list(population.layers)
        occupation = town.occupation_of if town else np.zeros(size, dtype=np.int32)
        workplace = town.workplace if town else None
        if workplace is None:
            workplace = np.full(size, layers.index("work") if "work" in layers else -1)
        traits: list[Array | None] = [occupation, workplace, population.group_of]
        traits += [town.home, town.destination, town.public] if town else []
        workers = np.flatnonzero(occupation >= 0)
        first, teams = _distinct([trait[workers] for trait in traits if trait is not None])
        self.member = workers[first]
        self.team_of = np.full(size, -1, dtype=np.int32)
        self.team_of[workers] = teams
        self.occupation, self.workplace = occupation[self.member], workplace[self.member]

    def work(self) -> Work:
        economy, kinds = self.problem.economy, max(1, len(self.problem.occupations))
        if economy is None:
            return Work()
        return Work(
            team_of=self.team_of,
            member=self.member,
            occupation=self.occupation,
            workplace=self.workplace,
            absent=_flags(economy.absent, range(len(self.problem.model.compartments) + 1)),
            remote=economy.remote,
            **{name: np.zeros(len(self.member)) for name in ("at_work", "shortfall")},
            **{name: np.zeros(kinds) for name in ("losing", "since", "lost")},
        )


def _distinct(columns: list[Array]) -> tuple[Ints, Ints]:
    """The first row of each distinct kind, and the kind of each row."""
    code = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:  # zones are the only wide columns, so the codes stay far under 2**63
        code = code * (int(column.max(initial=0)) + 2) + column + 1
    return np.unique(code, return_index=True, return_inverse=True)[1:]
