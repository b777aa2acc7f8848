"""``epiloom models``."""

from __future__ import annotations

from typing import Annotated

import typer

from epiloom.cli import common
from epiloom.errors import unknown

Name = Annotated[
    str | None, typer.Argument(metavar="NAME", help="Describe this model or disease.", show_default=False)
]


def command(name: Name = None, as_json: common.Json = False) -> None:
    """List the catalogue of models and the disease sheets, or describe one."""
    from epiloom.model.listing import disease_records, model_records

    records = {"models": model_records(), "diseases": disease_records()}
    if name is not None:
        known = dict.fromkeys(row["name"] for rows in records.values() for row in rows)
        if name not in known:
            raise unknown("model or disease", name, known)
        records = {kind: [row for row in rows if row["name"] == name] for kind, rows in records.items()}
    if as_json:
        common.print_json(records)
    elif name is None:
        _list()
    elif records["models"]:
        _model(name)
    else:
        _disease(name)


def _list() -> None:
    from epiloom.model.catalogue import entry, entry_names
    from epiloom.model.diseases import sheets

    rows = [(name, entry(name).title, " ".join(entry(name).meanings)) for name in entry_names()]
    common.print_table(["use", "model", "parameters"], rows, title="Models", left=3)
    print()
    facts = [
        (name, *[str(fact or "") for fact in (one.r0, one.incubation, one.infectious)])
        for name, one in sheets().items()
    ]
    common.print_table(
        ["disease", "R0", "incubation, days", "infectious, days"], facts, title="Disease sheets", left=4
    )
    print("\nepiloom models NAME gives equations, meanings and sources.")


def _model(name: str) -> None:
    from epiloom.model.catalogue import entry
    from epiloom.theory.equations import equations

    found = entry(name)
    print(f"{name}: {found.title}\n", *[f"  {line}" for line in equations(found.declaration())], "", sep="\n")
    rows = [(key, meaning, str(found.parameters.get(key, ""))) for key, meaning in found.meanings.items()]
    common.print_table(["parameter", "meaning", "default"], rows, left=2)
    if found.note:
        print(f"\n{found.note}")


def _disease(name: str) -> None:
    from epiloom.model.diseases import sheet

    found = sheet(name)
    rows = [(quantity, str(fact), fact.source) for quantity, fact in found.facts().items()]
    common.print_table(["quantity", "value (range)", "source"], rows, title=found.title, left=3)
    print(f'\nPeriods are in days. Start from it with disease = "{name}" under [model]; it uses {found.use}.')
    if found.note:
        print(found.note)
