"""The master equation: the exact distribution of a small mixed population, or of a tiny network."""

from __future__ import annotations

from epiloom.engines.chains.simulator import FEATURES
from epiloom.engines.exact.equation import MasterEquation
from epiloom.engines.protocol import Engine

ENGINE = Engine(
    name="master",
    summary="the exact distribution over time, for few people",
    populations=frozenset({"mixed", "network"}),
    features=FEATURES - {"travel"},
    stochastic=False,
    whole_people=True,
    prepare=MasterEquation,
    methods=("exact", "dtmc"),
    takes_step=True,
)
