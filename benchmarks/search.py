"""What a sweep adds to its bare runs, how it scales over workers, and how its memory grows."""

from __future__ import annotations

import time
import tracemalloc
from functools import partial

import distributed
from harness import figure, finish, timed

import epiloom
from epiloom.decide.space import grid
from epiloom.decide.trials import Trials, Where
from epiloom.engines.protocol import stop_flag
from epiloom.study.cluster import local_cluster
from epiloom.study.workers import workers

STUDY = epiloom.example("policies")
WALL = {"clock": time.perf_counter, "repeats": 1, "warm": False}


def bare_runs() -> tuple[float, int]:
    """The CPU time inside the engine alone for the study's distinct runs, and their number."""
    trials = Trials(STUDY, "sweep", {}, None, Where())
    points = grid(trials.plan, trials.spec.vary, ())
    jobs = {
        (scenario, tuple(pair for pair in point if trials.reads(scenario, pair[0])))
        for scenario in trials.scenarios
        for point in points
    }
    seconds, runs = 0.0, trials.plan.runs
    for scenario, point in sorted(jobs):
        for turn, condition in enumerate(trials.conditions):
            simulator = trials.runner.prepared(scenario, 0, point + condition)[1]
            call = partial(simulator.simulate, turn * runs, runs, stop_flag())
            seconds += timed(call, repeats=1, warm=False)[0]
    return seconds, len(jobs) * len(trials.conditions) * runs


def overhead() -> None:
    epiloom.sweep(STUDY, runs=1)
    bare, runs = bare_runs()
    whole, _ = timed(lambda: epiloom.sweep(STUDY, threads=1), repeats=1, warm=False)
    figure("whole study over its bare runs", whole / bare, at_most=1.3, detail=f"{runs:,} runs, {bare:.1f} s")
    figure(
        "whole study on two threads, seconds",
        timed(lambda: epiloom.sweep(STUDY, threads=2), **WALL)[0],
    )


def nothing(shared: None, task: int, stop: object) -> bytes:
    return bytes(200_000)  # about the rows of a half-second batch


def scaling() -> None:
    seconds = {}
    for count in (1, 2):
        with local_cluster(count) as cluster, distributed.Client(cluster) as client:
            epiloom.sweep(STUDY, runs=2, cluster=client)
            seconds[count], _ = timed(partial(epiloom.sweep, STUDY, cluster=client), **WALL)
            if count == 2:
                with workers(None, count, client) as team:
                    cost, _ = timed(lambda: list(team.map(nothing, range(300))), repeats=1)
    figure("two workers over one", seconds[1] / seconds[2], at_least=1.6)
    figure("CPU time of client and scheduler for a batch, ms", 1000 * cost / 300)


def peak(call) -> tuple[int, int]:
    tracemalloc.start()
    rows = call().runs
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return most, int(rows.memory_usage().sum())


def memory() -> None:
    lockdown = epiloom.example("lockdown").tables | {"scenarios": {"strict": {"measures": ["strict"]}}}
    lockdown["measures"] = {"strict": lockdown["measures"]["strict"]}
    calls = {
        "sweep": (lambda runs: epiloom.sweep(STUDY, runs=runs), 10),
        "run": (lambda runs: epiloom.Study(**lockdown).run(runs=runs), 10_000),
    }
    for name, (call, runs) in calls.items():
        few, many = peak(partial(call, runs)), peak(partial(call, 10 * runs))
        detail = f"peak {few[0] / 1e6:.0f} MB, then {many[0] / 1e6:.0f}; table {many[1] / 1e6:.0f} MB"
        growth = (many[0] - few[0]) / (many[1] - few[1])
        figure(f"{name}: memory added by ten times the runs, in tables of runs", growth, detail=detail)


if __name__ == "__main__":
    overhead()
    scaling()
    memory()
    finish()
