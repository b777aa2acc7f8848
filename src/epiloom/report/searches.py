"""The reports of a sweep and of an optimisation, from their folders."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from epiloom.report.blocks import Block, Cell, Document, Finding, Note, Section, Table, Widget
from epiloom.report.charts import Json, chart, line, style
from epiloom.results.labels import outcome_label, outcome_value
from epiloom.support.figures import BLUE, GREY, VERMILION
from epiloom.support.folders import Folder
from epiloom.support.language import listed, number, percent, quoted, tr

_MOST_ROWS = 24
_MOST_DOTS = 1000
_MOST_LINES = 12
_MOST_OUTCOMES = 6


def _setting(row: Mapping[str, Any], varied: Sequence[str]) -> str:
    return listed(f"{name} = {number(row[name], digits=4)}" for name in varied)


def _choice(row: Mapping[str, Any], manifest: Mapping[str, Any]) -> str:
    """A setting, with its scenario if there were several."""
    setting = _setting(row, manifest["varied"])
    several = len(manifest["study"].get("scenarios", ())) > 1
    return (
        tr("{scenario} with {setting}", scenario=quoted(row["scenario"]), setting=setting)
        if several
        else setting
    )


def _value(outcome: str, value: float, manifest: Mapping[str, Any]) -> str:
    """The mean of a condition is the share of the runs that meet it."""
    return percent(value) if outcome in manifest.get("conditions", ()) else outcome_value(outcome, value)


def _label(expression: str) -> str:
    return outcome_label(expression) if expression.isidentifier() else expression


def sweep_document(folder: Folder) -> Document:
    manifest, points = folder.manifest, folder.table("points")
    varied = manifest["varied"]
    known = [name for name in manifest["outcomes"] if points[name].notna().any()]
    outcomes = ([name for name in known if points[name].nunique() > 1] or known)[:_MOST_OUTCOMES]
    sentences = [_extremes(points, manifest, outcome) for outcome in outcomes]
    charts = [_sweep_chart(points, manifest, name, outcome) for outcome in outcomes for name in varied[:8]]
    blocks: list[Block] = [Widget("charts", charts, _sweep_note(manifest))]
    if "sensitivity" in folder.table_names:
        indices = folder.table("sensitivity").query("outcome in @outcomes")
        sentences[1:1] = list(_most_influential(indices, outcomes[0]))
        blocks.append(_sensitivity_table(indices))
    elif len(points) <= 2 * _MOST_ROWS:
        blocks.append(_settings_table(tr("Setting"), points, manifest, outcomes))
    count = number(points["point"].nunique())
    subtitle = tr("Sweep of {names} · settings tried: {count}", names=listed(varied), count=count)
    finding = Finding(
        sentences[0], sentences[1:], tr("Each figure is the mean over the runs of one setting.")
    )
    return Document(
        manifest["title"] or tr("Sweep"), subtitle, finding, [Section("sweep", tr("Sweep"), blocks)]
    )


def _extremes(points: pd.DataFrame, manifest: Mapping[str, Any], outcome: str) -> str:
    def end(row: Any) -> str:
        return f"{_value(outcome, row[outcome], manifest)} ({_choice(row, manifest)})"

    low, high = points.loc[points[outcome].idxmin()], points.loc[points[outcome].idxmax()]
    return tr("{outcome}: from {low} to {high}.", outcome=_label(outcome), low=end(low), high=end(high))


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
        label = ", ".join([*parts, *([_setting(rows.iloc[0], apart)] if apart else [])])
        means = rows.groupby(name)[outcome].mean() if grid else rows.head(_MOST_DOTS).set_index(name)[outcome]
        look = {**style(index), "mode": "lines+markers" if grid else "markers"}
        lines.append(line(label, means, x=means.index, look=look))
    heading = _label(outcome) + (f" · {name}" if others else "")
    y = {"title": _label(outcome), "percent": outcome in ("attack_rate", *manifest["conditions"])}
    return chart(heading, lines, {"title": name}, y, scatter=not grid)


def _settings_table(
    head: str, points: pd.DataFrame, manifest: Mapping[str, Any], outcomes: Sequence[str]
) -> Table:
    rows = [
        [Cell(_choice(row, manifest)), *[Cell(_value(name, row[name], manifest)) for name in outcomes]]
        for row in points.to_dict("records")
    ]
    return Table([head, *map(_label, outcomes)], rows, cards=False)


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
            Cell(_label(row["outcome"]) + (f" ({row['scenario']})" if several else "")),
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
        blocks.append(_settings_table(tr("Best settings"), shown, manifest, aims))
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
    y_axis = {"title": _label(y), "free": True}
    return chart(f"{_label(y)} · {x}", lines, {"title": _label(x)}, y_axis, scatter=True, marks=marks)


def _optimum_finding(manifest: Mapping[str, Any]) -> Finding:
    points = []
    if manifest["subject_to"]:
        points.append(tr("{label}: {value}.", label=tr("Conditions"), value=listed(manifest["subject_to"])))
    if not manifest["best"]:
        return Finding(tr("None of the settings tried meets the conditions."), points)
    for aim, value in reversed((manifest["checked"] or manifest)["objectives"].items()):
        points.insert(0, tr("{label}: {value}.", label=_label(aim), value=outcome_value(aim, value)))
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
        setting=_choice({**manifest["best"], "scenario": manifest["scenario"]}, manifest),
    )
    if checked and not checked["met"]:
        lead += " " + tr("Fresh runs do not confirm that it meets the conditions.")
    note = (
        tr("With two aims no setting is best in both: see the trade-offs.")
        if len(manifest["minimize"]) > 1
        else ""
    )
    return Finding(lead, points, note)
