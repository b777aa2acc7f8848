"""Expressions as MathML, which browsers typeset without a script or a font to fetch."""

from __future__ import annotations

import math
from collections.abc import Iterable

from markupsafe import Markup

from epiloom.expressions.tree import ZERO, Call, Constant, Expression, Name
from epiloom.support.language import number

_GREEK = dict(
    pair.split(":")
    for pair in (  # noqa: SIM905
        "alpha:α beta:β gamma:γ delta:δ epsilon:ε zeta:ζ eta:η theta:θ kappa:κ lambda:λ mu:μ nu:ν xi:ξ rho:ρ "
        "sigma:σ tau:τ phi:φ chi:χ psi:ψ omega:ω Gamma:Γ Delta:Δ Lambda:Λ Omega:Ω"
    ).split()
)
_SIGNS = {"-": "−", "*": "·", "<=": "≤", "==": "=", "!=": "≠", "and": "∧", "or": "∨"}
_SUM, _PRODUCT, _ATOM = 4, 5, 7
_STRENGTH = {"or": 1, "and": 2, "<": 3, "<=": 3, "==": 3, "!=": 3, "+": _SUM, "-": _SUM, "*": _PRODUCT}
_STRENGTH |= {"/": _PRODUCT, "**": 6}


def spelt(name: str) -> tuple[str, str]:
    """A name as a letter and its subscript, if it starts with the name of a Greek letter."""
    stem = name.partition("_")[0].rstrip("0123456789")
    return (_GREEK[stem], name[len(stem) :].lstrip("_")) if stem in _GREEK else (name, "")


def tag(name: str, *children: str) -> Markup:
    """An element; children that are not already markup are escaped."""
    return Markup(f"<{name}>") + Markup().join(children) + Markup(f"</{name}>")


def symbol(name: str) -> Markup:
    letter, subscript = spelt(name)
    return tag("msub", tag("mi", letter), tag("mi", subscript)) if subscript else tag("mi", letter)


def joined(sign: str, parts: Iterable[Markup]) -> Markup:
    return tag("mrow", tag("mo", sign).join(parts))


def bracketed(inner: Markup) -> Markup:
    return tag("mrow", tag("mo", "("), inner, tag("mo", ")"))


def factor(tree: Expression) -> Markup:
    """`tree`, in brackets if it would need them in a product."""
    return _operand(tree, _PRODUCT)


def typeset(tree: Expression) -> Markup:
    """`tree` as one MathML element."""
    if isinstance(tree, Constant):
        return tag("mi", "π") if tree.value == math.pi else tag("mn", number(tree.value, digits=10))
    if not isinstance(tree, Call):
        return symbol(tree.name if isinstance(tree, Name) else str(tree))
    operation, first, last = tree.operation, tree.arguments[0], tree.arguments[-1]
    if operation == "/":
        return tag("mfrac", typeset(first), typeset(last))
    if operation == "**":
        return tag("msup", _operand(first, _ATOM), typeset(last))
    if operation == "sqrt":
        return tag("msqrt", typeset(first))
    if operation == "lag":
        earlier = joined("−", [symbol("t"), factor(last)])
        return tag("mrow", typeset(first), bracketed(earlier))
    if operation == "-":
        taken = factor(last)
        return joined("−", [Markup() if first == ZERO else _operand(first, _SUM), taken])
    if operation in _STRENGTH:
        parts = [_operand(part, max(_STRENGTH[operation], _SUM)) for part in tree.arguments]
        return joined(_SIGNS.get(operation, operation), parts)
    return tag("mrow", tag("mi", operation), bracketed(joined(";", map(typeset, tree.arguments))))


def _operand(tree: Expression, weakest: int) -> Markup:
    strength = _STRENGTH.get(tree.operation, _ATOM) if isinstance(tree, Call) else _ATOM
    negative = isinstance(tree, Constant) and tree.value < 0
    return bracketed(typeset(tree)) if strength < weakest or negative else typeset(tree)


def inline(*parts: Markup) -> Markup:
    """A formula, ready for the page."""
    return Markup('<math displaystyle="true">{}</math>').format(Markup().join(parts))
