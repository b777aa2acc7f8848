"""The deterministic twin of the chain binomial: each step moves the expected number of people."""

from __future__ import annotations

from functools import partial

from epiloom.engines.chains.run import MEAN
from epiloom.engines.chains.simulator import FEATURES, Chain
from epiloom.engines.protocol import Engine

ENGINE = Engine(
    name="discrete",
    summary="difference equations: the mean step of the chain binomial",
    populations=frozenset({"mixed", "zones"}),
    features=FEATURES | {"fixed", "variables", "lags"},
    stochastic=False,
    whole_people=False,
    prepare=partial(Chain, law=MEAN),
    takes_step=True,
)
