"""From blocks to HTML. Everything is escaped unless it was built as markup."""

from __future__ import annotations

import base64
import hashlib
import re
from functools import cache
from importlib import resources
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from epiloom._version import __version__
from epiloom.report.blocks import Document
from epiloom.support.language import calendar_names, current_language, locale_tag, separators, tr

_SCRIPTS = ("common.js", "charts.js", "map.js", "spread.js")


def environment(*packages: str) -> Environment:
    """Templates from the report's package and from `packages`."""
    loader = ChoiceLoader([PackageLoader(package) for package in (*packages, "epiloom.report")])
    templates = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    templates.globals |= {"tr": tr, "version": __version__}
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    templates.filters["macro"] = lambda block: type(block).__name__.lower()
    return templates


_environment = cache(environment)


def asset(name: str, package: str = "epiloom.report") -> str:
    return (resources.files(package) / "static" / name).read_text(encoding="utf-8")


def scripts() -> str:
    """The scripts that draw the widgets."""
    return "\n".join(map(asset, _SCRIPTS))


@cache
def plotly() -> str:
    """Plotly's own copy of its script, safe to stand inside a page."""
    script = (resources.files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    return re.sub(r"<(?=/script|!--)", r"\\x3C", script)


def locale() -> dict[str, Any]:
    """What the scripts need to speak the language in use."""
    decimal, thousands = separators(current_language())
    dates = {"dayMonth": "%-d %b", "dayMonthYear": "%-d %b %Y", "month": "%b %Y"}
    texts = {
        "amber": tr("strained"),
        "care": tr("Care"),
        "day": tr("Day {time}", time="{time}"),
        "flow": tr(
            "{origin} to {destination}: {count} people a day",
            origin="{from}",
            destination="{to}",
            count="{count}",
        ),
        "green": tr("coping"),
        "ill": tr("Ill"),
        "keys": tr("The left and right arrow keys read the values; + and - zoom."),
        "log": tr("Logarithmic scale"),
        "map": tr("Map"),
        "pause": tr("Pause"),
        "play": tr("Play"),
        "red": tr("saturated"),
        "scenario": tr("Scenario"),
        "share_ill": tr("Share of residents who are ill"),
        "show": tr("Show"),
        "spread": tr("Spread on the network"),
        "time": tr("Time"),
        "well": tr("Well"),
        "zone": tr("Zone"),
        "zone_counts": tr("{zone}: {ill} ill, {well} well", zone="{zone}", ill="{ill}", well="{well}"),
    }
    formats = {"decimal": decimal, "thousands": thousands, **dates, **calendar_names()}
    return {"tag": locale_tag(), "plotly": formats, "texts": texts}


def page(document: Document) -> str:
    """The report as one file. Its policy lets only its own scripts run, and lets nothing be fetched."""
    own = [plotly(), f"{scripts()}\nepiloom.mount(document);"]
    digests = [base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in own]
    allowed = " ".join(f"'sha256-{digest}'" for digest in digests)
    return (
        _environment()
        .get_template("report.html")
        .render(
            document=document,
            language=current_language(),
            locale=locale(),
            policy=f"default-src 'none'; style-src 'unsafe-inline'; img-src data:; script-src {allowed}",
            style=Markup(asset("style.css") + asset("report.css")),
            scripts=[Markup(script) for script in own],
        )
    )
