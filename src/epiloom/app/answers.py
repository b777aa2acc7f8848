"""What the page is sent: its own text, and the answer to a setting of its controls."""

from __future__ import annotations

from functools import cache
from typing import Any

from epiloom.app.bench import Bench
from epiloom.app.questions import MOST_TRIALS
from epiloom.report.charts import style
from epiloom.report.comparison import Comparison
from epiloom.report.curve_charts import band_note, curve_charts
from epiloom.report.markup import environment, locale
from epiloom.report.zone_map import map_data, map_note
from epiloom.results.result import Result
from epiloom.support.language import LANGUAGES, current_language, tr

_templates = cache(lambda: environment("epiloom.app"))


def answer(result: Result) -> dict[str, Any]:
    """The charts, outcomes and map of a result with one scenario."""
    compared = Comparison(result)
    data, cells = compared.curves, compared.cells(result.scenarios[0])
    drawn = map_data(data) if "zones" in result.tables else None
    notes = [tr("Means, with the range that holds 95% of the runs.")] if compared.random else []
    notes += [band_note(data), *result.manifest["notices"]]
    return {
        "charts": curve_charts(data),
        "outcomes": [
            {"head": head, "text": cell.text, "detail": cell.detail} for head, cell in cells.items()
        ],
        "map": drawn and {**drawn, "note": map_note(data)},
        "notes": notes,
    }


def page_html(studies: dict[str, str], chosen: str, bench: Bench | None, problem: str = "") -> str:
    """The page for the study `chosen` among `studies`, titles by key; without a bench, it shows `problem`."""
    form, words = bench.form() if bench else {}, locale()
    words["texts"] |= _texts()
    setup = {
        "study": chosen,
        "lang": current_language(),
        "looks": [style(index) for index in range(MOST_TRIALS)],
    }
    if bench:
        labels = [slider.label for slider in bench.sliders]
        setup |= {"scenarios": form["scenarios"], "measures": bench.measures, "sliders": labels}
    return (
        _templates()
        .get_template("page.html")
        .render(
            title=studies.get(chosen, tr("Study")),
            studies=studies,
            chosen=chosen,
            language=current_language(),
            languages=LANGUAGES,
            form=form,
            problem=problem,
            setup=setup,
            locale=words,
        )
    )


def _texts() -> dict[str, str]:
    return {
        "allow": tr("Allow {route} again", route="{route}"),
        "and": tr("and"),
        "ban": tr("Ban these journeys"),
        "banned": tr("no {route}", route="{route}"),
        "between": tr("Between"),
        "lost": tr("The page has lost epiloom. Start epiloom serve again, then reload."),
        "outdated": tr("The curves do not show your last change."),
        "pin": tr("Pin these curves"),
        "pinned": tr("Pinned"),
        "preparing": tr("Preparing the file…"),
        "running": tr("Running…"),
        "two_zones": tr("Choose two different zones."),
        "unpin": tr("Unpin"),
    }
