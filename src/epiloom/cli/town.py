"""``epiloom town``."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from epiloom.cli import common

if TYPE_CHECKING:
    from epiloom.study.town import Town


def command(
    study: Annotated[
        Path | None,
        typer.Argument(metavar="STUDY", help="A study file, or a saved town.", show_default=False),
    ] = None,
    example: common.ExampleName = None,
    assignments: common.Assignments = None,
    scenario: Annotated[
        str | None, typer.Option(metavar="NAME", help="Use this scenario's parameters.")
    ] = None,
    seed: common.Seed = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Save the town and its check here.")] = None,
    lang: common.Lang = "en",
    as_json: common.Json = False,
) -> None:
    """Build a town, check it against its inputs, and save it."""
    from epiloom.study.town import Town
    from epiloom.support.folders import check_destination
    from epiloom.support.language import language

    with language(lang):
        source = study if study and study.is_dir() and not example else common.chosen_study(study, example)
        if out is not None:
            check_destination(out)
        town = Town(source, scenario=scenario, seed=seed, parameters=common.assigned(assignments))
        if as_json:
            _print_json(town)
        else:
            _print_check(town)
        if out is not None:
            town.save(out)
            common.say(f'Saved. To run on this town, write saved = "{out.as_posix()}" under [population].')


def _print_json(town: Town) -> None:
    check = town.check()
    matrix = check.matrix()
    common.print_json(
        {
            "people": town.size,
            "seed": town.seed,
            "passed": check.passed,
            "checks": check.summary,
            "children_alone": check.children_alone,
            "layers": check.layers,
            "age_bands": list(matrix.index),
            "contact_matrix": matrix.to_numpy(),
        }
    )


def _print_check(town: Town) -> None:
    check = town.check()
    title = f"A town of {town.size:,} people" + ("" if town.seed is None else f" (seed {town.seed})")
    rows = [(*row[:2], *(f"{count:,}" for count in row[2:5]), row[5]) for row in check.layers.to_numpy()]
    common.print_table([*check.layers.columns[:-1], "contacts a weekday"], rows, title=title, left=2)
    if len(check.summary):
        print()
        rows = [
            (name, expected, built, f"{misplaced:.2%}", "yes" if passed else "NO")
            for name, expected, built, misplaced, passed in check.summary.to_numpy()
        ]
        common.print_table(["check", "asked for", "built", "misplaced", "within sampling error"], rows)
    if check.children_alone:
        common.say(f"{check.children_alone:,} children live without an adult. Check the ages and households.")
