"""The report of an optimisation, from its folder."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from epiloom.report.blocks import Block, Document, Finding, Note, Section, Widget
from epiloom.report.charts import Json, chart, line
from epiloom.report.measures import condition
from epiloom.report.settings import choice, outcome_heading, settings_table
from epiloom.results.labels import outcome_value
from epiloom.support.figures import BLUE, GREY, VERMILION
from epiloom.support.folders import Folder
from epiloom.support.language import listed, number, percent, tr

_MOST_ROWS = 24


def optimum_document(folder: Folder) -> Document:
    manifest, tried = folder.manifest, folder.table("tried")
    varied, aims = manifest["varied"], manifest["minimize"]
    charts = [_tried_chart(tried, name, aims[0], manifest) for name in varied]
    ranked = tried[tried["feasible"]].sort_values(aims[0])
    if "front" in folder.table_names:
        ranked = folder.table("front").sort_values(aims[0])
        front = line(
            tr("Best trade-offs"),
            ranked[aims[1]],
            x=ranked[aims[0]],
            look={"mode": "lines+markers", "colour": VERMILION},
        )
        trade = _tried_chart(tried, aims[0], aims[1], {})
        charts.insert(0, {**trade, "name": tr("Best trade-offs"), "lines": [*trade["lines"], front]})
    blocks: list[Block] = [Widget("charts", charts)]
    if len(ranked):
        shown = ranked.iloc[:: -(-len(ranked) // _MOST_ROWS)] if len(aims) > 1 else ranked.head(8)
        blocks.append(settings_table(tr("Best settings"), shown, manifest, aims))
    if manifest["checked"]:
        blocks.append(
            Note(tr("The runs of the search flatter its winner; the finding comes from fresh ones."))
        )
    subtitle = tr(
        "Optimisation of {names} · settings tried: {count}", names=listed(varied), count=number(len(tried))
    )
    section = Section("optimum", tr("Optimisation"), blocks)
    return Document(manifest["title"] or tr("Optimisation"), subtitle, _optimum_finding(manifest), [section])


def _tried_chart(tried: pd.DataFrame, x: str, y: str, manifest: Mapping[str, Any]) -> Json:
    kinds = [
        (tr("Meets the conditions"), tried["feasible"], {"colour": BLUE}),
        (tr("Does not meet them"), ~tried["feasible"], {"colour": GREY, "symbol": "x-thin-open"}),
    ]
    lines = [
        line(name, tried[y][own], x=tried[x][own], look={**look, "mode": "markers", "size": 7})
        for name, own, look in kinds
        if own.any()
    ]
    marks = [{"at": best[x], "name": tr("Best")}] if (best := manifest.get("best")) else []
    y_axis = {"title": outcome_heading(y), "free": True}
    return chart(
        f"{outcome_heading(y)} · {x}", lines, {"title": outcome_heading(x)}, y_axis, scatter=True, marks=marks
    )


def _optimum_finding(manifest: Mapping[str, Any]) -> Finding:
    points = []
    if manifest["subject_to"]:
        points.append(
            tr(
                "{label}: {value}.",
                label=tr("Conditions"),
                value=listed(map(condition, manifest["subject_to"])),
            )
        )
    if not manifest["best"]:
        return Finding(tr("None of the settings tried meets the conditions."), points)
    for aim, value in reversed((manifest["checked"] or manifest)["objectives"].items()):
        points.insert(0, tr("{label}: {value}.", label=outcome_heading(aim), value=outcome_value(aim, value)))
    if checked := manifest["subject_to"] and manifest["checked"]:
        values = {key: percent(checked[key], digits=3) for key in ("share", "low", "high")}
        points.append(
            tr(
                "In {runs} fresh runs, they hold in {share} ({low} to {high}); {wanted} was asked for.",
                runs=number(checked["runs"]),
                wanted=percent(manifest["confidence"], digits=3),
                **values,
            )
        )
    lead = tr(
        "The best setting found is {setting}.",
        setting=choice({**manifest["best"], "scenario": manifest["scenario"]}, manifest),
    )
    if checked and not checked["met"]:
        lead += " " + tr("Fresh runs do not confirm that it meets the conditions.")
    note = (
        tr("With two aims no setting is best in both: see the trade-offs.")
        if len(manifest["minimize"]) > 1
        else ""
    )
    return Finding(lead, points, note)
