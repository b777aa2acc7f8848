"""The report of a fit, from its folder."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from typing import Any

import pandas as pd

from epiloom.report.blocks import Cell, Document, Finding, Section, Table, Widget
from epiloom.report.charts import Json, chart, compact, line
from epiloom.support.figures import INK
from epiloom.support.folders import Folder
from epiloom.support.language import MISSING, date, listed, number, tr

_DOTS = {"mode": "markers", "colour": INK}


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
