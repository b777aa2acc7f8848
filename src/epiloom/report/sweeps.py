"""The report of a sweep, from its folder."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from epiloom.report.blocks import Block, Cell, Document, Finding, Section, Table, Widget
from epiloom.report.charts import Json, chart, line, style
from epiloom.report.settings import choice, outcome_heading, setting, settings_table, written_outcome
from epiloom.support.folders import Folder
from epiloom.support.language import listed, number, quoted, tr

_MOST_ROWS = 48
_MOST_DOTS = 1000
_MOST_LINES = 12
_MOST_OUTCOMES = 6


def sweep_document(folder: Folder) -> Document:
    manifest, points = folder.manifest, folder.table("points")
    varied = manifest["varied"]
    known = [name for name in manifest["outcomes"] if points[name].notna().any()]
    if not known:
        never = tr(
            "{outcome}: it never happens, at any setting tried.",
            outcome=listed(map(outcome_heading, manifest["outcomes"])),
        )
        return Document(manifest["title"] or tr("Sweep"), tr("Sweep"), Finding(never), [])
    outcomes = ([name for name in known if points[name].nunique() > 1] or known)[:_MOST_OUTCOMES]
    sentences = [_extremes(points, manifest, outcome) for outcome in outcomes]
    charts = [_sweep_chart(points, manifest, name, outcome) for outcome in outcomes for name in varied[:8]]
    blocks: list[Block] = [Widget("charts", charts, _sweep_note(manifest))]
    if "sensitivity" in folder.table_names:
        indices = folder.table("sensitivity").query("outcome in @outcomes")
        sentences[1:1] = list(_most_influential(indices, outcomes[0]))
        blocks.append(_sensitivity_table(indices))
    elif points["point"].nunique() <= _MOST_ROWS:
        table = settings_table(tr("Setting"), points, manifest, outcomes)
        blocks += [table] if len(table.rows) <= _MOST_ROWS else []
    count = number(points["point"].nunique())
    subtitle = tr("Sweep of {names} · settings tried: {count}", names=listed(varied), count=count)
    note = tr("Each figure is the mean over the runs of one setting.") if manifest["runs"] > 1 else ""
    if set(outcomes) & set(manifest["conditions"]):
        note = f"{note} {tr('The figure for a condition is the share of the runs that meet it.')}".strip()
    finding = Finding(sentences[0], sentences[1:], note)
    return Document(
        manifest["title"] or tr("Sweep"), subtitle, finding, [Section("sweep", tr("Sweep"), blocks)]
    )


def _extremes(points: pd.DataFrame, manifest: Mapping[str, Any], outcome: str) -> str:
    def end(row: Any) -> str:
        return f"{written_outcome(outcome, row[outcome], manifest)} ({choice(row, manifest)})"

    low, high = points.loc[points[outcome].idxmin()], points.loc[points[outcome].idxmax()]
    if low[outcome] == high[outcome]:
        value = written_outcome(outcome, low[outcome], manifest)
        return tr("{label}: {value}.", label=outcome_heading(outcome), value=value)
    return tr(
        "{outcome}: from {low} to {high}.", outcome=outcome_heading(outcome), low=end(low), high=end(high)
    )


def _sweep_note(manifest: Mapping[str, Any]) -> str:
    if manifest["method"] != "grid":
        return tr("Each dot is one setting of all the varied parameters.")
    if len(manifest["varied"]) == 1:
        return ""
    return tr("Where a line does not name the other parameters, it is the mean over their values.")


def _sweep_chart(points: pd.DataFrame, manifest: Mapping[str, Any], name: str, outcome: str) -> Json:
    grid, others = manifest["method"] == "grid", [other for other in manifest["varied"] if other != name]
    several = points["scenario"].nunique() > 1
    apart = others if grid and len(points.groupby(["scenario", *others])) <= _MOST_LINES else []
    lines = []
    for index, (key, rows) in enumerate(points.groupby(["scenario", *apart], sort=False)):
        parts = [key[0]] if several or not apart else []
        label = ", ".join([*parts, *([setting(rows.iloc[0], apart)] if apart else [])])
        means = rows.groupby(name)[outcome].mean() if grid else rows.head(_MOST_DOTS).set_index(name)[outcome]
        look = {**style(index), "mode": "lines+markers" if grid else "markers"}
        lines.append(line(label, means, x=means.index, look=look))
    heading = outcome_heading(outcome) + (f" · {name}" if others else "")
    y = {"title": outcome_heading(outcome), "percent": outcome in ("attack_rate", *manifest["conditions"])}
    return chart(heading, lines, {"title": name}, y, scatter=not grid)


def _most_influential(indices: pd.DataFrame, outcome: str) -> Iterator[str]:
    for scenario, rows in (
        indices[indices["outcome"] == outcome].dropna(subset="total").groupby("scenario", sort=False)
    ):
        top = rows.loc[rows["total"].idxmax()]
        yield tr(
            "Under {scenario}, {name} weighs most on this: its total index is {value}.",
            scenario=quoted(scenario),
            name=top["parameter"],
            value=tr(
                "{value} ({low} to {high})",
                value=_index(top["total"]),
                low=_index(top["total_low"]),
                high=_index(top["total_high"]),
            ),
        )


def _index(value: float) -> str:
    return number(value, decimals=2)


def _sensitivity_table(indices: pd.DataFrame) -> Table:
    def cell(row: Mapping[str, Any], kind: str) -> Cell:
        return Cell(
            _index(row[kind]),
            tr("{low} to {high}", low=_index(row[f"{kind}_low"]), high=_index(row[f"{kind}_high"])),
        )

    several = indices["scenario"].nunique() > 1
    rows = [
        [
            Cell(outcome_heading(row["outcome"]) + (f" ({row['scenario']})" if several else "")),
            Cell(row["parameter"]),
            cell(row, "first"),
            cell(row, "total"),
        ]
        for row in indices.to_dict("records")
    ]
    note = tr(
        "Sobol indices: the share of an outcome's variance that a parameter explains, with 95% intervals."
    )
    return Table(
        [tr("Outcome"), tr("Parameter"), tr("Alone"), tr("With the others")], rows, note, cards=False
    )
