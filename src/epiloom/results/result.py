"""What running a study gives."""

from __future__ import annotations

import datetime
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import pandas as pd

from epiloom.engines.batch import Batch, Events
from epiloom.errors import StudyError, unknown
from epiloom.problem.problem import Problem
from epiloom.results.replay import events_table, trajectory_table
from epiloom.results.summary import main_outcomes, summarise
from epiloom.support.folders import writing

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Replay(Protocol):
    """Runs a result's study again, one run at a time."""

    def problem(self, scenario: str, run: int = 0) -> Problem: ...
    def batch(self, scenario: str, run: int) -> Batch: ...
    def events(self, scenario: str, run: int) -> Events: ...


class Result:
    """The runs of a study. `Study.run` and `open_result` make one."""

    def __init__(
        self, manifest: Mapping[str, Any], tables: Mapping[str, Callable[[], pd.DataFrame]], replay: Replay
    ) -> None:
        self.manifest = manifest
        """The study as it was run, its seed, its model's compartments, and the checksums of its files."""
        self._makers = tables
        self._tables: dict[str, pd.DataFrame] = {}
        self._replay = replay

    @property
    def series(self) -> pd.DataFrame:
        """A row for each scenario, time, group and name, with the mean, deviation and quantiles over runs."""
        return self.table("series")

    @property
    def runs(self) -> pd.DataFrame:
        """A row of outcomes for each scenario and run."""
        return self.table("runs")

    @property
    def scenarios(self) -> list[str]:
        return list(self.manifest["scenarios"])

    @property
    def seed(self) -> int:
        return int(self.manifest["seed"])

    @property
    def tables(self) -> list[str]:
        """The names that `table` takes."""
        return list(self._makers)

    def table(self, name: str) -> pd.DataFrame:
        """One of the result's tables: "series", "runs", "activity", and those of care and zones."""
        if name not in self._makers:
            raise unknown("table", name, self._makers)
        if name not in self._tables:
            self._tables[name] = self._makers[name]()
        return self._tables[name]

    def summary(self, outcomes: Sequence[str] | None = None, *, baseline: str | None = None) -> pd.DataFrame:
        """A row for each scenario and outcome (a column of `runs`).

        `low` and `high` bound the `mean` at 95 %; `q025` and `q975` hold 95 % of the runs; `difference` is
        from the `baseline` scenario (by default the first), paired run by run, with its own 95 % interval.
        Runs in which an outcome never happened are left out of its row; `runs` counts the others.
        """
        if outcomes is None:
            outcomes = main_outcomes(self.runs.columns, self.manifest["model"])
        chosen = [outcomes] if isinstance(outcomes, str) else outcomes
        return summarise(self.runs, chosen, baseline, self.manifest["random"])

    def trajectory(self, run: int = 0, scenario: str | None = None, *, group: str = "all") -> pd.DataFrame:
        """One run replayed from its seed: a row for each reported time, a column for each name."""
        name = self._replayed(run, scenario)
        return trajectory_table(self._replay.problem(name, run), self._replay.batch(name, run), group)

    def events(self, run: int = 0, scenario: str | None = None) -> pd.DataFrame:
        """Every change of state in one run: time, person, from, to, infector and layer."""
        name = self._replayed(run, scenario)
        return events_table(self._replay.problem(name, run), self._replay.events(name, run))

    def plot(
        self,
        names: str | Sequence[str] | None = None,
        *,
        scenarios: Sequence[str] | None = None,
        group: str = "all",
        axes: Any = None,
    ) -> Any:
        """Curves with their bands and the periods of measures, scenarios side by side. Returns the axes."""
        from epiloom.results.figures import curves

        return curves(self, names, scenarios=scenarios, group=group, axes=axes)

    def plot_network(
        self, time: float, *, run: int = 0, scenario: str | None = None, axes: Any = None
    ) -> Axes:
        """The network of one run, coloured by state at `time`."""
        from epiloom.results.spread import network_at

        return network_at(self, time, run=run, scenario=scenario, axes=axes)

    def plot_map(
        self,
        time: float | str | datetime.date | None = None,
        *,
        scenario: str | None = None,
        axes: Any = None,
    ) -> Axes:
        """Each zone's ill and well, its light and the main flows at `time`; by default when most are ill."""
        from epiloom.results.maps import zone_map

        return zone_map(self, time, scenario=scenario, axes=axes)

    def plot_care(self, *, scenario: str | None = None, axes: Any = None) -> Axes:
        """Each zone's light through time."""
        from epiloom.results.lights import care_lights

        return care_lights(self, scenario=scenario, axes=axes)

    def plot_tree(self, *, run: int = 0, scenario: str | None = None, axes: Any = None) -> Axes:
        """Who infected whom in one run on a network."""
        from epiloom.results.spread import transmission_tree

        return transmission_tree(self, run=run, scenario=scenario, axes=axes)

    def plot_outcomes(self, outcomes: Sequence[str] | None = None) -> Axes:
        """A panel for each outcome (a column of `runs`), with each scenario's mean and spread."""
        from epiloom.results import figures

        return figures.outcomes(self, outcomes)

    def animate(
        self,
        path: str | os.PathLike[str],
        *,
        run: int | None = None,
        scenario: str | None = None,
        frames: int = 60,
        lang: str | None = None,
    ) -> Path:
        """Save a GIF of one `run`: on its network (by default run 0), or on the map (by default the mean)."""
        from epiloom.results.animation import animate

        return animate(self, path, run=run, scenario=scenario, frames=frames, lang=lang)

    def save(self, folder: str | os.PathLike[str], *, figures: bool = True) -> Path:
        """Write the tables, the manifest and figures, whole or not at all."""
        with writing(folder, "run", self.manifest) as draft:
            for name in self._makers:
                draft.table(name, self.table(name))
            if figures:
                from epiloom.results.figures import write_figures

                write_figures(self, draft.path)
        return Path(folder)

    def __repr__(self) -> str:
        engine, runs = self.manifest["study"]["run"]["engine"], self.manifest["runs"]
        return f"<Result: {', '.join(self.scenarios)}; {runs:,} run(s) each on {engine}, seed {self.seed}>"

    def _repr_html_(self) -> str:
        from epiloom.results.notebook import result_html

        return result_html(self)

    def _replayed(self, run: int, scenario: str | None) -> str:
        if scenario is not None and scenario not in self.scenarios:
            raise unknown("scenario", scenario, self.scenarios)
        if run not in range(self.manifest["runs"]):
            raise StudyError(
                f"there is no run {run!r}. Runs are numbered from 0 to {self.manifest['runs'] - 1}."
            )
        return self.scenarios[0] if scenario is None else scenario


def replayed(result: Result, run: int = 0, scenario: str | None = None) -> tuple[Replay, str]:
    """For pictures of single runs: the result's replay, and the checked name of the scenario."""
    return result._replay, result._replayed(run, scenario)
