"""The report of a percolation, from its folder."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from epiloom.report.blocks import Document, Finding, Section, Widget
from epiloom.report.charts import chart, compact, line
from epiloom.support.figures import GREY, VERMILION
from epiloom.support.folders import Folder
from epiloom.support.language import number, percent, tr

_DOTS = {"mode": "markers", "colour": GREY, "size": 5}
_THEORY = {"colour": VERMILION, "dash": "dash", "width": 1.6}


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
    lines = [line(tr("This network"), sizes["clusters"], x=sizes["size"], look=_DOTS)]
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
    plain = not folder.manifest.get("options", {}).keys() & {"site", "bond", "weighted"}
    title = folder.manifest.get("title") or tr("Percolation")
    return Document(title, subtitle, _finding(summary, plain), [section])


def _finding(summary: Mapping[str, Any], plain: bool) -> Finding:
    """`plain`: whether the occupation probability is simply the share of the people, or of the links."""
    threshold, error = summary["threshold"], summary["threshold_error"]
    if threshold is None:
        return Finding(
            tr("There is no threshold: either no cluster ever outgrows the rest, or one does from the start.")
        )
    share = percent(threshold, digits=3) + (f" ± {percent(error, digits=1)}" if error else "")
    leads = {
        "site": tr(
            "A large outbreak becomes possible once {share} of the people can be infected.", share=share
        ),
        "bond": tr("A large outbreak becomes possible once {share} of the links transmit.", share=share),
    }
    lead = leads.get(
        summary["kind"] if plain else "",
        tr("A large outbreak becomes possible from an occupation of {share}.", share=share),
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
