"""Writes docs/catalogue.md from the catalogue's data: python tests/model/catalogue_page.py"""

from pathlib import Path

from epiloom.model.catalogue import entry, entry_names
from epiloom.model.diseases import sheets
from epiloom.theory.equations import equations

PAGE = Path(__file__).parents[2] / "docs" / "catalogue.md"
HEAD = """<!-- Written by tests/model/catalogue_page.py from the catalogue's data. -->
# The catalogue

`use = "NAME"` under `[model]` stands for one of these declarations, and `[parameters]` gives its rates.
`epiloom models` lists them, and `epiloom models NAME` prints one with its equations. In Python,
`epiloom.models()` and `epiloom.diseases()` return the same as DataFrames.

Everyone starts in the first compartment. `S => I (beta, by I)` is a transition by contact, `I -> R (gamma)`
has a rate per person, and `[...]` is a flow: a total per unit of time. An arrow with no start is arrivals,
and one with no end is departures. A transition whose rate is 0 is left out, so `mu = 0` gives a closed
population.
"""
SHEETS = """## Disease sheets

`disease = "NAME"` under `[model]` starts a study from a sheet. It gives the parameters `incubation` and
`infectious`, in days, and a catalogue model's rates as 1 over them. It also picks the model unless the study
has one, and [sets the contact rate from R0](theory.md#asking-for-an-r0). Whatever the study gives wins, and
it must give what the sheet lacks.

```toml
# measles.toml
[model]
disease = "measles"

[population]
size = 100_000

[initial]
I = 1

[run]
until = 200
```

```sh
epiloom models measles
epiloom run measles.toml --set infectious=8
```

These are starting values, not estimates for any place. Each is its source's value or stated mean, or else the
middle of its range. The incubation period runs to the first symptoms, and serves as the latent period:
shorten it for a disease that spreads before symptoms.

| `disease` | model | R0 | incubation | infectious | source | note |
| --- | --- | --- | --- | --- | --- | --- |"""
SOURCES = """Sources: A. Fatah, *Modélisation et simulation de la propagation de maladies infectieuses dans
une population par la théorie de la percolation et de la diffusion*, Mostaganem, 2014;
M. Azil, *Modélisation et simulation de la propagation des maladies infectieuses*, Béjaïa, 2022.
"""


def arrow(step):
    if step.by:
        by = " + ".join(name if weight == 1 else f"{weight} * {name}" for name, weight in step.by.items())
        return f"{step.source} => {step.to} ({step.rate}, by {by})"
    pace = (
        f"[{step.flow}]"
        if step.flow
        else f"({step.rate or f'{step.duration.dist} stay of {step.duration.mean}'})"
    )
    return " ".join(filter(None, [step.source, "->", step.to, pace]))


def section(name):
    found = entry(name)
    model = found.declaration()
    lines = [arrow(step) for step in model.transitions if step.to]
    leaving = [step for step in model.transitions if not step.to]
    for rate in dict.fromkeys(step.rate for step in leaving):
        lines.append(f"{', '.join(step.source for step in leaving if step.rate == rate)} -> ({rate})")
    lines += [line.text for line in equations(model)[len(model.compartments) :][: len(model.variables)]]
    listed = ", ".join(f"{one} (dead)" if one in model.dead else one for one in model.compartments)
    meanings = [
        f"`{key}` {meaning}" + (f" (default {found.parameters[key]})" if key in found.parameters else "")
        for key, meaning in found.meanings.items()
    ]
    about = f"{found.title}. Compartments: {listed}. {found.note}".strip()
    return "\n".join([f"### `{name}`\n", about, "\n```text", *lines, "```\n", "; ".join(meanings) + ".\n"])


def page():
    rows = [
        f"| `{name}` | `{one.use}` | {one.r0 or ''} | {one.incubation or ''} | {one.infectious or ''} "
        f"| {one.sources()} | {one.note} |"
        for name, one in sheets().items()
    ]
    return "\n".join([HEAD, SHEETS, *rows, "", SOURCES, "## Models\n", *map(section, entry_names())])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
