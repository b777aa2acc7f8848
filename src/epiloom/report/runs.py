"""The report of a run."""

from __future__ import annotations

from collections.abc import Iterator

from epiloom.errors import StudyError
from epiloom.report.blocks import Document, Note, Section, Widget
from epiloom.report.comparison import Comparison
from epiloom.report.curve_charts import band_note, curve_charts
from epiloom.report.findings import finding
from epiloom.report.places import MOST_ARROWS, map_data, spread_data
from epiloom.results.curves import Curves
from epiloom.results.labels import run_line
from epiloom.results.pictures import has_small_network
from epiloom.results.result import Result
from epiloom.support.language import tr
from epiloom.support.notices import notice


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


def map_note(data: Curves, arrows: int) -> str:
    """How to read a map that has this many arrows."""
    notes = [tr("Arrows are daily journeys, dashed while a measure limits them.")] if arrows else []
    if arrows == MOST_ARROWS:
        notes.append(tr("Only the {count} largest flows are drawn.", count=arrows))
    if data.has_care:
        notes.append(
            tr("Care is coping under 70% of its capacity, strained above that, and saturated from 100%.")
        )
    if data.result.manifest["random"]:
        notes.append(tr("The map shows means over the runs."))
    return " ".join(notes)


def _places(data: Curves) -> Iterator[Section]:
    if "zones" in data.result.tables:
        drawn = map_data(data)
        yield Section("map", tr("Map"), [Widget("map", drawn, map_note(data, len(drawn["flows"])))])
    elif has_small_network(data):
        try:
            spread, run = spread_data(data)
        except StudyError as error:
            notice(f"The report leaves out the spread on the network: {error}")
            missing = Note(tr("The run could not be replayed, so its spread is not shown."))
            yield Section("spread", tr("Spread on the network"), [missing])
            return
        note = tr(
            "One run (number {run}), with a middling number of cases. The infected are larger; dark "
            "lines are the latest infections.",
            run=run,
        )
        yield Section("spread", tr("Spread on the network"), [Widget("spread", spread, note)])
