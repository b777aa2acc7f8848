"""Running every scenario of a plan many times."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from typing import Any

from epiloom.engines.batch import Batch
from epiloom.results.collection import Collector
from epiloom.results.outcomes import Outcomes, outcomes_of
from epiloom.study.runner import Runner, Runs
from epiloom.study.workers import Pace, workers
from epiloom.support.arrays import Array
from epiloom.support.limits import check_memory

Progress = Callable[[int, int], None]
"""Called with the runs done and the runs in all."""

_BATCH_BYTES = 4 * 2**20


def run_scenarios(
    runner: Runner, cluster: Any = None, progress: Progress | None = None, stop: Array | None = None
) -> dict[str, Collector]:
    """Gather each scenario's runs in order, so that batches and workers leave no trace in the result."""
    plan = runner.plan
    collectors = {name: Collector(runner.prepared(name)[0], plan.runs) for name in plan.scenarios}
    check_memory(
        sum(c.bytes_needed for c in collectors.values()), "This result", "Lower runs or raise report_every."
    )
    total, done = plan.runs * len(collectors), 0
    with workers(runner, min(plan.threads, total), cluster, stop) as team, plan.located():
        pace = Pace(team.batch_seconds)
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


def _batches(collectors: dict[str, Collector], runs: int, team: int, pace: Pace) -> Iterator[Runs]:
    for scenario, collector in collectors.items():
        most, first = max(1, _BATCH_BYTES // collector.bytes_per_run), 0
        while first < runs:
            number = min(pace.size, most, -(-(runs - first) // team))
            yield Runs(scenario, first, number)
            first += number
