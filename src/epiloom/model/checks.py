"""What must hold of a declared model whatever its parameters are, and which compartments are infected."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import TypeVar

from epiloom.errors import Key, StudyError, shown, unknown
from epiloom.model import durations
from epiloom.model.parameters import check_name
from epiloom.model.spec import ModelSpec, TransitionSpec
from epiloom.support.limits import check_limit

Place = TypeVar("Place")


def position(name: str, compartments: Sequence[str], key: Key) -> int:
    """The index of a compartment that the user names."""
    if name not in compartments:
        raise unknown("compartment", name, compartments, key)
    return compartments.index(name)


def check_model(spec: ModelSpec, parameters: Iterable[str]) -> None:
    """Refuse a declaration that has no meaning."""
    if not spec.compartments:
        raise StudyError('there is no model. Write use = "sir", or list its compartments.', ("model",))
    check_limit("compartments", len(spec.compartments), "Use groups.", ("model", "compartments"))
    named: list[tuple[str, Key]] = [(name, ("model", "compartments")) for name in spec.compartments]
    named += [(name, ("model", "variables", name)) for name in spec.variables]
    named += [(name, ("parameters", name)) for name in parameters]
    taken = {f"new_{name}" for name in spec.compartments}
    for name, key in named:
        check_name(name, key)
        if name in taken:
            rule = "Compartments, their new_ counts, variables and parameters each need a name of their own."
            raise StudyError(f"the name {shown(name)} is taken twice. {rule}", key)
        taken.add(name)
    for field, listed in (("dead", spec.dead), ("infected", spec.infected or [])):
        for name in listed:
            position(name, spec.compartments, ("model", field))
    for index, transition in enumerate(spec.transitions):
        _check_transition(transition, spec.compartments, ("model", "transitions", index))


def _check_transition(spec: TransitionSpec, compartments: Sequence[str], key: Key) -> None:
    for field, name in (("from", spec.source), ("to", spec.to), *[("by", name) for name in spec.by or ()]):
        if name is not None:
            position(name, compartments, (*key, field))
    speeds = [field for field in ("rate", "flow", "duration") if getattr(spec, field) is not None]
    faults = {
        "it leads nowhere. Give it a from and a different to.": spec.source == spec.to,
        f"it takes one of rate, flow and duration, not {' and '.join(speeds) or 'none'}.": len(speeds) != 1,
        "arrivals have no from, so they take a flow (a total), not a rate or a duration.": (
            spec.source is None and spec.flow is None
        ),
        "a transition by contact takes a rate, not a flow or a duration.": spec.by and spec.rate is None,
        "by is empty. Name the compartments that infect.": spec.by is not None and not spec.by,
        "layers only limit a transition by contact. Add by, or remove layers.": (
            spec.layers is not None and not spec.by
        ),
    }
    for problem, found in faults.items():
        if found:
            raise StudyError(problem, key)
    if spec.duration:
        durations.check_keys(spec.duration, (*key, "duration"))


def infected_compartments(spec: ModelSpec) -> list[str]:
    """Those in a ``by``, and those on a spontaneous path to one of them from a contact's ``to``."""
    if spec.infected is not None:
        return [name for name in spec.compartments if name in spec.infected]
    contacts = [transition for transition in spec.transitions if transition.by]
    infectious = {name for transition in contacts for name in transition.by or ()}
    # A path that leads back through the susceptible (waning, then an import) is a new infection.
    at_risk = {transition.source for transition in contacts} - infectious - {t.to for t in contacts}
    steps = [
        (transition.source, transition.to)
        for transition in spec.transitions
        if not transition.by and not {transition.source, transition.to} & {None, *at_risk}
    ]
    onward = reached({transition.to for transition in contacts}, steps)
    backward = reached(infectious, [(to, source) for source, to in steps])
    return [name for name in spec.compartments if name in infectious or name in onward & backward]


def reached(start: Iterable[Place | None], steps: Iterable[tuple[Place | None, Place | None]]) -> set[Place]:
    """`start`, and whatever the steps (from, to) lead to. None, which is outside, leads nowhere."""
    onward = defaultdict(list)
    for source, to in steps:
        onward[source].append(to)
    found, waiting = set(), list(start)
    while waiting:
        if (place := waiting.pop()) is not None and place not in found:
            found.add(place)
            waiting += onward[place]
    return found
