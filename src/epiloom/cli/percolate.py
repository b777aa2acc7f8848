"""``epiloom percolate``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

import typer

from epiloom.cli import case_options, common
from epiloom.cli import network as shared
from epiloom.errors import StudyError, shown

if TYPE_CHECKING:
    from epiloom.networks.outbreak import Outbreak
    from epiloom.networks.percolation.result import Percolation
    from epiloom.networks.percolation.scaling import Scaling

_CHANCE = "Multiply the chance of {} by this number, or by this attribute."
_STRATEGIES = {
    "random": "Vaccinate at random",
    "degree": "Vaccinate by degree",
    "acquaintance": "Vaccinate acquaintances",
    "shortcuts": "Cut shortcuts",
}


@case_options.with_flags(case_options.TABLE)
def command(
    file: shared.File = None,
    kind: Annotated[
        str, typer.Option(metavar="site|bond|mixed", help="Sweep people, links or both.")
    ] = "bond",
    example: common.ExampleName = None,
    site: Annotated[str, typer.Option(metavar="CHANCE", help=_CHANCE.format("people"))] = "1",
    bond: Annotated[str, typer.Option(metavar="CHANCE", help=_CHANCE.format("links"))] = "1",
    weighted: Annotated[bool, typer.Option("--weighted", help="A link of weight w has w tries.")] = False,
    alarm: Annotated[float | None, typer.Option(help="The share of people that counts as large.")] = None,
    p: Annotated[
        float | None, typer.Option("--p", help="Draw clusters at this p, not the threshold.")
    ] = None,
    sizes: Annotated[
        str | None, typer.Option(metavar="N,N,N", help="Repeat at these sizes, for exponents and the limit.")
    ] = None,
    with_outbreak: Annotated[
        bool | None,
        typer.Option(
            "--outbreak/--no-outbreak", help="Follow the study's model too; by default if it can be."
        ),
    ] = None,
    risk: Annotated[float, typer.Option(help="The chance of a large outbreak to protect down to.")] = 0.01,
    runs: Annotated[int | None, typer.Option(help="Sweeps to average; by default from 20 to 1,000.")] = None,
    layers: shared.Layers = None,
    scenario: shared.Scenario = None,
    assignments: common.Assignments = None,
    seed: common.Seed = None,
    out: common.Out = None,
    lang: common.Lang = "en",
    as_json: common.Json = False,
    directed: shared.Directed = None,
    weight: shared.Weight = None,
    source: shared.Source = None,
    target: shared.Target = None,
    format: shared.Format = None,
    **keys: Any,
) -> None:
    """Find a network's epidemic threshold; from a study, also the outbreak and the coverage that stops it."""
    from epiloom.networks.options import share
    from epiloom.study.structure import Network, outbreak, outbreak_if_any, percolate
    from epiloom.support.language import language

    level = 0.1 if alarm is None else share("alarm", alarm, positive=True)
    risk, p = share("risk", risk, positive=True), None if p is None else share("p", p)
    wanted_sizes = None if sizes is None else _sizes(sizes)
    with language(lang):
        network = Network(
            shared.chosen_data(file, example, out), layers=layers, scenario=scenario, seed=seed,
            parameters=common.assigned(assignments),
            directed=directed, weight=weight, source=source, target=target, format=format, **keys,
        )  # fmt: skip
        result = percolate(
            network, kind, site=_chance(site), bond=_chance(bond), weighted=weighted, runs=runs
        )
        scaling = None if wanted_sizes is None else result.scaling(wanted_sizes)
        follow = outbreak if with_outbreak else outbreak_if_any
        spread = None if with_outbreak is False else follow(network, alarm=alarm, risk=risk)
        if out is not None:
            common.say_written(result.save(out, p=p, alarm=level, scaling=scaling, outbreak=spread))
    if as_json:
        common.print_json(result.to_dict(alarm=level, scaling=scaling, outbreak=spread))
        return
    _print_threshold(result, level, site, bond, weighted)
    if scaling is not None:
        _print_scaling(scaling)
    if spread is not None:
        _print_outbreak(spread)


def _chance(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _sizes(text: str) -> list[int]:
    try:
        return [int(size) for size in text.split(",")]
    except ValueError:
        raise StudyError(f"--sizes {shown(text)} must be whole numbers, as in 1024,4096,16384.") from None


def _print_threshold(result: Percolation, level: float, site: str, bond: str, weighted: bool) -> None:
    from epiloom.networks.estimate import Estimate

    method = {"spanning": "a cluster first spans the lattice", "peak": "the mean cluster size peaks"}
    rows = [
        ("Threshold", Estimate(result.threshold, result.threshold_error), method[result.method]),
        ("Width", Estimate(result.width, 0), "of the transition, at this size"),
        ("Theory", Estimate(result.theory_threshold, 0), "a large random network with these degrees"),
        ("Alarm", result.alarm(level), f"the largest cluster holds {100 * level:g}%"),
    ]
    chances = [
        " x ".join([swept] * (result.kind in (name, "mixed")) + [factor] * (factor != "1")) or "1"
        for name, swept, factor in (
            ("site", "p", site),
            ("bond", "(1 - (1 - p)^weight)" if weighted else "p", bond),
        )
    ]
    title = f"People present with chance {chances[0]}, links with {chances[1]}"
    common.print_table(
        ("", "p", ""), rows, title=f"{title}; {result.runs:,} sweeps, seed {result.seed}", left=3
    )


def _print_scaling(scaling: Scaling) -> None:
    from epiloom.networks.estimate import Estimate

    rows = [
        (f"Threshold at {row.size:,}", Estimate(row.threshold, row.threshold_error))
        for row in scaling.table.itertuples()
    ]
    rows.append(("Threshold at infinite size", scaling.threshold))
    rows += [(name.replace("_", " "), value) for name, value in scaling.exponents.items()]
    print()
    common.print_table(("Finite-size scaling", ""), rows, left=2)


def _print_outbreak(outbreak: Outbreak) -> None:
    def theory(name: str) -> str:
        return f"{outbreak.theory[name]:.3f}" if name in outbreak.theory else ""

    rows: list[tuple[str, object, str]] = [
        (f"Chance that it reaches {outbreak.large:,} people", outbreak.chance, ""),
        ("Share infected if it does", outbreak.size, theory("size")),
    ]
    for name, label in _STRATEGIES.items():
        needed = outbreak.coverage[name]
        text = needed if needed.value >= 0 else "never enough"
        rows.append((f"{label}: share needed", text, theory("coverage") if name == "random" else ""))
    print()
    title = f"An outbreak from one case, and what cuts its chance to {100 * outbreak.risk:g}%"
    common.print_table(("", "Simulated", "Random network"), rows, title=title, left=3)
