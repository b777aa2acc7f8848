"""``epiloom fit``."""

from __future__ import annotations

from typing import Annotated, Any

import typer

from epiloom.cli import common

Method = Annotated[
    str | None, typer.Option("--method", metavar="NAME", help="optimize, mcmc, abc or growth.")
]
Likelihood = Annotated[
    str | None,
    typer.Option("--likelihood", metavar="NAME", help="least_squares, poisson or negative_binomial."),
]


def command(
    study: common.StudyFile = None,
    example: common.ExampleName = None,
    method: Method = None,
    likelihood: Likelihood = None,
    assignments: common.Assignments = None,
    engine: common.EngineName = None,
    seed: common.Seed = None,
    threads: common.Threads = None,
    cluster: common.Cluster = None,
    out: common.Out = None,
    lang: common.Lang = "en",
    as_json: common.Json = False,
) -> None:
    """Estimate a study's parameters, with intervals, from the data that its [fit] table names."""
    from epiloom.inference.fitting import fit
    from epiloom.support.folders import check_destination
    from epiloom.support.language import language

    with language(lang):
        chosen = common.chosen_study(study, example)
        if out is not None:
            check_destination(out, ["study.toml", "parameters.csv", "curves.csv", "draws.csv"])
        found = fit(
            chosen,
            method=method,
            likelihood=likelihood,
            engine=engine,
            seed=seed,
            parameters=common.assigned(assignments),
            threads=threads,
            cluster=cluster,
        )
        (common.print_json if as_json else _print)(found.to_dict())
        if out is not None:
            found.save(out)
            common.say(f"Wrote {out}. To run the fitted study: epiloom run {out / 'study.toml'}")


def _print(found: dict[str, Any]) -> None:
    rows = []
    for name, row in found["parameters"].items():
        estimate, low, high = (
            row["dates"][key] if "dates" in row else _digits(row[key]) for key in ("estimate", "low", "high")
        )
        rows.append([name, estimate, f"{low} to {high}"])
    how = ", ".join(filter(None, [found["method"], found["likelihood"]])).replace("_", " ")
    common.print_table(["parameter", "estimate", "95% interval"], rows, title=f"Fit ({how})")
    print()
    for key, value in found["diagnostics"].items():
        parts = value.items() if isinstance(value, dict) else [("", value)]
        text = ", ".join(f"{name} {_digits(number)}".strip() for name, number in parts)
        print(common.printable(f"{key.replace('_', ' ')}: {text}"))


def _digits(value: float | None) -> str:
    if isinstance(value, int):
        return str(value)
    return "-" if value is None else f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:.4g}"
