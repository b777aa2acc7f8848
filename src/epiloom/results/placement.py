"""One run on its network, ready to be drawn."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from epiloom.engines.batch import Events
from epiloom.errors import StudyError
from epiloom.networks.graph import Graph
from epiloom.networks.layout import arranged
from epiloom.population.kinds import NetworkPopulation, Pools
from epiloom.problem.problem import Problem
from epiloom.results.result import Result, replayed
from epiloom.support.arrays import Floats, Ints

_MOST_PEOPLE = 200_000


@dataclass(frozen=True, eq=False)
class NetworkRun:
    scenario: str
    problem: Problem
    population: NetworkPopulation
    run: int
    events: Events

    def states_at(self, time: float) -> Ints:
        """Everyone's compartment, with what happens at `time`; -1 for those who have left."""
        done = int(np.searchsorted(self.events.time, time, side="right"))
        people, latest = np.unique(self.events.person[:done][::-1], return_index=True)
        states = self.events.initial.astype(int)
        states[people] = self.events.target[:done][::-1][latest]
        return states

    def peak_time(self) -> float:
        """When the most people are infected in this run."""
        events, infected = self.events, list(self.problem.model.infected)
        change = np.isin(events.target, infected).astype(int) - np.isin(events.source, infected)
        return float(np.append(0, events.time)[np.append(0, change.cumsum()).argmax()])

    def drawing(self) -> tuple[Floats, Ints]:
        """Everyone's place in the unit square, and the pairs of people to join."""
        if (size := self.population.size) > _MOST_PEOPLE:
            raise StudyError(
                f"{size:,} people are too many to draw; the limit is {_MOST_PEOPLE:,}. Plot curves."
            )
        layers = self.population.layers.values()
        graphs = [_graph(layer, self.run) for layer in layers if not isinstance(layer, Pools)]
        pairs = np.concatenate(
            [np.zeros((0, 2), int), *[np.column_stack(graph.links()[:2]) for graph in graphs]]
        )
        links = np.column_stack(np.divmod(np.unique(pairs.min(axis=1) * size + pairs.max(axis=1)), size))
        return arranged(size, links, [*[graph.positions for graph in graphs], self.population.positions])


def network_run(result: Result, run: int = 0, scenario: str | None = None) -> NetworkRun:
    """Replay a run event by event."""
    replay, name = replayed(result, run, scenario)
    problem = replay.problem(name, run)
    if not isinstance(problem.population, NetworkPopulation):
        kind = problem.population.kind
        raise StudyError(
            f"this study runs on a {kind} population, which has no network to draw. Plot its curves."
        )
    return NetworkRun(name, problem, problem.population, run, replay.events(name, run))


def typical_run(result: Result, scenario: str) -> int:
    """The run with the median number of cases."""
    runs = result.runs[result.runs["scenario"] == scenario].sort_values("cases", kind="stable")
    return int(runs["run"].iloc[len(runs) // 2])


def _graph(layer: Any, run: int) -> Graph:
    redraw = getattr(layer, "redraw", None)
    return redraw(run) if redraw else layer.graph
