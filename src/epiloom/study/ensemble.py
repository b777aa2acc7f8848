"""Running every scenario of a plan many times."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from epiloom.engines.batch import Batch
from epiloom.engines.protocol import Simulator
from epiloom.problem.problem import Problem
from epiloom.results.collection import Collector
from epiloom.results.outcomes import Outcomes, outcomes_of
from epiloom.study.plan import Plan
from epiloom.study.workers import workers
from epiloom.support.arrays import Array
from epiloom.support.limits import check_memory

Progress = Callable[[int, int], None]
"""Called with the runs done and the runs in all."""

_BATCH_SECONDS = {"threads": 0.05, "cluster": 1.0}
_BATCH_BYTES = 4 * 2**20


class Runs(NamedTuple):
    scenario: str
    first: int
    number: int


class Runner:
    """Simulates any runs of a plan. It is sent once to each worker, which prepares its own simulators."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._ready: dict[str, tuple[Problem, Simulator]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {"plan": self.plan, "_ready": {}}

    def prepared(self, scenario: str, run: int = 0) -> tuple[Problem, Simulator]:
        """The problem of one run, and its simulator."""
        draws = self.plan.draws
        if draws or scenario not in self._ready:
            problem = self.plan.problem(scenario, draws[run % len(draws)] if draws else None)
            self._ready[scenario] = ready = problem, self.plan.simulator(problem)
            return ready
        return self._ready[scenario]

    def simulate(self, runs: Runs, stop: Array) -> list[tuple[Problem, Batch]]:
        """One batch, or one for each run if parameters are drawn."""
        parts = [(runs.first + k, 1) for k in range(runs.number)] if self.plan.draws else [runs[1:]]
        done = []
        with self.plan.located():
            for first, count in parts:
                problem, simulator = self.prepared(runs.scenario, first)
                done.append((problem, simulator.simulate(first, count, stop)))
                if stop[0]:
                    break
        return done


def run_scenarios(
    runner: Runner, cluster: Any = None, progress: Progress | None = None, stop: Array | None = None
) -> dict[str, Collector]:
    """Gather each scenario's runs in order, so that batches and workers leave no trace in the result."""
    plan = runner.plan
    collectors = {name: Collector(runner.prepared(name)[0], plan.runs) for name in plan.scenarios}
    check_memory(
        sum(c.bytes_needed for c in collectors.values()), "This result", "Lower runs or raise report_every."
    )
    pace = _Pace(_BATCH_SECONDS["threads" if cluster is None else "cluster"])
    total, done = plan.runs * len(collectors), 0
    with workers(runner, min(plan.threads, total), cluster, stop) as team, plan.located():
        for runs, batches, seconds in team.map(_timed, _batches(collectors, plan.runs, team.count, pace)):
            pace.note(runs.number, seconds)
            for batch, outcomes in batches:
                collectors[runs.scenario].add(batch, outcomes)
            done += runs.number
            if progress:
                progress(done, total)
    return collectors


def _timed(runner: Runner, runs: Runs, stop: Array) -> tuple[Runs, list[tuple[Batch, Outcomes]], float]:
    start = time.perf_counter()
    batches = [(batch, outcomes_of(problem, batch)) for problem, batch in runner.simulate(runs, stop)]
    return runs, batches, time.perf_counter() - start


class _Pace:
    """Sizes batches to last about `seconds`: long enough to hide their overhead, short enough to share."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self.size = 1

    def note(self, runs: int, seconds: float) -> None:
        self.size = int(np.clip(runs * self.seconds / max(seconds, 1e-6), 1, 16 * runs))


def _batches(collectors: dict[str, Collector], runs: int, team: int, pace: _Pace) -> Iterator[Runs]:
    for scenario, collector in collectors.items():
        most, first = max(1, _BATCH_BYTES // collector.bytes_per_run), 0
        while first < runs:
            number = min(pace.size, most, -(-(runs - first) // team))
            yield Runs(scenario, first, number)
            first += number
