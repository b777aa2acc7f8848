"""What a result rests on: the model and its assumptions."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from epiloom.expressions.parser import as_expression
from epiloom.expressions.tree import ZERO, Name, substitute
from epiloom.model.catalogue import expand
from epiloom.model.spec import ModelSpec, TransitionSpec
from epiloom.report.blocks import Block, Mechanism, Points, Section, Terms
from epiloom.report.diagram import diagram
from epiloom.report.equations import equations, transition_rows
from epiloom.report.measures import described, measures_of, written
from epiloom.support.language import listed, number, percent, tr
from epiloom.support.schema import validated
from epiloom.theory.contact_parameter import contact_parameters

Manifest = Mapping[str, Any]
_MOST_BOXES = 16


def model_section(manifest: Manifest) -> Section:
    study = manifest["study"]
    population = study["population"]
    model = expand(validated(ModelSpec, study["model"]), population.get("kind", "mixed"))[0]
    zeros = _always_zero(manifest, model)
    transitions = [each for each in model.transitions if not _idle(each, zeros)]
    textbook = population.keys() <= {"kind", "size"} and population.get("kind", "mixed") == "mixed"
    mechanism = Mechanism(
        diagram(model.compartments, transitions) if len(model.compartments) <= _MOST_BOXES else None,
        transition_rows(transitions, textbook),
        equations(model, transitions, textbook),
        list(_reading(transitions, textbook, study["run"]["engine"])),
    )
    parameters = {
        name: written(value)
        for name, value in study.get("parameters", {}).items()
        if name not in zeros or name in str([each.model_dump() for each in transitions])
    }
    parameters |= _not_as_given(manifest)
    if solved := solved_parameter(model, study.get("parameters", {})):
        parameters |= {"R₀": written(model.r0), solved: tr("worked out from R₀")}
    lists = {
        tr("Parameters"): parameters,
        tr("Measures"): {name: described(measure) for name, measure in measures_of(study).items()},
        tr("Scenarios"): {name: _scenario(table) for name, table in study.get("scenarios", {}).items()},
    }
    blocks: list[Block] = [mechanism, Points(tr("Assumptions"), list(_assumptions(manifest)))]
    blocks += [Terms(title, list(terms.items())) for title, terms in lists.items() if terms]
    return Section("model", tr("The model"), blocks)


def solved_parameter(model: ModelSpec, parameters: Mapping[str, Any]) -> str | None:
    """The parameter that the model's R0 sets. A study's own contact rate stands against a disease sheet."""
    if model.r0 is None:
        return None
    lacking = (name for name in contact_parameters(model, parameters) if name not in parameters)
    return model.solve_for or next(lacking, None)


def _not_as_given(manifest: Manifest) -> dict[str, str]:
    """What to say of the parameters whose value in the study is not the one that was used."""
    study, kind = manifest["study"], manifest.get("kind")
    said = dict.fromkeys(manifest.get("varied", ()), tr("varied"))
    said |= dict.fromkeys(manifest["parameters"] if kind == "fit" else (), tr("estimated"))
    for name, values in study.get(kind, {}).get("over", {}).items():
        said[name] = tr("averaged over {values}", values=written(values))
    return said


def _always_zero(manifest: Manifest, model: ModelSpec) -> set[str]:
    study = manifest["study"]
    if "draws" in study["run"]:
        return set()
    changed = {*_not_as_given(manifest), model.solve_for}
    changed |= {name for own in study.get("scenarios", {}).values() for name in own.get("parameters", {})}
    changed |= {name for own in study.get("measures", {}).values() for name in own.get("set", {})}
    return {name for name, value in study.get("parameters", {}).items() if value == 0} - changed


def _idle(transition: TransitionSpec, zeros: set[str]) -> bool:
    """Whether its rate is always 0, as that of births is in a catalogue model without them."""
    rate = transition.flow if transition.rate is None else transition.rate
    if rate is None:
        return False
    nothing = {Name(name) for name in zeros}
    return substitute(as_expression(rate), lambda leaf: ZERO if leaf in nothing else leaf) == ZERO


def _reading(transitions: list[TransitionSpec], textbook: bool, engine: str) -> Iterator[str]:
    if any(each.by for each in transitions):
        yield tr("Dashed arrows need a contact.")
        if not textbook:
            yield tr("c(X) is how much contact a person has with people in X.")
    if any(each.duration and each.duration.dist != "exponential" for each in transitions):
        yield tr("F is the flow of people who reach the end of their stay.")
    yield tr("The equations leave out the measures.")
    if engine != "ode":
        yield tr("They give the average pace of change, and are not what this engine solves.")


def _scenario(table: Mapping[str, Any]) -> str:
    measures = table.get("measures", [])
    parts = [str(name) for name in (measures if isinstance(measures, list) else [measures])]
    parts += [f"{name} = {written(value)}" for name, value in table.get("parameters", {}).items()]
    return listed(parts) if parts else tr("no measure")


def _assumptions(manifest: Manifest) -> Iterator[str]:
    study = manifest["study"]
    yield _mixing(manifest)
    starts = [f"{name} = {written(value)}" for name, value in study.get("initial", {}).items()]
    if starts:
        start = listed(text if len(text) < 80 else f"{text[:79]}…" for text in starts)
        yield tr("At the start, {state}. Everyone else is in the first compartment.", state=start)
    if care := study.get("care"):
        yield tr("The places needed in care are {load}.", load=written(care["load"])) + " " + _capacity(care)
    if economy := study.get("economy"):
        absent, remote = economy.get("absent", []), economy.get("remote", 0)
        if absent:
            yield tr(
                "People in {states} cannot work.",
                states=listed([absent] if isinstance(absent, str) else absent),
            )
        share = remote if isinstance(remote, str) else percent(remote)
        yield tr("Of those whom a measure keeps from their work, {share} still work.", share=share)
    if "draws" in study["run"]:
        yield tr("Each run draws its own values of some parameters, in place of those listed here.")
    elif manifest.get("kind", "run") == "run":
        yield tr("The parameters are taken as known: no interval here covers an error in them.")
    yield tr("Time is in days, unless the rates were given in another unit.")
    yield from manifest.get("notices", ())


def _capacity(care: Mapping[str, Any]) -> str:
    if "capacity_per_1000" in care:
        return tr("There are {count} places for 1,000 people.", count=written(care["capacity_per_1000"]))
    if isinstance(care.get("capacity", {}), Mapping):
        return tr("Each zone has its own capacity.")
    return tr("The capacity is {count}.", count=written(care["capacity"]))


def _mixing(manifest: Manifest) -> str:
    population = manifest["study"]["population"]
    declared = population.get("kind", "mixed")
    kind = manifest.get("population", {}).get("kind", declared)
    if declared in ("network", "town") and manifest["study"]["run"]["engine"] == "ode":
        text = tr("The contacts are replaced by their averages: people mix at random.")
    elif kind == "mixed" and "groups" in population:
        text = tr("People mix at random within and between groups, at the rates of a contact matrix.")
    elif kind == "mixed":
        text = tr("People mix at random: anyone is as likely to meet one person as another.")
    elif kind == "zones":
        text = tr(
            "People commute between zones, and mix at random on public transport and where they spend "
            "the day."
        )
    elif kind == "town":
        text = tr(
            "In this generated town, people meet at home, school and work, in care, transport and leisure."
        )
    else:
        text = tr(
            "Infection only passes along the links of a network ({layers}).",
            layers=listed(population["layers"]),
        )
    size = manifest.get("population", {}).get("size")
    return text if size is None else f"{tr('The population is {count}.', count=number(size))} {text}"
