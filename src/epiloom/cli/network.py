"""``epiloom network``, and the options that it shares with ``epiloom percolate``."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epiloom.cli import case_options, common
from epiloom.errors import StudyError

if TYPE_CHECKING:
    from epiloom.networks.structure import Structure

_READING = "Reading the file"


def _reading(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel=_READING)


File = Annotated[
    Path | None,
    typer.Argument(metavar="FILE_OR_STUDY", help="A network file, or a study (.toml).", show_default=False),
]
Layers = Annotated[
    list[str] | None, typer.Option("--layer", metavar="NAME", help="Only this layer; may be repeated.")
]
Scenario = Annotated[
    str | None, typer.Option("--scenario", metavar="NAME", help="Use this scenario's parameters.")
]
Directed = Annotated[
    bool | None,
    typer.Option("--directed/--undirected", help="Override what the file says.", rich_help_panel=_READING),
]
Weight = Annotated[str | None, _reading("--weight", "COLUMN", "The column or attribute of weights.")]
Source = Annotated[str | None, _reading("--source", "COLUMN", "The column of each link's first person.")]
Target = Annotated[str | None, _reading("--target", "COLUMN", "The column of each link's second person.")]
Format = Annotated[
    str | None, _reading("--format", "NAME", "edges, matrix, gexf, graphml, gml, pajek or matrix_market.")
]


def chosen_data(file: Path | None, example: str | None, out: Path | None) -> Any:
    """The file or the example, once it is clear that the results have somewhere to go."""
    from epiloom.support.folders import check_destination

    if (file is None) == (example is None):
        raise StudyError("name one network: a file, a study, or --example NAME.")
    if out is not None:
        check_destination(out)
    return file or common.chosen_study(None, example)


@case_options.with_flags(case_options.TABLE)
def command(
    file: File = None,
    example: common.ExampleName = None,
    layers: Layers = None,
    scenario: Scenario = None,
    assignments: common.Assignments = None,
    samples: Annotated[int | None, typer.Option(help="Measure paths from this many people.")] = None,
    seed: common.Seed = None,
    write: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the network as .csv or .graphml.")
    ] = None,
    out: common.Out = None,
    lang: common.Lang = "en",
    as_json: common.Json = False,
    directed: Directed = None,
    weight: Weight = None,
    source: Source = None,
    target: Target = None,
    format: Format = None,
    **keys: Any,
) -> None:
    """Describe a network: degrees, components, clustering, distances and hubs."""
    from epiloom.study.structure import Network
    from epiloom.support.language import language

    with language(lang):
        network = Network(
            chosen_data(file, example, out), layers=layers, scenario=scenario, seed=seed,
            parameters=common.assigned(assignments),
            directed=directed, weight=weight, source=source, target=target, format=format, **keys,
        )  # fmt: skip
        structure = network.structure(samples=samples)
        if write is not None:
            network.write(write)
            common.say(f"Wrote {write}.")
        if out is not None:
            common.say_written(structure.save(out))
    if as_json:
        common.print_json(structure.to_dict())
    else:
        common.print_table(("Metric", "Value"), _rows(structure), left=2)


def _rows(structure: Structure) -> list[tuple[str, object]]:
    from epiloom.networks.estimate import Estimate

    found, fit = structure.to_dict(), structure.power_law
    bound = structure.diameter_at_most
    rows: list[tuple[str, object]] = [
        ("People", f"{structure.nodes:,}"),
        ("Directed links" if found["directed"] else "Links", f"{structure.edges:,}"),
        ("Mean degree", structure.mean_degree),
        ("Density", structure.density),
        ("Components", f"{structure.components:,}"),
        ("Largest component", f"{structure.largest_component:,}"),
        ("Mean clustering", structure.clustering),
        ("Transitivity", structure.transitivity),
        ("Mean path", Estimate(structure.mean_path, structure.mean_path_error)),
        (
            "Diameter",
            structure.diameter if bound == structure.diameter else f"{structure.diameter} to {bound}",
        ),
        ("Hubs (degree)", ", ".join(f"{name} ({degree:,})" for name, degree in structure.hubs(5).items())),
    ]
    if fit is not None:
        verdict = {
            "power law": "better than",
            "exponential": "worse than",
            "undecided": "not told apart from",
        }
        exponent = Estimate(fit.exponent, fit.error)
        text = f"exponent {exponent} from degree {fit.min_degree}; {verdict[fit.better_fit]} an exponential"
        rows.append(("Power law", text))
    return rows
