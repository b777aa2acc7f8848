"""One replayed run as DataFrames."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from epiloom.engines.batch import Batch, Events
from epiloom.errors import unknown
from epiloom.population.kinds import EVERYONE, NetworkPopulation
from epiloom.problem.problem import Problem
from epiloom.results.tables import dated
from epiloom.support.arrays import Ints


def trajectory_table(problem: Problem, batch: Batch, group: str) -> pd.DataFrame:
    groups, compartments = problem.population.groups, problem.model.compartments
    if group != EVERYONE and group not in groups:
        raise unknown("group", group, dict.fromkeys((EVERYONE, *groups)))
    chosen = slice(None) if group == EVERYONE else [groups.index(group)]
    frame = dated({"time": problem.settings.times}, problem.parameters.start_date)
    values = np.hstack(
        [batch.counts[0][:, chosen].sum(1), batch.entries[0][:, chosen].sum(1), batch.variables[0]]
    )
    names = [*compartments, *[f"new_{name}" for name in compartments], *problem.layout.variables]
    return pd.concat([frame, pd.DataFrame(values, columns=names)], axis="columns")


def events_table(problem: Problem, events: Events) -> pd.DataFrame:
    population, compartments = problem.population, problem.model.compartments
    people = population.labels if isinstance(population, NetworkPopulation) else None
    columns = {
        "time": events.time,
        "person": _named(events.person, people),
        "from": _named(events.source, compartments),
        "to": _named(events.target, compartments),
        "infector": _named(events.infector, people),
        "layer": _named(events.layer, list(population.layers)),
    }
    return dated(columns, problem.parameters.start_date)


def _named(indices: Ints, names: Sequence[str] | None) -> Any:
    """Text for each index, missing for -1; without `names`, the number itself."""
    distinct, codes = np.unique(indices, return_inverse=True)
    texts = [
        "" if index < 0 else str(index) if names is None else names[index] for index in distinct.tolist()
    ]
    return pd.Index(texts or [""]).array.take(np.where(indices < 0, -1, codes), allow_fill=True)
