"""`Study`, the Python twin of the study file."""

from __future__ import annotations

import datetime
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epiloom.errors import file_error
from epiloom.study.declared import Declared
from epiloom.study.plan import Plan
from epiloom.study.source import Source, as_toml, copied

if TYPE_CHECKING:
    from epiloom.results.result import Result

Table = Mapping[str, Any]


class Study:
    """A model, a population, a starting state, measures, and the scenarios to compare.

    Each argument is the table of the same name in a study file. Paths are relative to `folder`, by default
    the current one.
    """

    def __init__(
        self,
        *,
        population: Table,
        model: Table | None = None,
        parameters: Table | None = None,
        initial: Table | None = None,
        measures: Table | None = None,
        scenarios: Table | None = None,
        care: Table | None = None,
        economy: Table | None = None,
        run: Table | None = None,
        fit: Table | None = None,
        sweep: Table | None = None,
        optimize: Table | None = None,
        title: str | None = None,
        folder: str | os.PathLike[str] = ".",
    ) -> None:
        tables = {"title": title, "model": model, "parameters": parameters, "population": population}
        tables |= {"initial": initial, "measures": measures, "scenarios": scenarios, "care": care}
        tables |= {"economy": economy, "run": run, "fit": fit, "sweep": sweep, "optimize": optimize}
        self._declared = Declared(tables, Path(folder).absolute())

    @property
    def title(self) -> str:
        return self._declared.spec.title

    @property
    def tables(self) -> dict[str, Any]:
        """A copy of the study's tables, to edit: ``Study(**tables, folder=study.folder)`` makes a variant."""
        tables: dict[str, Any] = copied(self._declared.tables)
        return tables

    @property
    def folder(self) -> Path:
        """The folder that the study's paths are relative to."""
        return self._declared.inputs.folder

    def to_toml(self) -> str:
        """The study as the text of a study file."""
        return as_toml(self._declared.tables)

    def check(self, *, engine: str | None = None) -> None:
        """Raise `StudyError` unless every scenario is ready to run. It reads the study's files."""
        plan_of(self, {"engine": engine}).check()

    def run(
        self,
        *,
        engine: str | None = None,
        until: float | str | datetime.date | None = None,
        report_every: float | str | None = None,
        runs: int | None = None,
        seed: int | None = None,
        step: float | str | None = None,
        method: str | None = None,
        threads: int | None = None,
        start_date: datetime.date | str | None = None,
        draws: Table | None = None,
        parameters: Table | None = None,
        cluster: Any = None,
        progress: Callable[[int, int], None] | None = None,
    ) -> Result:
        """Run every scenario. Keywords override ``[run]``, and `parameters` overrides ``[parameters]``.

        `cluster` is "local", the address of a Dask scheduler, or a Dask client. `progress` is called with
        the runs done and the runs in all.
        """
        from epiloom.study.running import run_plan

        options = {"engine": engine, "until": until, "report_every": report_every, "runs": runs, "seed": seed}
        more = {"step": step, "method": method, "threads": threads, "start_date": start_date, "draws": draws}
        return run_plan(plan_of(self, {**options, **more}, parameters), cluster, progress)

    def __repr__(self) -> str:
        declared = self._declared
        return f"<Study {self.title!r}: a {declared.kind} population; {', '.join(declared.scenarios)}>"

    def _repr_html_(self) -> str:
        from epiloom.results.notebook import study_html

        return study_html(self.title, self._declared.tables)


def load(path: str | os.PathLike[str]) -> Study:
    """The study in a TOML file."""
    from epiloom.readers.text import read_text

    file = Path(path)
    if not file.is_file():
        raise file_error(
            path, "there is no such study file. Check the path, or write one with epiloom example."
        )
    return from_text(read_text(file, limit="bytes in a study file"), os.fspath(path), file.absolute().parent)


def from_text(text: str, name: str, folder: Path) -> Study:
    """The study in `text`, which errors call `name`."""
    source = Source(name, text)
    study = Study.__new__(Study)
    study._declared = Declared(source.tables(), folder, source)
    return study


def plan_of(study: Study, options: Table | None = None, parameters: Table | None = None) -> Plan:
    """The way in for the rest of the package: `options` override ``[run]``."""
    return Plan(study._declared, options, parameters)
