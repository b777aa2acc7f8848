"""`fit`, and what it returns."""

from __future__ import annotations

import datetime
import os
import re
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epiloom.errors import StudyError
from epiloom.inference.documents import write_folder
from epiloom.inference.early_growth import by_growth
from epiloom.inference.methods import Draws, Estimate, by_chains, by_optimum, by_simulation, sharing
from epiloom.inference.predictions import predicted
from epiloom.inference.search import Each
from epiloom.inference.setup import Setup, set_up
from epiloom.readers.text import FilePath
from epiloom.study.source import as_json, as_toml
from epiloom.study.study import Study
from epiloom.support.inputs import located
from epiloom.support.jsonable import jsonable
from epiloom.support.notices import notice

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_METHODS = {"optimize": by_optimum, "mcmc": by_chains, "abc": by_simulation, "growth": by_growth}


def estimated(setup: Setup, each: Each) -> Estimate:
    with setup.plan.located():
        return _METHODS[setup.spec.method](setup, each)


class Fit:
    """Estimates with their uncertainty. Made by `fit`."""

    def __init__(self, setup: Setup, estimate: Estimate) -> None:
        self._setup, self._estimate = setup, estimate
        self.warnings: list[str] = estimate.warnings
        """Reasons for doubt, such as an estimate at its bound."""
        self.diagnostics: dict[str, Any] = {"reports": len(setup.observed), **estimate.diagnostics}
        """What the method says of itself: the log-likelihood, R-hat, the growth rate, ..."""

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """A row for each parameter, with its `estimate` and the `low` and `high` of its 95 % interval."""
        found = self._estimate
        names = pd.Index(self._setup.unknowns.names, name="parameter")
        return pd.DataFrame({"estimate": found.values, "low": found.low, "high": found.high}, names)

    @cached_property
    def _draws(self) -> Draws:
        return self._estimate.draw()

    @cached_property
    def draws(self) -> pd.DataFrame:
        """Sets of parameters that the reports allow, a row each."""
        return pd.DataFrame(self._draws.values, columns=list(self._setup.unknowns.names))

    @cached_property
    def curves(self) -> pd.DataFrame:
        """Each report beside the fit: `fitted` lies within `fitted_low` to `fitted_high`, and a report within
        `low` to `high`, 95 times in 100. `residual` is in standard deviations."""
        setup, estimate = self._setup, self._estimate
        curves, band, variance = predicted(setup, estimate, self._draws, setup.series, [0.025, 0.975])
        if estimate.noise is None or self._draws.runs is not None:
            fitted, variance = np.median(curves, axis=0), np.maximum(variance, 0.25)
        else:
            fitted = setup.observer()(estimate.values)
            variance = estimate.noise.variance(fitted, setup.columns)
        times = np.concatenate([series.times for series in setup.series])
        table: dict[str, Any] = {
            "column": np.array(list(setup.spec.observe))[setup.columns],
            "time": times - setup.origin,
        }
        if setup.series[0].dated:
            table["date"] = setup.series[0].moments(times)
        table |= {"observed": setup.observed, "fitted": fitted}
        table["fitted_low"], table["fitted_high"] = np.quantile(curves, [0.025, 0.975], axis=0)
        table["low"], table["high"] = band
        return pd.DataFrame({**table, "residual": (setup.observed - fitted) / np.sqrt(variance)})

    @property
    def study(self) -> Study:
        """The study at the estimates. Its runs take the `draws` in turn, and so carry the uncertainty."""
        tables = self._tables(self.draws.to_dict("list"))
        return Study(**tables, folder=self._setup.plan.declared.inputs.folder)

    def _tables(self, draws: dict[Any, Any]) -> dict[str, Any]:
        setup, plan = self._setup, self._setup.plan
        tables = {key: table for key, table in plan.declared.tables.items() if key != "fit"}
        tables["parameters"] = {
            **tables.get("parameters", {}),
            **plan.overrides,
            **self.parameters["estimate"].to_dict(),
        }
        last = max(float(series.times[-1]) for series in setup.series) - setup.origin
        settled = {key: plan.options[key] for key in ("seed", "start_date") if key in plan.options}
        tables["run"] = {"until": last, **tables.get("run", {}), **settled, "draws": draws}
        return tables

    def to_dict(self) -> dict[str, Any]:
        """The estimates (as dates too, where the bounds are), diagnostics and warnings, for JSON."""
        spec, start = self._setup.spec, self._setup.plan.spec.start_date
        parameters = self.parameters.to_dict("index")
        for name, bounds in spec.estimate.items():
            if start and any(re.fullmatch(r"\d{4}-\d\d-\d\d.*", str(bound)) for bound in bounds):
                days = parameters[name].items()
                parameters[name]["dates"] = {key: start + datetime.timedelta(round(day)) for key, day in days}
        about = {"method": spec.method, "likelihood": None if spec.method == "growth" else spec.likelihood}
        return jsonable(
            {"parameters": parameters, **about, "diagnostics": self.diagnostics, "warnings": self.warnings}
        )

    def plot(self) -> list[Axes]:
        """For each observed column, the reports with the fit and its bands, and the residuals below."""
        from epiloom.inference.figures import plot_fit

        return plot_fit(self.curves)

    def plot_draws(self) -> list[Axes]:
        """The distribution of each parameter, and of each pair."""
        from epiloom.inference.figures import plot_draws

        return plot_draws(self.draws)

    def save(self, folder: FilePath) -> None:
        """Write the tables, the figures, and ``study.toml``: the fitted study, ready to run."""
        plan, texts = self._setup.plan, {}
        inputs = plan.declared.inputs
        try:
            moved = _rebased(self._tables({}), inputs.folder, Path(folder).absolute(), set(inputs.checksums))
            texts["study.toml"] = as_toml({**moved, "run": {**moved["run"], "draws": {"file": "draws.csv"}}})
        except StudyError as error:
            notice(f"The fitted study is not written out: {error}")
        tables = {"parameters": self.parameters.reset_index(), "curves": self.curves, "draws": self.draws}
        pictures = {"fit": self.plot, "draws": self.plot_draws}
        about = {**plan.about(), **self.to_dict()}
        about["study"]["fit"] = as_json(self._setup.table)
        write_folder(folder, "fit", about, tables, pictures, texts)

    def __repr__(self) -> str:
        return "\n".join([f"Fit by {self._setup.spec.method}", self.parameters.to_string(), *self.warnings])

    def _repr_html_(self) -> str:
        import html

        return self.parameters.to_html() + "".join(f"<p>{html.escape(text)}</p>" for text in self.warnings)


