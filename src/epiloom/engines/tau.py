"""Adaptive tau-leaping, with exact events wherever a leap would hold too few."""

from __future__ import annotations

from functools import partial

from epiloom.engines.chains.run import POISSON
from epiloom.engines.chains.simulator import FEATURES, Chain
from epiloom.engines.protocol import Engine

ENGINE = Engine(
    name="tau",
    summary="adaptive tau-leaping: the chain of ssa, much faster for many people",
    populations=frozenset({"mixed", "zones"}),
    features=FEATURES,
    stochastic=True,
    whole_people=True,
    prepare=partial(Chain, law=POISSON),
    takes_step=True,
)
