"""The exact continuous-time chain, and the discrete-time chain of at most one event a step."""

from __future__ import annotations

from epiloom.engines.chains.run import EVENTS, ONE_EVENT
from epiloom.engines.chains.simulator import FEATURES, EventChain, in_discrete_time
from epiloom.engines.protocol import Engine
from epiloom.problem.problem import Problem


def _prepare(problem: Problem) -> EventChain:
    return EventChain(problem, ONE_EVENT if in_discrete_time(problem) else EVENTS)


ENGINE = Engine(
    name="ssa",
    summary="the exact chain, event by event (Gillespie)",
    populations=frozenset({"mixed", "zones"}),
    features=FEATURES,
    stochastic=True,
    whole_people=True,
    prepare=_prepare,
    methods=("exact", "dtmc"),
    takes_step=True,
)