def _rebased(value: Any, old: Path, new: Path, files: set[str], key: str = "") -> Any:
    """Tables whose paths, relative to the folder `old`, lead to the same files from `new`."""
    if type(value) is dict:
        return {name: _rebased(inner, old, new, files, name) for name, inner in value.items()}
    if isinstance(value, os.PathLike) or (isinstance(value, str) and (key == "file" or value in files)):
        path = located(old, os.fspath(value)).resolve()
        return Path(os.path.relpath(path, new.resolve()) if path.anchor == new.anchor else path).as_posix()
    return value


def fit(
    study: Study,
    *,
    data: Any = None,
    observe: Mapping[str, Any] | None = None,
    estimate: Mapping[str, Any] | None = None,
    likelihood: str | None = None,
    method: str | None = None,
    engine: str | None = None,
    scenario: str | None = None,
    starts: int | None = None,
    samples: int | None = None,
    steps: int | None = None,
    simulations: int | None = None,
    seed: int | None = None,
    parameters: Mapping[str, Any] | None = None,
    threads: int | None = None,
    cluster: Any = None,
) -> Fit:
    """Estimate a study's parameters from reports. Keywords override ``[fit]``; `data` may be a DataFrame.

    `parameters` overrides ``[parameters]``, and `cluster` is as in `Study.run`.
    """
    keys = {
        "data": data,
        "observe": observe,
        "estimate": estimate,
        "likelihood": likelihood,
        "method": method,
    }
    more = {"engine": engine, "scenario": scenario, "starts": starts, "samples": samples, "steps": steps}
    setup = set_up(study, {**keys, **more, "simulations": simulations}, seed, parameters, threads)
    with sharing(setup.threads, cluster) as each:
        found = Fit(setup, estimated(setup, each))
    for warning in found.warnings:
        notice(warning)
    return found
