"""``epiloom run``."""

from __future__ import annotations

import math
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
    manifest, spread, compared = result.manifest, result.manifest["runs"] > 1, len(result.scenarios) > 1
    runs = f"{manifest['runs']:,} run{'s' * spread}{' of each scenario' * compared}, seed {result.seed}"
    title = f"{manifest['title'] or 'Study'} (engine {_engine(result)}{f', {runs}' * manifest['random']})"
    header = ["", *(["mean", "95% of runs"] if spread else ["value"])]
    header += [f"against {result.scenarios[0]}"] if compared else []
    common.print_table(header, [[*row, "", "", ""][: len(header)] for row in _rows(result)], title=title)
    if spread and compared:
        print("Differences are paired run by run; +/- gives their 95% interval.")


def _rows(result: Result) -> Iterator[list[str]]:
    """Each outcome heads its scenarios, so that the table fits 80 columns."""
    for outcome, rows in result.summary().groupby("outcome", sort=False):
        if len(result.scenarios) == 1:
            yield [str(outcome), *_cells(next(rows.itertuples()), result)]
            continue
        if str(outcome).startswith("time_on_"):
            rows = rows[rows["mean"] != 0]
        if len(rows) and (outcome != "cost" or rows["mean"].any()):
            yield [str(outcome)]
            yield from ([f"  {row.scenario}", *_cells(row, result)] for row in rows.itertuples())


def _cells(row: Any, result: Result) -> list[str]:
    def show(value: float) -> str:
        return common.figure(100 * value) + "%" if row.outcome == "attack_rate" else common.figure(value)

    runs = result.manifest["runs"]
    if row.runs == 0:
        return ["never" if row.outcome.startswith("first_") else "-"]
    cells = [show(row.mean) + (f" in {row.runs:,} run{'s' * (row.runs > 1)}" if row.runs < runs else "")]
    cells += [f"{show(row.q025)} to {show(row.q975)}" if row.q025 < row.q975 else ""] if runs > 1 else []
    if row.scenario != result.scenarios[0] and not math.isnan(row.difference):
        margin = row.difference_high - row.difference
        cells.append(
            "+" * (row.difference > 0) + show(row.difference) + f" +/- {show(margin)}" * (margin > 0)
        )
    return cells
