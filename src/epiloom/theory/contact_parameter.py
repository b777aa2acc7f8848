"""Which parameter sets the pace of infection, and nothing else."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from epiloom.expressions.parser import as_expression
from epiloom.expressions.tree import names
from epiloom.model.checks import infected_compartments
from epiloom.model.parameters import Scalar, Value
from epiloom.model.spec import ModelSpec, TransitionSpec


def contact_parameters(declaration: ModelSpec, declared: Mapping[str, Value]) -> list[str]:
    """The candidates. There is just one if the choice is plain: the only one without a value, or ``beta``,
    or the only one that every infection reads."""
    infected = infected_compartments(declaration)
    state = {"N", "t", *declaration.compartments, *declaration.variables}
    infecting, others = [], set()
    for spec in declaration.transitions:
        read = parameters_in(_written(spec), declared) - state
        if spec.source is not None and (
            not infected or (spec.to in infected and spec.source not in infected)
        ):
            infecting.append(read)
        elif not spec.by:
            others |= read
    found = sorted(
        name for name in set().union(*infecting) - others if not _is_derived(declared.get(name, 0))
    )
    missing = [name for name in found if name not in declared]
    common = [name for name in found if all(name in read for read in infecting)]
    for choice in (missing, ["beta"] if "beta" in found else [], common):
        if len(choice) == 1:
            return choice
    return missing or found


def parameters_in(values: Iterable[Scalar], declared: Mapping[str, Value]) -> set[str]:
    """The names that the values read, themselves or through other parameters."""
    found: set[str] = set()
    waiting = list(values)
    while waiting:
        for name in names(as_expression(waiting.pop())) - found:
            found.add(name)
            own = declared.get(name, 0)
            waiting += own.values() if isinstance(own, Mapping) else [own]
    return found


def _is_derived(value: Value) -> bool:
    return isinstance(value, Mapping) or bool(names(as_expression(value)))


def _written(spec: TransitionSpec) -> list[Scalar]:
    stay = [value for name, value in spec.duration or () if name != "dist"]
    return [value for value in (spec.rate, spec.flow, *stay) if value is not None]
