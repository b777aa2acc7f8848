"""``epiloom run``."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epiloom.cli import common
from epiloom.errors import StudyError

if TYPE_CHECKING:
    from epiloom.results.result import Result


def command(
    study: common.StudyFile = None,
    example: common.ExampleName = None,
    assignments: common.Assignments = None,
    engine: common.EngineName = None,
    runs: common.Runs = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="When to stop: a time or a date.")] = None,
    seed: common.Seed = None,
    threads: common.Threads = None,
    cluster: common.Cluster = None,
    out: common.Out = None,
    report: Annotated[
        bool, typer.Option("--report", help="Also write report.html in the --out folder.")
    ] = False,
    lang: common.Lang = "en",
    as_json: common.Json = False,
) -> None:
    """Run a study and compare its scenarios."""
    import epiloom
    from epiloom.support.folders import check_destination
    from epiloom.support.language import language

    if report and out is None:
        raise StudyError("--report needs a folder to write in. Add --out DIR.")
    with language(lang):
        chosen = common.chosen_study(study, example)
        if out is not None:
            check_destination(out, ["series.csv", "runs.csv", *(["report.html"] if report else [])])
        with common.progress_bar("Running") as progress:
            result = chosen.run(
                engine=engine,
                runs=runs,
                until=until,
                seed=seed,
                threads=threads,
                parameters=common.assigned(assignments),
                cluster=cluster,
                progress=progress,
            )
        if as_json:
            about = {key: result.manifest[key] for key in ("title", "scenarios", "runs", "seed")}
            common.print_json({**about, "engine": _engine(result), "summary": result.summary()})
        else:
            _print_comparison(result)
        if out is not None:
            result.save(out)
            if report:
                epiloom.write_report(out, lang=lang)
    common.say_written(out)


def _engine(result: Result) -> str:
    return str(result.manifest["study"]["run"]["engine"])


def _print_comparison(result: Result) -> None:
    manifest, random, compared = result.manifest, result.manifest["random"], len(result.scenarios) > 1
    runs = f", {manifest['runs']:,} runs{' of each scenario' if compared else ''}, seed {result.seed}"
    title = f"{manifest['title'] or 'Study'} (engine {_engine(result)}{runs if random else ''})"
    header = ["outcome", "scenario", *(["mean", "95% of runs"] if random else ["value"])]
    header += [f"against {result.scenarios[0]}" + (" (95% interval)" if random else "")] if compared else []
    rows = [row[: len(header)] for row in _rows(result, random)]
    if not compared:
        header, rows = [header[0], *header[2:]], [[row[0], *row[2:]] for row in rows]
    common.print_table(header, rows, title=title, left=2 if compared else 1)


def _rows(result: Result, random: bool) -> Iterator[list[str]]:
    for outcome, rows in result.summary().groupby("outcome", sort=False):
        label = str(outcome)
        for row in rows.itertuples():
            if not (str(outcome).startswith("time_on_") and row.mean == 0 and len(rows) > 1):
                yield [label, row.scenario, *_cells(row, result, random)]
                label = ""


def _cells(row: Any, result: Result, random: bool) -> list[str]:
    def show(value: float, sign: bool = False) -> str:
        text = common.figure(100 * value) + "%" if row.outcome == "attack_rate" else common.figure(value)
        return f"+{text}" if sign and value > 0 else text

    if row.runs == 0:
        return ["never" if row.outcome.startswith("first_") else "-", "", ""]
    cells = [show(row.mean) + (f" in {row.runs:,} runs" if row.runs < result.manifest["runs"] else "")]
    cells += [f"{show(row.q025)} to {show(row.q975)}"] if random else []
    if row.scenario == result.scenarios[0] or row.difference != row.difference:
        return [*cells, ""]
    interval = f" ({show(row.difference_low, True)} to {show(row.difference_high, True)})" if random else ""
    return [*cells, show(row.difference, True) + interval]
