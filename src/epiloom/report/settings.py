"""Settings of varied parameters, and their outcomes, in words: for sweeps and optimisations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from epiloom.expressions.parser import IDENTIFIER
from epiloom.report.blocks import Cell, Table
from epiloom.report.measures import condition
from epiloom.results.labels import outcome_label, outcome_value
from epiloom.support.language import listed, number, percent, quoted, tr


def setting(row: Mapping[str, Any], varied: Sequence[str]) -> str:
    return listed(f"{name} = {number(row[name], digits=5)}" for name in varied)


def choice(row: Mapping[str, Any], manifest: Mapping[str, Any]) -> str:
    """The parameters that matter to the row's scenario, and its name if there were several."""
    asked = " ".join(text for key in ("outcomes", "minimize", "subject_to") for text in manifest.get(key, ()))
    matter = {*manifest["read"][row["scenario"]], *IDENTIFIER.findall(asked)}
    values = setting(row, [name for name in manifest["varied"] if name in matter])
    if values and len(manifest["scenarios"]) > 1:
        return tr("{scenario} with {setting}", scenario=quoted(row["scenario"]), setting=values)
    return values or quoted(row["scenario"])


def written_outcome(outcome: str, value: float, manifest: Mapping[str, Any]) -> str:
    """The mean of a condition is the share of the runs that meet it."""
    return percent(value) if outcome in manifest.get("conditions", ()) else outcome_value(outcome, value)


def outcome_heading(expression: str) -> str:
    return outcome_label(expression) if expression.isidentifier() else condition(expression)


def settings_table(
    head: str, points: pd.DataFrame, manifest: Mapping[str, Any], outcomes: Sequence[str]
) -> Table:
    """A row for each different choice."""
    rows = [
        [Cell(text), *[Cell(written_outcome(name, row[name], manifest)) for name in outcomes]]
        for text, row in {choice(row, manifest): row for row in points.to_dict("records")}.items()
    ]
    return Table([head, *map(outcome_heading, outcomes)], rows, cards=False)
