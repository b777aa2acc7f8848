"""The report of a run."""

from __future__ import annotations

from collections.abc import Iterator

from epiloom.report.blocks import Document, Section, Widget
from epiloom.report.comparison import Comparison
from epiloom.report.curve_charts import band_note, curve_charts
from epiloom.report.findings import finding
from epiloom.report.network_spread import spread_section
from epiloom.report.zone_map import map_data, map_note
from epiloom.results.curves import Curves
from epiloom.results.labels import run_line
from epiloom.results.pictures import has_small_network
from epiloom.results.result import Result
from epiloom.support.language import tr


def run_document(result: Result) -> Document:
    compared = Comparison(result)
    data = compared.curves
    sections = [
        Section("scenarios", tr("Scenarios"), [compared.table()]),
        Section("curves", tr("Curves"), [Widget("charts", curve_charts(data), band_note(data))]),
        *_places(data),
    ]
    return Document(
        result.manifest["title"] or tr("Study"), run_line(result.manifest), finding(compared), sections
    )


def _places(data: Curves) -> Iterator[Section]:
    if "zones" in data.result.tables:
        yield Section("map", tr("Map"), [Widget("map", map_data(data), map_note(data))])
    elif has_small_network(data):
        yield spread_section(data)
