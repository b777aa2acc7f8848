"""The columns of ``result.runs`` in words."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from epiloom.support.language import number, percent, rounded_days, tr


def outcome_label(column: str, model: Mapping[str, Any] | None = None) -> str:
    """`model` is a manifest's; with it, the dead and a lone infected compartment are called so."""
    fixed = {
        "cases": tr("Cases"),
        "attack_rate": tr("Attack rate"),
        "duration": tr("Duration (days)"),
        "first_saturated": tr("First day over capacity"),
        "time_saturated": tr("Days over capacity"),
        "work_lost": tr("Work lost (person-days)"),
        "cost": tr("Cost"),
    }
    if model and len(model["infected"]) == 1:
        fixed[f"peak_{model['infected'][0]}"] = tr("Infected at the peak")
        fixed[f"peak_time_{model['infected'][0]}"] = tr("Day of the peak")
    if model and len(model["dead"]) == 1:
        fixed[f"final_{model['dead'][0]}"] = tr("Deaths")
    patterns = {
        "peak_time_": lambda name: tr("Day of the peak of {name}", name=name),
        "peak_": lambda name: tr("Peak of {name}", name=name),
        "final_": lambda name: tr("{name} at the end", name=name),
        "time_on_": lambda name: tr("Days of {name}", name=name),
        "starts_": lambda name: tr("Starts of {name}", name=name),
        "first_start_": lambda name: tr("First day of {name}", name=name),
    }
    if column in fixed:
        return fixed[column]
    prefix = next((prefix for prefix in patterns if column.startswith(prefix)), None)
    return patterns[prefix](column.removeprefix(prefix)) if prefix else column


def outcome_value(column: str, value: float) -> str:
    """A value of that column, with no more digits than a reader can use."""
    if column == "attack_rate":
        return percent(value)
    if column in ("duration", "first_saturated", "time_saturated"):
        return number(rounded_days(value))
    return number(round(value, 6) if column.isidentifier() and outcome_label(column) != column else value)


def run_line(manifest: Mapping[str, Any]) -> str:
    """How a result was computed, in a few words."""
    parts = [tr("{count} people", count=number(manifest["population"]["size"]))]
    parts.append(tr("engine {engine}", engine=manifest["study"]["run"]["engine"]))
    if manifest["random"]:
        parts.append(tr("runs of each scenario: {count}", count=number(manifest["runs"])))
    return " · ".join(parts)
