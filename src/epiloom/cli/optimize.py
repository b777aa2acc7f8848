"""``epiloom optimize``."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from epiloom.cli import common

if TYPE_CHECKING:
    from epiloom.decide.optimizing import Optimum

_MOST_ROWS = 15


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
    """Find the best policy under constraints. With --out, a stopped job carries on."""
    from epiloom.decide.optimizing import optimize
    from epiloom.support.language import language

    with language(lang), common.progress_bar("Searching") as progress:
        result = optimize(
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
        keys = ("feasible", "best", "scenario", "objectives", "checked", "seed")
        common.print_json({**{key: result.manifest[key] for key in keys}, "front": result.front})
    elif result.best is None:
        _print_failure(result)
    else:
        _print_winner(result, result.best)
    common.say_written(out)


def _listed(values: Mapping[str, float]) -> str:
    return common.printable(", ".join(f"{name} = {value:.5g}" for name, value in values.items()))


def _print_failure(result: Optimum) -> None:
    manifest, most = result.manifest, result.tried["share"].max()
    rules = common.printable(" and ".join(manifest["subject_to"]))
    share = (
        f" in {manifest['confidence']:.0%} of runs (the most was {most:.0%})" if manifest["runs"] > 1 else ""
    )
    print(f"Nothing is feasible: none of the {len(result.tried):,} points tried meets {rules}{share}.")
    print("Widen the bounds, ease a constraint or add a measure.")


def _print_winner(result: Optimum, best: Mapping[str, float]) -> None:
    manifest, checked = result.manifest, result.checked
    if result.front is not None:
        shown = result.front.drop(columns="feasible").iloc[:: -(-len(result.front) // _MOST_ROWS)]
        title = f"Pareto front ({len(shown)} of {len(result.front)} points)"
        common.print_table(list(shown.columns), shown.itertuples(index=False), title=title)
        print()
    scenario = f"scenario {common.printable(result.scenario)}, " if len(manifest["scenarios"]) > 1 else ""
    print(f"Best{'' if result.front is None else ' compromise'}: {scenario}{_listed(best)}")
    effort = f"{len(result.tried):,} points tried, seed {manifest['seed']}"
    print(f"It gives {_listed(result.objectives)} ({effort}).")
    if checked:
        print(f"On {checked['runs']:,} fresh runs: {_listed(checked['objectives'])}.")
    if checked and manifest["subject_to"]:
        share = f"{checked['share']:.1%} of them ({checked['low']:.1%} to {checked['high']:.1%})"
        asked = f"the {manifest['confidence']:.0%} asked for"
        verdict = f"at least {asked}" if checked["met"] else f"short of {asked}. Use more runs"
        print(f"The constraints hold in {share}: {verdict}.")
