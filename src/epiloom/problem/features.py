"""What a problem asks of an engine. Each engine lists the features that it honours."""

from __future__ import annotations

import math
from collections.abc import Iterator

from epiloom.errors import Key
from epiloom.expressions.tree import Call, walk
from epiloom.measures.measure import Measure
from epiloom.model.model import Transition
from epiloom.population.kinds import NetworkPopulation, Pools, TimedLinks
from epiloom.problem.problem import Problem

FEATURES = {
    "arrivals": "arrivals",
    "departures": "departures",
    "flows": "flows between compartments",
    "variables": "variables",
    "lags": "delays written with lag()",
    "stages": "gamma durations of whole shape",
    "fixed": "fixed durations",
    "durations": "durations of any distribution",
    "triggers": "triggers (when, until)",
    "move": "moving people",
    "radius": "a radius",
    "targeting": "moving people by degree, acquaintance or attribute",
    "isolate": "isolation",
    "trace": "tracing",
    "travel": "travel limits",
    "care": "care capacity",
    "economy": "lost work",
    "timetables": "layers with a timetable",
    "timed": "timed contacts",
    "pools": "pool layers",
}
"""Every engine takes groups, rates in ``t`` and totals, calendars, ``contacts``, ``keep`` and ``set``."""


def needs(problem: Problem) -> Iterator[tuple[str, Key]]:
    """The features that `problem` uses, each with the place that asks for it."""
    for transition in problem.model.transitions:
        yield from ((feature, transition.key) for feature in _of_transition(transition))
    if problem.model.variables:
        yield "variables", ("model", "variables")
    for expression, key in problem.expressions():
        if any(isinstance(part, Call) and part.operation == "lag" for part in walk(expression)):
            yield "lags", key
    yield from ((name, (name,)) for name in ("care", "economy") if getattr(problem, name))
    for measure in problem.measures:
        if measure.key[:1] == ("measures",):
            yield from _of_measure(measure, problem.population.groups)
    if isinstance(problem.population, NetworkPopulation):
        for name, layer in problem.population.layers.items():
            uses = {"timetables": layer.timetable, "timed": isinstance(layer, TimedLinks)}
            uses["pools"] = isinstance(layer, Pools)
            yield from ((feature, ("population", "layers", name)) for feature, used in uses.items() if used)


def _of_transition(transition: Transition) -> Iterator[str]:
    if transition.source is None:
        yield "arrivals"
    elif transition.kind == "flow":
        yield "flows"
    if transition.target is None:
        yield "departures"
    for duration in set(transition.duration):
        yield "stages" if duration.stages else "fixed" if duration.dist == "fixed" else "durations"


def _of_measure(measure: Measure, groups: tuple[str, ...]) -> Iterator[tuple[str, Key]]:
    move = measure.move
    uses = [
        ("triggers", "when", measure.timing.when is not None),
        ("triggers", "until", measure.timing.until is not None),
        ("move", "move", move is not None),
        ("targeting", "move", move and (move.order != "random" or not set(move.priority) <= set(groups))),
        ("radius", "radius", measure.radius != math.inf),
        ("isolate", "isolate", measure.isolate is not None),
        ("trace", "trace", measure.trace is not None),
        ("travel", "travel", measure.travel != 1),
    ]
    yield from ((feature, (*measure.key, key)) for feature, key, used in uses if used)
