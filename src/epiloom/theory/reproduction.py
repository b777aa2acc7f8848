"""The reproduction number of a problem: before the first case, in any state, and along a run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from epiloom.expressions.tree import On
from epiloom.population.kinds import NetworkPopulation
from epiloom.problem.problem import Problem
from epiloom.support.arrays import Floats, Ints
from epiloom.theory.disease_free import disease_free
from epiloom.theory.evaluation import finite
from epiloom.theory.generations import Generations
from epiloom.theory.linear import Linear
from epiloom.theory.setting import Setting, State
from epiloom.theory.spectra import Radius


def radius_of(problem: Problem, linear: Linear) -> Radius:
    if isinstance(problem.population, NetworkPopulation):
        from epiloom.theory.branching import Branching

        return Branching(linear, problem.population).radius
    return Generations(linear).radius


def basic_reproduction(problem: Problem) -> float:
    """R0, without measures; infinite if a case never stops infecting. It may raise `Undefined`."""
    setting = Setting.of(problem)
    return radius_of(problem, Linear(setting, disease_free(problem, setting).state))(0)


def under_measures(problem: Problem, state: State, shares: Mapping[On, float]) -> float:
    """R in `state` while each measure acts for its share of the time. Not for networks.

    Cuts in contacts and travel count in proportion, and ``set`` if it holds for most of the time.
    """
    acting = [
        replace(
            one,
            contacts=1 - share * (1 - one.contacts * one.keep),
            keep=1,
            travel=1 - share * (1 - one.travel),
        )
        for one in problem.measures
        if (share := shares.get(one.switch, 0))
    ]
    on = frozenset(switch for switch, share in shares.items() if share >= 0.5)
    return Generations(Linear(Setting.of(problem, acting), replace(state, on=on))).radius()


def with_each_measure(problem: Problem, state: State) -> dict[str, float]:
    """R in `state` while each measure that acts on contacts, travel or parameters is on alone."""
    setters = {new.measure for new in problem.parameters.replacements}
    switches: dict[str, dict[On, float]] = {}
    for one in problem.measures:
        if one.cuts_contacts or one.travel != 1 or one.name in setters:
            switches.setdefault(one.name, {})[one.switch] = 1.0
    return {name: finite(under_measures(problem, state, on)) for name, on in switches.items()}


def along_counts(problem: Problem, counts: Floats, variables: Floats, time_on: Floats) -> Floats:
    """R at each reported time, with the measures of the interval that starts there."""
    times, switches = problem.settings.times, [measure.switch for measure in problem.measures]
    shares = np.round(np.diff(time_on, axis=0) / np.diff(times)[:, None], 9)
    shares = np.vstack([shares, shares[-1:] if len(shares) else time_on])
    return np.array(
        [
            under_measures(
                problem, State(np.maximum(people.T, 0), levels, time), dict(zip(switches, on, strict=True))
            )
            for people, levels, time, on in zip(
                counts, variables, times.tolist(), shares.tolist(), strict=True
            )
        ]
    )


def along_infections(times: Floats, when: Floats, person: Ints, infector: Ints, unfinished: Ints) -> Floats:
    """The mean number infected by those whose own infection came in the interval that ends at each time.

    Infections are in order. It is NaN without cases, and where one is still `unfinished` at the end.
    """
    latest: dict[int, int] = {}
    caused = np.zeros(len(when))
    for index, (case, source) in enumerate(zip(person.tolist(), infector.tolist(), strict=True)):
        if source in latest:
            caused[latest[source]] += 1
        latest[case] = index
    caused[[latest[case] for case in unfinished.tolist()]] = np.nan
    interval = np.searchsorted(times, when)
    with np.errstate(invalid="ignore"):
        return np.bincount(interval, caused, len(times)) / np.bincount(interval, minlength=len(times))
