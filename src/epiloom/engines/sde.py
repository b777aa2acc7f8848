"""The diffusion approximation, in adaptive steps."""

from __future__ import annotations

from functools import partial

from epiloom.engines.chains.run import DIFFUSION
from epiloom.engines.chains.simulator import FEATURES, Chain
from epiloom.engines.protocol import Engine

ENGINE = Engine(
    name="sde",
    summary="the diffusion approximation: real counts with the chain's drift and variance",
    populations=frozenset({"mixed", "zones"}),
    features=FEATURES,
    stochastic=True,
    whole_people=False,
    prepare=partial(Chain, law=DIFFUSION),
    takes_step=True,
)
