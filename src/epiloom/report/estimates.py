"""The reports of a fit and of a percolation, from their folders."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from typing import Any

import pandas as pd

from epiloom.report.blocks import Cell, Document, Finding, Section, Table, Widget
from epiloom.report.charts import Json, chart, compact, line
from epiloom.support.figures import GREY, INK, VERMILION
from epiloom.support.folders import Folder
from epiloom.support.language import MISSING, date, listed, number, percent, tr

_DOTS = {"mode": "markers", "colour": INK}
_THEORY = {"colour": VERMILION, "dash": "dash", "width": 1.6}


def fit_document(folder: Folder) -> Document:
    manifest, curves = folder.manifest, folder.table("curves")
    found = {name: _estimate(own) for name, own in manifest["parameters"].items()}
    estimates = [
        f"{name} = {value}"
        if low == high
        else f"{name} = " + tr("{value} ({low} to {high})", value=value, low=low, high=high)
        for name, (value, low, high) in found.items()
    ]
    inside = int(curves["observed"].between(curves["low"], curves["high"]).sum())
    points = [
        tr(
            "{inside} of the {count} reports lie within the range where the fit expects 95% of them.",
            inside=number(inside),
            count=number(len(curves)),
        ),
        *manifest["warnings"],
    ]
    finding = Finding(
        tr("The data give {estimates}.", estimates=listed(estimates)),
        points,
        tr("Brackets hold 95% intervals, which take the model to be right."),
    )
    table = Table(
        [tr("Parameter"), tr("Estimate"), tr("Lowest (95%)"), tr("Highest (95%)")],
        [[Cell(text) for text in (name, *values)] for name, values in found.items()],
        cards=False,
    )
    charts = [_fit_chart(str(column), rows) for column, rows in curves.groupby("column", sort=False)]
    note = tr("The inner band is the uncertainty of the curve; the outer one should hold 95% of the reports.")
    subtitle = " · ".join(filter(None, [tr("Fit to data"), manifest["method"], manifest["likelihood"]]))
    section = Section("fit", tr("Fit to data"), [Widget("charts", charts, note), table])
    return Document(manifest["title"] or tr("Fit to data"), subtitle, finding, [section])


def _estimate(found: Mapping[str, Any]) -> list[str]:
    keys = ("estimate", "low", "high")
    if "dates" in found:
        return [date(dt.date.fromisoformat(found["dates"][key])) for key in keys]
    return [MISSING if found[key] is None else number(found[key]) for key in keys]


def _fit_chart(column: str, rows: pd.DataFrame) -> Json:
    start = None
    if "date" in rows:
        start = (rows["date"].iloc[0] - pd.Timedelta(days=rows["time"].iloc[0])).round("s").isoformat() + "Z"
    bands = ((rows["low"], rows["high"]), (rows["fitted_low"], rows["fitted_high"]))
    lines = [line(tr("Fit"), rows["fitted"], bands=bands), line(tr("Reports"), rows["observed"], look=_DOTS)]
    x = {"title": "" if start else tr("Time (days)"), "values": compact(rows["time"], 8), "start": start}
    return chart(column, lines, x, {"title": column, "may_log": True})


def percolation_document(folder: Folder) -> Document:
    summary, curves, sizes = folder.manifest["summary"], folder.table("curves"), folder.table("cluster_sizes")
    threshold = summary["threshold"]
    marks = [] if threshold is None else [{"at": threshold, "name": tr("Threshold")}]
    x = {"title": tr("Occupation probability"), "values": compact(curves["p"], 6)}
    charts = []
    for column, label in (("largest", tr("Largest cluster")), ("mean_size", tr("Mean cluster size"))):
        mean, error = curves[column], 2 * curves[f"{column}_error"].fillna(0)
        theory = curves[f"theory_{column}"].where(curves[f"theory_{column}"] <= 2 * mean.max())
        lines = [
            line(tr("This network"), mean, bands=((mean - error, mean + error),)),
            line(tr("Random network with the same degrees"), theory, look=_THEORY),
        ]
        charts.append(chart(label, lines, x, {"title": label, "percent": column == "largest"}, marks=marks))
    label = tr("Clusters of each size at p = {p}", p=number(folder.manifest["p"]))
    lines = [
        line(
            tr("This network"), sizes["clusters"], x=sizes["size"], look={**_DOTS, "colour": GREY, "size": 5}
        )
    ]
    y = {"title": tr("Clusters"), "log": True, "free": True}
    charts.append(chart(label, lines, {"title": tr("Size"), "log": True}, y, scatter=True))
    counts = {key: number(summary[key]) for key in ("nodes", "edges", "runs")}
    subtitle = tr("{nodes} people · {edges} links · runs: {runs}", **counts)
    section = Section(
        "percolation",
        tr("Percolation"),
        [Widget("charts", charts, tr("Bands are two standard errors wide on each side."))],
    )
    subtitle += f" · {tr('Seed')} {summary['seed']}"
    return Document(tr("Percolation"), subtitle, _percolation_finding(summary), [section])


def _percolation_finding(summary: Mapping[str, Any]) -> Finding:
    threshold, error = summary["threshold"], summary["threshold_error"]
    if threshold is None:
        return Finding(tr("There is no threshold: no cluster ever outgrows the rest."))
    share = percent(threshold, digits=3) + (f" ± {percent(error, digits=1)}" if error else "")
    leads = {
        "site": tr(
            "A large outbreak becomes possible once {share} of the people can be infected.", share=share
        ),
        "bond": tr("A large outbreak becomes possible once {share} of the links transmit.", share=share),
    }
    lead = leads.get(
        summary["kind"], tr("A large outbreak becomes possible from an occupation of {share}.", share=share)
    )
    points = []
    if (theory := summary["theory_threshold"]) is not None:
        points.append(
            tr(
                "A random network with the same degrees has its threshold at {share}.",
                share=percent(theory, digits=3),
            )
        )
    if (alarm := summary["alarm"])["p"] is not None:
        values = {"level": percent(alarm["level"]), "share": percent(alarm["p"], digits=3)}
        points.append(tr("The largest cluster holds {level} of the people at {share}.", **values))
    if summary["width"]:
        points.append(
            tr("At this size, the transition is blurred over about {width}.", width=percent(summary["width"]))
        )
    return Finding(lead, points, tr("The figure after ± is the standard error over the runs."))
