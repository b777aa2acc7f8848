"""The chain binomial: in a step, each person leaves with probability ``1 - exp(-hazard * step)``."""

from __future__ import annotations

from functools import partial

from epiloom.engines.chains.run import BINOMIAL
from epiloom.engines.chains.simulator import FEATURES, Chain
from epiloom.engines.protocol import Engine

ENGINE = Engine(
    name="binomial",
    summary="the chain binomial, in fixed steps",
    populations=frozenset({"mixed", "zones"}),
    features=FEATURES | {"fixed"},
    stochastic=True,
    whole_people=True,
    prepare=partial(Chain, law=BINOMIAL),
    takes_step=True,
)
