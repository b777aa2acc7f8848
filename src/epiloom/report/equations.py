"""A model's transitions and equations, written out from its declaration."""

from __future__ import annotations

from collections.abc import Sequence

from markupsafe import Markup

from epiloom.expressions.parser import as_expression
from epiloom.expressions.tree import ONE
from epiloom.model.spec import DurationSpec, ModelSpec, TransitionSpec
from epiloom.report.mathml import bracketed, factor, inline, joined, symbol, tag, typeset
from epiloom.support.language import tr


def transition_rows(transitions: Sequence[TransitionSpec], textbook: bool) -> list[tuple[str, str, Markup]]:
    """Each transition's ends, its kind and its rate. In a `textbook` population, contacts are ``I / N``."""
    rows = []
    for transition in transitions:
        ends = f"{transition.source or ''} → {transition.to or ''}".strip()
        if transition.duration:
            rows.append((ends, tr("after a stay"), _stay(transition.duration)))
        elif transition.flow is not None:
            rows.append((ends, tr("people per day"), inline(typeset(as_expression(transition.flow)))))
        else:
            kind = tr("by contact") if transition.by else tr("spontaneous")
            layers = f" ({', '.join(transition.layers)})" if transition.layers else ""
            rows.append((ends, kind + layers, inline(_hazard(transition, textbook))))
    return rows


def equations(model: ModelSpec, transitions: Sequence[TransitionSpec], textbook: bool) -> list[list[Markup]]:
    """The balance of each compartment and variable, cut into pieces between which a line may break."""
    lines = []
    for name in model.compartments:
        terms = [("+", _flow(each, textbook)) for each in transitions if each.to == name]
        terms += [("−", _flow(each, textbook)) for each in transitions if each.source == name]
        pieces = [
            inline(term) if (index, sign) == (0, "+") else inline(_sign(sign), term)
            for index, (sign, term) in enumerate(terms)
        ]
        lines.append([_derivative(name), *(pieces or [inline(tag("mn", "0"))])])
    for name, variable in model.variables.items():
        lines.append([_derivative(name), inline(typeset(as_expression(variable.change)))])
    return lines


def _sign(sign: str) -> Markup:
    return Markup('<mo form="infix">{}</mo>').format(sign)


def _derivative(name: str) -> Markup:
    d = Markup('<mi mathvariant="normal">d</mi>')
    return inline(tag("mfrac", tag("mrow", d, symbol(name)), tag("mrow", d, symbol("t"))), _sign("="))


def _hazard(transition: TransitionSpec, textbook: bool) -> Markup:
    rate = as_expression(transition.rate or 0)
    if not transition.by:
        return factor(rate)
    sources = []
    for name, weight in transition.by.items():
        met = symbol(name) if textbook else tag("mrow", symbol("c"), bracketed(symbol(name)))
        tree = as_expression(weight)
        sources.append(met if tree == ONE else joined("·", [factor(tree), met]))
    total = joined("+", sources)
    if textbook:
        return joined("·", [factor(rate), tag("mfrac", total, symbol("N"))])
    return joined("·", [factor(rate), bracketed(total) if len(sources) > 1 else total])


def _flow(transition: TransitionSpec, textbook: bool) -> Markup:
    """People per unit of time."""
    source, stay = symbol(transition.source or ""), transition.duration
    if transition.flow is not None:
        return factor(as_expression(transition.flow))
    if stay is None:
        return joined("·", [_hazard(transition, textbook), source])
    if stay.dist == "exponential":
        return tag("mfrac", source, typeset(as_expression(stay.mean or 0)))
    return tag("msub", symbol("F"), tag("mtext", f"{transition.source}→{transition.to or ''}"))


def _stay(stay: DurationSpec) -> Markup:
    given = stay.model_dump(exclude_none=True, exclude={"dist"})
    values = [joined("=", [tag("mtext", key), typeset(as_expression(value))]) for key, value in given.items()]
    return Markup("{}, {}").format(stay.dist, Markup(", ").join(map(inline, values)))
