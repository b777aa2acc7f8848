"""Running a study at many points: on threads or a cluster, with shared random numbers, losing nothing."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from epiloom.decide.criteria import Criterion
from epiloom.decide.journal import Checkpoint, Journal, digest
from epiloom.decide.space import grid
from epiloom.engines.batch import Batch, empty_batch
from epiloom.errors import StudyError
from epiloom.problem.problem import Problem
from epiloom.results.outcomes import Columns, completed, outcomes_of
from epiloom.study.ensemble import Progress
from epiloom.study.plan import Plan
from epiloom.study.runner import Point, Runner, Runs
from epiloom.study.search_spec import SearchSpec
from epiloom.study.source import as_json
from epiloom.study.study import Study, plan_of
from epiloom.study.workers import Pace, Workers, workers
from epiloom.support.arrays import Array, Floats
from epiloom.support.folders import check_destination
from epiloom.support.limits import check_limit, check_memory
from epiloom.support.notices import notice

_BATCH_BYTES = 4 * 2**20


@dataclass(frozen=True)
class Where:
    """How a job is carried out. None of it changes the result."""

    cluster: Any = None
    out: str | os.PathLike[str] | None = None


class Trials:
    """The study's `task` ("sweep" or "optimize"), ready to be run at any points."""

    def __init__(
        self,
        study: Study,
        task: str,
        options: Mapping[str, Any],
        parameters: Mapping[str, Any] | None,
        where: Where,
    ) -> None:
        self.plan, self.task, self.where = plan_of(study, options, parameters), task, where
        self.spec: Any = getattr(self.plan.declared.spec, task)
        if self.spec is None:
            with self.plan.located():
                raise StudyError(f"the study has no [{task}] table. Add one, with vary = {{ ... }}.", (task,))
        self.checkpoint = None
        if where.out is not None:
            check_destination(where.out, ["runs.csv"])
            self.checkpoint = Checkpoint(where.out, _identity(self.plan, task))
            if self.plan.spec.seed is None and (begun := self.checkpoint.header()):
                self.plan = plan_of(study, {**options, "seed": begun.get("seed")}, parameters)
        with self.plan.located():
            self.scenarios = _scenarios(self.plan, self.spec, task)
            self.conditions = grid(self.plan, self.spec.over, (task, "over"))
            """The combinations of ``over``; the runs of a point are those of each in turn."""
            self._read = {name: self.plan.declared.read_by(name) for name in self.scenarios}
            self._check_varied()
        self.runner = Runner(self.plan, curves=False)
        self.columns: list[str] = []
        self._most = 1  # runs simulated at once
        self._team: Workers | None = None
        self._journal: Journal | None = None
        self._pace = Pace(0.0)

    def reads(self, scenario: str, name: str) -> bool:
        """Whether a varied parameter can make a difference to a scenario."""
        return name in self._read[scenario]

    def begin(self, point: Point) -> Problem:
        """Check every scenario at one point, and learn the columns; return the first scenario's problem."""
        problems = [self.runner.prepared(name, 0, point + self.conditions[0])[0] for name in self.scenarios]
        self.columns = list(_columns(self.plan, problems[0], empty_batch(problems[0], 0)))
        self._most = max(1, _BATCH_BYTES // sum(part.nbytes for part in empty_batch(problems[0], 1)))
        return problems[0]

    @contextmanager
    def working(self) -> Iterator[None]:
        """Hold the workers and the journal."""
        with ExitStack() as stack:
            if self.checkpoint:
                self._journal = Journal(
                    self.checkpoint, self.plan.seed, self.columns, self.plan.about()["inputs"]
                )
                stack.callback(self._journal.close)
            self._team = stack.enter_context(workers(self.runner, self.plan.threads, self.where.cluster))
            self._pace = Pace(self._team.batch_seconds)
            yield

    def run(
        self,
        trials: Sequence[tuple[str, Point]],
        *,
        runs: int = 0,
        first: int = 0,
        progress: Progress | None = None,
    ) -> Floats:
        """The outcomes of each scenario and point: (trials, conditions * runs, columns).

        Every trial has the same run numbers, from `first` on, and so the same random numbers. Those that
        differ only in parameters that their scenario never reads are run once.
        """
        runs = runs or self.plan.runs
        check_limit(
            "runs", len(trials) * len(self.conditions) * runs, "Use fewer points or runs.", (self.task,)
        )
        size = 40.0 * len(trials) * len(self.conditions) * runs * len(self.columns)
        check_memory(size, "This table of runs", "Use fewer points or runs.", (self.task,))
        jobs: dict[Runs, int] = {}
        order = [
            jobs.setdefault(
                Runs(name, first + turn * runs, runs, self._relevant(name, point + condition)), len(jobs)
            )
            for name, point in trials
            for turn, condition in enumerate(self.conditions)
        ]
        rows = self._rows(list(jobs), runs, progress).reshape(len(jobs), runs, -1)
        return rows[order].reshape(len(trials), -1, len(self.columns))

    def parameters(self, point: Point, runs: int = 0, first: int = 0) -> dict[str, Any]:
        """The parameters that change within a trial or between trials, with a value for each of its runs."""
        runs = runs or self.plan.runs
        values: dict[str, Any] = {}
        if draws := self.plan.draws:
            turns = (first + np.arange(runs * len(self.conditions))) % len(draws)
            values = {name: np.array([draw[name] for draw in draws])[turns] for name in draws[0]}
        for column, (name, _) in enumerate(self.conditions[0]):
            values[name] = np.repeat([condition[column][1] for condition in self.conditions], runs)
        return values | dict(point)

    def criteria(self, texts: Sequence[str], key: str, scenario: str) -> list[Criterion]:
        """The expressions under one key of the task, as one scenario reads them."""
        varied = [*self.spec.vary, *self.parameters(())]
        return [
            Criterion(text, (self.task, key), self.plan, scenario, self.columns, varied) for text in texts
        ]

    def check_useful(self, texts: Sequence[str], taken: Sequence[str] = ("point", "run")) -> None:
        """Refuse a varied parameter that would clash with a column; point out one that changes nothing."""
        watched = {name for one in self.criteria(texts, "vary", self.scenarios[0]) for name in one.names}
        for key, varied in (("vary", self.spec.vary), ("over", self.spec.over)):
            for name in varied:
                if name in ("scenario", *taken, *self.columns):
                    raise StudyError(
                        f"{name} is also a column of the results. Rename it.", (self.task, key, name)
                    )
                if name not in watched and not any(self.reads(scenario, name) for scenario in self.scenarios):
                    notice(f"{name} is varied, but no scenario here reads it.")

    def about(self) -> dict[str, Any]:
        """What the job's manifest says of it."""
        read = {name: [one for one in self.spec.vary if self.reads(name, one)] for name in self.scenarios}
        sizes = {"scenarios": self.scenarios, "runs": self.plan.runs * len(self.conditions)}
        return {**self.plan.about(), **sizes, "varied": list(self.spec.vary), "read": read}

    def finish(self, save: Callable[[str | os.PathLike[str]], object]) -> None:
        """Save the result if a folder was named; only then has the checkpoint served."""
        if self.checkpoint and self.where.out is not None:
            save(self.where.out)
            self.checkpoint.remove()

    def _relevant(self, scenario: str, point: Point) -> Point:
        return tuple(pair for pair in point if self.reads(scenario, pair[0]))

    def _rows(self, jobs: list[Runs], runs: int, progress: Progress | None) -> Floats:
        assert self._team is not None
        rows, request = np.empty((len(jobs) * runs, len(self.columns))), digest(jobs)
        done = self._journal.recall(request, rows) if self._journal else 0
        for batch, seconds in self._team.map(_outcomes, self._batches(jobs, runs, done, self._team.count)):
            self._pace.note(len(batch), seconds)
            if self._journal:
                self._journal.append(request, done, batch)
            rows[done : done + len(batch)] = batch
            done += len(batch)
            if progress:
                progress(done, len(rows))
        return rows

    def _batches(self, jobs: list[Runs], runs: int, row: int, team: int) -> Iterator[list[Runs]]:
        """Stretches of rows from `row` on, which may span several jobs or part of one."""
        total = len(jobs) * runs
        while row < total:
            end = row + min(self._pace.size, -(-(total - row) // team))
            if end - row > runs:  # whole jobs, so that no two workers prepare the same one
                end -= end % runs
            batch = []
            while row < end:
                job, skipped = jobs[row // runs], row % runs
                number = min(runs - skipped, end - row, self._most)
                batch.append(job._replace(first=job.first + skipped, number=number))
                row += number
            yield batch

    def _check_varied(self) -> None:
        if not self.spec.vary:
            raise StudyError("nothing is varied. Name a parameter and its values.", (self.task, "vary"))
        for name in self.spec.vary.keys() & self.spec.over.keys():
            raise StudyError(f"{name} is in both vary and over. Keep one.", (self.task, "over", name))
        for name in (*self.spec.vary, *self.spec.over):
            for scenario in self.scenarios:
                if name in self.plan.declared.scenarios[scenario].parameters:
                    notice(f"Scenario {scenario} keeps its own {name}.")


def _scenarios(plan: Plan, spec: SearchSpec, task: str) -> list[str]:
    try:
        return [plan.scenario_named(name) for name in dict.fromkeys(spec.scenarios or plan.scenarios)]
    except StudyError as error:
        error.key = (task, "scenarios")
        raise


def _identity(plan: Plan, task: str) -> Any:
    """What makes a job the same job. The checksums of its files are in the journal's header."""
    tables = {**plan.declared.tables, "run": {**plan.declared.tables.get("run", {}), **plan.options}}
    tables["run"].pop("threads", None)
    return [task, as_json(tables, digests=True), as_json(plan.overrides)]


def _columns(plan: Plan, problem: Problem, batch: Batch) -> Columns:
    return completed(
        outcomes_of(problem, batch).whole, list(plan.declared.spec.measures), plan.declared.costed
    )


def _outcomes(runner: Runner, batch: list[Runs], stop: Array) -> tuple[Floats, float]:
    start, tables = time.perf_counter(), []
    for runs in batch:
        for problem, done in runner.simulate(runs, stop):
            tables.append(np.column_stack(list(_columns(runner.plan, problem, done).values())))
        if stop[0]:
            break
    return np.concatenate(tables), time.perf_counter() - start
