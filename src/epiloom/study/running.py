"""From a plan to its result, and from a folder back to one."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epiloom.engines.batch import Batch, Events
from epiloom.engines.protocol import Replayer, stop_flag
from epiloom.errors import StudyError, file_error, shown
from epiloom.problem.problem import Problem
from epiloom.results.result import Result
from epiloom.results.tables import activity_table, runs_table, series_table
from epiloom.results.territory import territory_tables
from epiloom.study.declared import Declared
from epiloom.study.ensemble import Progress, run_scenarios
from epiloom.study.plan import Plan
from epiloom.study.runner import Runner
from epiloom.study.source import check_whole
from epiloom.support.arrays import Array
from epiloom.support.folders import Folder
from epiloom.support.inputs import located


def run_plan(
    plan: Plan, cluster: Any = None, progress: Progress | None = None, stop: Array | None = None
) -> Result:
    """Run every scenario. If another thread sets `stop` (see `stop_flag`), raise `workers.Stopped`."""
    plan.check_spare_measures()
    runner, spec, engine = Runner(plan), plan.declared.spec, plan.engine
    collectors = run_scenarios(runner, cluster, progress, stop)
    problem = next(iter(collectors.values())).problem
    counted = engine.stochastic and engine.whole_people
    tables: dict[str, Callable[[], pd.DataFrame]] = {
        "series": partial(series_table, collectors),
        "runs": partial(runs_table, collectors, list(spec.measures), plan.declared.costed, counted),
        "activity": partial(activity_table, collectors),
        **territory_tables(collectors),
    }
    manifest = {
        **plan.about(),
        "scenarios": plan.scenarios,
        "runs": plan.runs,
        "random": engine.stochastic or plan.runs > 1,
        "model": about_model(problem),
        "population": {"kind": problem.population.kind, "size": float(problem.population.sizes.sum())},
    }
    return Result(manifest, tables, _Replay(runner))


def open_result(folder: str | os.PathLike[str]) -> Result:
    """The result that `Result.save` or ``epiloom run --out`` wrote in `folder`."""
    saved = Folder(folder)
    if saved.kind != "run":
        raise file_error(
            folder, f"it holds a {saved.kind}, not a run. Read its CSV files, or use epiloom report."
        )
    tables = {name: partial(saved.table, name) for name in saved.table_names}
    read = {name: maker() for name, maker in tables.items()}  # now, in case the folder is then replaced
    written = ("format", "kind", "versions", "tables", "files")
    manifest = {key: value for key, value in saved.manifest.items() if key not in written}
    replay = _SavedReplay(manifest, read["runs"], saved.path.absolute())
    return Result(manifest, {name: frame.copy for name, frame in read.items()}, replay)


def about_model(problem: Problem) -> dict[str, list[str]]:
    """What a manifest says of the model."""
    model = problem.model
    return {
        "compartments": list(model.compartments),
        "infected": [model.compartments[index] for index in sorted(model.infected)],
        "dead": [model.compartments[index] for index in sorted(model.dead)],
        "variables": [variable.name for variable in model.variables],
    }


class _Replay:
    def __init__(self, runner: Runner) -> None:
        self.runner = runner

    def problem(self, scenario: str, run: int = 0) -> Problem:
        return self.runner.prepared(scenario, run)[0]

    def batch(self, scenario: str, run: int) -> Batch:
        with self.runner.plan.located():
            return self.runner.prepared(scenario, run)[1].simulate(run, 1, stop_flag())

    def events(self, scenario: str, run: int) -> Events:
        simulator = self.runner.prepared(scenario, run)[1]
        if not isinstance(simulator, Replayer):
            name = self.runner.plan.engine_name
            raise StudyError(f'the {name} engine has no single events. Run with engine "network" or "ssa".')
        with self.runner.plan.located():
            return simulator.events(run)


class _SavedReplay:
    """Replays from a manifest, and refuses to pass off another run as the saved one."""

    def __init__(self, manifest: Mapping[str, Any], runs: pd.DataFrame, saved: Path) -> None:
        self.manifest, self.runs, self.saved = manifest, runs, saved

    def _folder(self) -> Path:
        """Where the study's files were; or, if they have moved with the result, the nearest folder above it
        that holds them."""
        first = Path(self.manifest["folder"])
        for folder in (first, self.saved, *self.saved.parents):
            if all(located(folder, name).is_file() for name in self.manifest["inputs"]):
                return folder
        return first

    @cached_property
    def _live(self) -> _Replay:
        check_whole(self.manifest["study"])
        declared = Declared(self.manifest["study"], self._folder())
        for name, checksum in self.manifest["inputs"].items():
            declared.inputs.path(name)
            if declared.inputs.checksums[name] != checksum:
                raise StudyError(
                    f"{shown(name)} has changed since this result was saved. Restore it to replay."
                )
        return _Replay(Runner(Plan(declared)))

    def problem(self, scenario: str, run: int = 0) -> Problem:
        return self._live.problem(scenario, run)

    def batch(self, scenario: str, run: int) -> Batch:
        batch = self._live.batch(scenario, run)
        saved = self.runs[(self.runs["scenario"] == scenario) & (self.runs["run"] == run)]
        peaks = [f"peak_{name}" for name in self.manifest["model"]["compartments"]]
        again = [batch.cases[0], batch.duration[0], *batch.peak[0]]
        if not np.allclose(
            saved[["cases", "duration", *peaks]].to_numpy(float)[0], again, 1e-4, equal_nan=True
        ):
            raise StudyError(
                f"run {run} does not come out as it was saved. Replay it with the versions in "
                "manifest.json, or run the study again."
            )
        return batch

    def events(self, scenario: str, run: int) -> Events:
        self.batch(scenario, run)
        return self._live.events(scenario, run)
