"""The differential equations that a declaration stands for."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal

from epiloom.expressions.parser import as_expression
from epiloom.expressions.tree import ONE, Constant, Expression, Name, node
from epiloom.model.spec import DurationSpec, ModelSpec, TransitionSpec
from epiloom.population.kinds import MixedPopulation, NetworkPopulation
from epiloom.problem.problem import Problem
from epiloom.theory.notation import PRODUCT, Formula, joined, symbol, written

Contacts = Literal["plain", "groups", "links"]
_TIMES = Formula(" * ", r" \, ")


def in_use(problem: Problem) -> ModelSpec:
    """The declaration without the transitions whose rate is always 0."""
    kept = {transition.key[-1] for transition in problem.model.transitions}
    transitions = [spec for index, spec in enumerate(problem.declaration.transitions) if index in kept]
    return problem.declaration.model_copy(update={"transitions": transitions})


def equations_of(problem: Problem) -> list[Formula]:
    """The equations of one scenario, without its measures. On a network they are the mean field's."""
    population, declaration = problem.population, in_use(problem)
    if isinstance(population, NetworkPopulation):
        return equations(declaration, contacts="links")
    if not isinstance(population, MixedPopulation) or len(population.groups) > 1:
        return equations(declaration, contacts="groups")
    scaled = []
    for spec in declaration.transitions:
        met = sum(
            matrix[0, 0] for name, matrix in population.layers.items() if name in (spec.layers or [name])
        )
        scaled.append(float(met))
    return _equations(declaration, "plain", scaled)


def equations(declaration: ModelSpec, *, contacts: Contacts = "plain") -> list[Formula]:
    """One equation for each compartment and variable, then what each exit after a duration stands for.

    With groups ``C[a,b]`` is the contact matrix; on links ``A[i,j]`` is the weight from `j` to `i`.
    """
    return _equations(declaration, contacts, [1.0] * len(declaration.transitions))


def _equations(declaration: ModelSpec, contacts: Contacts, met: list[float]) -> list[Formula]:
    index = {"plain": "", "groups": "a", "links": "i"}[contacts]
    terms = [
        (spec, _term(spec, contacts, index, count))
        for spec, count in zip(declaration.transitions, met, strict=True)
    ]
    lines = []
    for name in declaration.compartments:
        signed = [("+", term) for spec, term in terms if spec.to == name]
        signed += [("-", term) for spec, term in terms if spec.source == name]
        lines.append(joined(_derivative(symbol(name, index)), _sum(signed)))
    for name, variable in declaration.variables.items():
        lines.append(joined(_derivative(symbol(name)), written(as_expression(variable.change))))
    return lines + [
        _stay(term, spec.duration) for spec, term in terms if spec.duration and not per_person(spec)
    ]


def per_person(spec: TransitionSpec) -> Expression | None:
    """The rate as written, or that of an exponential duration."""
    if spec.duration and spec.duration.dist == "exponential":
        return node("/", ONE, as_expression(spec.duration.mean or 0))
    return None if spec.rate is None else as_expression(spec.rate)


def _term(spec: TransitionSpec, contacts: Contacts, index: str, met: float) -> Formula:
    if spec.flow is not None:
        flow = written(as_expression(spec.flow), PRODUCT)
        if not index:
            return flow
        part = spec.source or "N"
        share = node("/", Name("own"), Name("all"))
        return joined(
            flow, _TIMES, written(share, name={"own": symbol(part, index), "all": symbol(part)}.__getitem__)
        )
    source, rate = symbol(spec.source or "", index), per_person(spec)
    if rate is None:
        target = symbol(spec.to or "out")
        return Formula(f"exits({source}, {target})", rf"\mathrm{{exits}}({source.latex}, {target.latex})")
    factors = [written(rate, PRODUCT), *([written(Constant(met))] if spec.by and met != 1 else []), source]
    factors += [_met(spec, contacts)] if spec.by else []
    return joined(*[part for factor in factors for part in (_TIMES, factor)][1:])


def _met(spec: TransitionSpec, contacts: Contacts) -> Formula:
    """A person's contacts with `by`."""
    terms = [
        Name(name) if weight == 1 else node("*", as_expression(weight), Name(name))
        for name, weight in (spec.by or {}).items()
    ]
    infectious = terms[0] if len(terms) == 1 else node("+", *terms)
    if contacts == "plain":
        return written(node("/", infectious, Name("N")))
    own, other, matrix = ("a", "b", "C") if contacts == "groups" else ("i", "j", "A")
    tree = node("/", infectious, Name("N")) if contacts == "groups" else infectious
    people = written(tree, PRODUCT, _indexed({"N", *(spec.by or ())}, other))
    layers = symbol("+".join(spec.layers or ()))
    text, latex = (f"_{layers}", f"^{{{layers.latex}}}") if spec.layers else ("", "")
    return Formula(
        f"sum_{other}({matrix}{text}[{own},{other}] * {people})",
        rf"\sum_{other} {matrix}{latex}_{{{own}{other}}} \, {people.latex}",
    )


def _indexed(counts: set[str], index: str) -> Callable[[str], Formula]:
    return lambda name: symbol(name, index if name in counts else "")


def _derivative(quantity: Formula) -> Formula:
    return Formula(f"d{quantity}/dt = ", rf"\frac{{d {quantity.latex}}}{{dt}} = ")


def _sum(signed: list[tuple[str, Formula]]) -> Formula:
    if not signed:
        return Formula("0", "0")
    (sign, first), *rest = signed
    return joined(sign.strip("+"), first, *[joined(f" {sign} ", term) for sign, term in rest])


def _stay(term: Formula, duration: DurationSpec) -> Formula:
    given = [
        joined(Formula(f"{name} ", rf"\mathrm{{{name}}}\ "), written(as_expression(value)))
        for name, value in duration
        if name != "dist" and value is not None
    ]
    words = f"those who leave after a {duration.dist} stay"
    spaced = words.replace(" ", r"\ ")
    return joined(
        term,
        Formula(f": {words}", rf":\ \mathrm{{{spaced}}}"),
        *[joined(Formula(", ", r",\ "), part) for part in given],
    )
