"""Expressions as text and as LaTeX, in the order in which their author wrote them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass

from epiloom.expressions.tree import ZERO, Call, Constant, Expression, Name

_GREEK = [
    "alpha",
    "beta",
    "gamma",
    "delta",
    "epsilon",
    "zeta",
    "eta",
    "theta",
    "iota",
    "kappa",
    "lambda",
    "mu",
    "nu",
    "xi",
    "pi",
    "rho",
    "sigma",
    "tau",
    "upsilon",
    "phi",
    "chi",
    "psi",
    "omega",
    "Gamma",
    "Delta",
    "Theta",
    "Lambda",
    "Xi",
    "Pi",
    "Sigma",
    "Phi",
    "Psi",
    "Omega",
]
_COMPARISON, _SUM, PRODUCT, _POWER, _ATOM = 4, 5, 6, 8, 9
_INFIX = {
    "or": (1, r"\vee"),
    "and": (2, r"\wedge"),
    "<": (_COMPARISON, "<"),
    "<=": (_COMPARISON, r"\leq"),
    "==": (_COMPARISON, "="),
    "!=": (_COMPARISON, r"\neq"),
    "+": (_SUM, "+"),
    "-": (_SUM, "-"),
    "*": (PRODUCT, r"\,"),
}


@dataclass(frozen=True)
class Formula:
    """One formula, as plain text and as LaTeX without the ``$``."""

    text: str
    latex: str

    def __str__(self) -> str:
        return self.text

    def _repr_latex_(self) -> str:
        return f"${self.latex}$"


def joined(*parts: Formula | str) -> Formula:
    """Formulas side by side; a plain string reads the same in both forms."""
    both = [Formula(part, part) if isinstance(part, str) else part for part in parts]
    return Formula("".join(part.text for part in both), "".join(part.latex for part in both))


def symbol(name: str, index: str = "") -> Formula:
    """A name: ``gamma_u`` and ``tau1`` become Greek letters with subscripts. `index` is a further one."""
    found = re.fullmatch(r"([^\W\d_]+)(?:_(\w+)|(\d+))?", name)
    letter = found and (found[1] in _GREEK or len(found[1]) <= 1 or found[3])
    head, tail = (found[1], found[2] or found[3]) if found and letter else (name, "")
    below = ",".join(_word(part) for part in (tail, index) if part)
    return Formula(f"{name}[{index}]" if index else name, _word(head) + (f"_{{{below}}}" if below else ""))


def _word(word: str) -> str:
    if len(word) == 1 and (described := unicodedata.name(word, "")).startswith("GREEK"):
        letter = described.split()[-1].lower().replace("lamda", "lambda")
        letter = letter.title() if word.isupper() else letter
        word = letter if letter in _GREEK else word
    if word in _GREEK:
        return "\\" + word
    safe = re.sub(r"[\W_]", r"\\_", word)
    return safe if len(safe) == 1 or safe.isdecimal() else rf"\mathrm{{{safe}}}"


def written(tree: Expression, weakest: int = 0, name: Callable[[str], Formula] = symbol) -> Formula:
    """The expression, in brackets if it binds less strongly than `weakest`."""
    strength, formula = _written(tree, name)
    if strength >= weakest:
        return formula
    return Formula(f"({formula.text})", rf"\left({formula.latex}\right)")


def _written(tree: Expression, name: Callable[[str], Formula]) -> tuple[int, Formula]:
    if isinstance(tree, Constant):
        text = f"{tree.value:.12g}".replace("3.14159265359", "pi")
        latex = re.sub(r"e\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2}", text).replace("pi", r"\pi")
        return _SUM if tree.value < 0 else PRODUCT if "e" in text else _ATOM, Formula(text, latex)
    if not isinstance(tree, Call):
        return _ATOM, name(tree.name) if isinstance(tree, Name) else symbol("on")
    operation, first, last = tree.operation, tree.arguments[0], tree.arguments[-1]
    if operation == "-" and first == ZERO:
        return _SUM, joined("-", written(last, PRODUCT, name))
    if operation in _INFIX:
        return _infix(tree, name)
    if operation == "/":
        text = f"{written(first, PRODUCT, name)} / {written(last, _POWER, name)}"
        return PRODUCT, Formula(
            text, rf"\frac{{{written(first, 0, name).latex}}}{{{written(last, 0, name).latex}}}"
        )
    if operation == "**":
        base = written(first, _ATOM, name)
        text = f"{base}^{written(last, _ATOM, name)}"
        return _POWER, Formula(text, f"{{{base.latex}}}^{{{written(last, 0, name).latex}}}")
    return 3 if operation == "not" else _ATOM, _function(tree, name)


def _infix(tree: Call, name: Callable[[str], Formula]) -> tuple[int, Formula]:
    strength, sign = _INFIX[tree.operation]
    later = strength + (tree.operation == "-" or strength == _COMPARISON)
    formula = written(tree.arguments[0], strength + (strength == _COMPARISON), name)
    for argument in tree.arguments[1:]:
        part = written(argument, later, name)
        between = r"\cdot" if tree.operation == "*" and part.latex[0].isdecimal() else sign
        formula = joined(formula, Formula(f" {tree.operation} ", f" {between} "), part)
    return strength, formula


def _function(tree: Call, name: Callable[[str], Formula]) -> Formula:
    inner = [written(argument, 0, name) for argument in tree.arguments]
    listed = ", ".join(part.latex for part in inner)
    latex = {
        "lag": f"{inner[0].latex}(t - {written(tree.arguments[-1], PRODUCT, name).latex})",
        "sqrt": rf"\sqrt{{{listed}}}",
        "abs": rf"\left|{listed}\right|",
    }.get(tree.operation, rf"\mathrm{{{tree.operation}}}\left({listed}\right)")
    return Formula(f"{tree.operation}({', '.join(part.text for part in inner)})", latex)
