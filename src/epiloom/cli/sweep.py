"""``epiloom sweep``."""

from __future__ import annotations

from typing import TYPE_CHECKING

from epiloom.cli import common

if TYPE_CHECKING:
    from epiloom.decide.sweeping import Sweep

_MOST_ROWS = 60


def command(
    study: common.StudyFile = None,
    example: common.ExampleName = None,
    assignments: common.Assignments = None,
    engine: common.EngineName = None,
    runs: common.Runs = None,
    seed: common.Seed = None,
    threads: common.Threads = None,
    cluster: common.Cluster = None,
    out: common.Out = None,
    lang: common.Lang = "en",
    as_json: common.Json = False,
) -> None:
    """Run a study over a grid or a sample of parameters. With --out, a stopped job carries on."""
    from epiloom.decide.sweeping import sweep
    from epiloom.support.language import language

    with language(lang), common.progress_bar("Sweeping") as progress:
        result = sweep(
            common.chosen_study(study, example),
            engine=engine,
            runs=runs,
            seed=seed,
            threads=threads,
            parameters=common.assigned(assignments),
            cluster=cluster,
            out=out,
            progress=progress,
        )
    if as_json:
        common.print_json(
            {"seed": result.manifest["seed"], "points": result.points, "sensitivity": result.sensitivity}
        )
    elif result.sensitivity is None:
        _print_points(result)
    else:
        header = ("scenario", "outcome", "parameter", "alone (95% interval)", "with interactions")
        rows = [
            (*row[:3], _interval(*row[3:6]), _interval(*row[6:])) for row in result.sensitivity.to_numpy()
        ]
        common.print_table(header, rows, title="Shares of variance (Sobol indices)", left=3)
    common.say_written(out)


def _interval(value: float, low: float, high: float) -> str:
    return f"{value:z.2f} ({low:z.2f} to {high:z.2f})"


def _print_points(result: Sweep) -> None:
    manifest = result.manifest
    for scenario, own in result.points.groupby("scenario", sort=False):
        columns = list(dict.fromkeys([*manifest["read"][scenario], *manifest["outcomes"]]))
        rows = own[columns].drop_duplicates()
        means = (
            f": means of {manifest['runs']:,} runs, seed {manifest['seed']}" if manifest["runs"] > 1 else ""
        )
        common.print_table(
            columns, rows.head(_MOST_ROWS).to_numpy(float).tolist(), title=f"{scenario}{means}", left=0
        )
        print(
            f"... and {len(rows) - _MOST_ROWS:,} more rows; --out saves all.\n"
            if len(rows) > _MOST_ROWS
            else ""
        )
