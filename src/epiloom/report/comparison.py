"""A result's scenarios side by side."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from epiloom.report.blocks import Cell, Table
from epiloom.report.measures import measures_of, restricts
from epiloom.results.curves import Curves
from epiloom.results.labels import outcome_label, outcome_value
from epiloom.results.result import Result
from epiloom.results.summary import mean_interval
from epiloom.support.arrays import Floats
from epiloom.support.language import MISSING, from_to, number, percent, quoted, rounded_days, tr

_NOISE = 1e-6  # solvers are no more exact than this share of a value


class Comparison:
    """Outcomes by scenario; differences are from the first."""

    def __init__(self, result: Result) -> None:
        self.curves = Curves(result)
        self.scenarios, self.model = result.scenarios, result.manifest["model"]
        self.runs: int = result.manifest["runs"]
        self.random = self.runs > 1  # a single run is compared as it is, and the finding says so
        self.expectations = result.manifest["study"]["run"]["engine"] == "master"
        self._runs = dict(list(result.runs.groupby("scenario", sort=False)))
        self._rows: dict[tuple[str, str], Any] = {}
        self._restricting = [
            name for name, measure in measures_of(result.manifest["study"]).items() if restricts(measure)
        ]

    def has(self, column: str) -> bool:
        return column in self.curves.result.runs

    def values(self, scenario: str, column: str) -> Floats:
        return self._runs[scenario][column].to_numpy(dtype=float)

    def row(self, scenario: str, column: str) -> Any:
        """A row of `Result.summary`."""
        if (scenario, column) not in self._rows:
            wanted = list(dict.fromkeys([column, *self.columns()]))
            summary = self.curves.result.summary(wanted)
            self._rows |= {(row.scenario, row.outcome): row for row in summary.itertuples()}
        return self._rows[scenario, column]

    def end(self, scenario: str) -> float:
        """The last time, less any error of rounding."""
        return float(self.curves.times(scenario)[-1]) * (1 - 1e-9)

    def saturated_runs(self, scenario: str) -> Floats:
        """1 for each run in which care went over capacity, else 0."""
        return 1.0 - np.isnan(self.values(scenario, "first_saturated"))

    def saturation(self, scenario: str) -> float:
        return float(self.saturated_runs(scenario).mean())

    def restrictions(self, scenario: str) -> dict[str, float]:
        """The mean days in force of each restriction that acted."""
        means = {name: float(self.values(scenario, f"time_on_{name}").mean()) for name in self._restricting}
        return {name: mean for name, mean in means.items() if mean > 0}

    def lowest(self, values: Mapping[str, Floats]) -> list[str]:
        """The scenario with the lowest mean, then those that the runs cannot tell from it."""
        ranked = sorted(values, key=lambda name: values[name].mean())
        best = values[ranked[0]]
        slack = _NOISE * abs(best.mean())
        return [name for name in ranked if not mean_interval(values[name] - best, self.random)[1] > slack]

    def changes_nothing(self, scenario: str) -> bool:
        """Whether each run has the cases that it has in the first scenario."""
        own, first = (self.values(name, "cases") for name in (scenario, self.scenarios[0]))
        return bool(np.allclose(own, first, rtol=_NOISE, atol=0))

    def columns(self) -> list[str]:
        """The outcomes that a decision rests on."""
        infected, runs = self.model["infected"], self.curves.result.runs
        wanted = (
            ["cases", "attack_rate"]
            if infected
            else [f"final_{own}" for own in self.model["compartments"][:5]]
        )
        wanted += [f"peak_{self.curves.main_names()[0]}"] if infected else []
        wanted += [*(f"final_{own}" for own in self.model["dead"]), "time_saturated", "work_lost"]
        wanted += ["cost"] if self.has("cost") and runs["cost"].any() else []
        return [column for column in dict.fromkeys(wanted) if self.has(column)]

    def cells(self, scenario: str) -> dict[str, Cell]:
        """A scenario's outcomes by their heading."""
        cells = {}
        for column in self.columns():
            row = self.row(scenario, column)
            mean, low, high = (outcome_value(column, value) for value in (row.mean, row.q025, row.q975))
            if column == "cases" and len(self.scenarios) > 1:
                cells[outcome_label(column)] = Cell(mean, _range(low, high))
                cells[tr("Cases averted")] = self._averted(scenario)
                continue
            if column == "time_saturated" and self.random:
                cells[tr("Runs over capacity")] = Cell(percent(self.saturation(scenario)))
            cells[outcome_label(column, self.model)] = Cell(mean, _range(low, high))
        if self._restricting:
            spans = self.restrictions(scenario)
            cell = Cell(
                " / ".join(number(rounded_days(span)) for span in spans.values()) or "0", " / ".join(spans)
            )
            cells[tr("Days of restriction")] = cell
        return cells

    def table(self) -> Table:
        cells = {name: self.cells(name) for name in self.scenarios}
        notes = []
        if self.random:
            notes.append(tr("Means, with the range that holds 95% of the runs."))
        if len(cells) > 1 and self.model["infected"]:
            notes.append(tr("Cases averted are counted against {name}.", name=quoted(self.scenarios[0])))
            notes += (
                [tr("Their range is the 95% interval of the mean, from paired runs.")] if self.random else []
            )
        if self._restricting:
            notes.append(tr("A measure that is never lifted counts up to the end of the study."))
        rows = [[Cell(name), *own.values()] for name, own in cells.items()]
        return Table([tr("Scenario"), *cells[self.scenarios[0]]], rows, " ".join(notes))

    def _averted(self, scenario: str) -> Cell:
        if scenario == self.scenarios[0]:
            return Cell(MISSING)
        if self.changes_nothing(scenario):
            return Cell(number(0))
        row = self.row(scenario, "cases")
        mean, low, high = (
            outcome_value("cases", -value)
            for value in (row.difference, row.difference_high, row.difference_low)
        )
        return Cell(mean, "" if math.isnan(row.difference_low) else _range(low, high))


def _range(low: str, high: str) -> str:
    return "" if low == high else from_to(low, high)
