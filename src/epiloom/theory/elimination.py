"""Solving equations in symbols when the solution is already known in numbers.

The numbers tell which factor of an equation is 0 and which root is meant, so there is one branch to follow.
A general solver follows them all, and takes many times as long.
"""

from __future__ import annotations

from collections.abc import Mapping

import sympy

from epiloom.theory.symbols import Symbolic

Numbers = Mapping[Symbolic, float]


def eliminated(
    equations: list[Symbolic], point: Numbers, known: Numbers, *, last: Symbolic
) -> dict[Symbolic, Symbolic]:
    """The unknowns of `point` that the equations fix. `last` is solved for only when it stands alone."""
    numbers = {key: sympy.Float(value) for key, value in {**known, **point}.items()}
    steps = []
    while equations := [factor for one in equations if (factor := _vanishing(one, numbers)) is not None]:
        choices = [
            (degree, len(sympy.Add.make_args(one)), str(unknown), index, unknown)
            for index, one in enumerate(equations)
            for unknown in (one.free_symbols & point.keys()) - {last} or one.free_symbols & {last}
            if one.is_polynomial(unknown) and 0 < (degree := sympy.degree(one, unknown)) <= 2
        ]
        if not choices:
            break
        *_, index, unknown = min(choices, key=lambda choice: choice[:4])
        root = min(
            _roots(equations.pop(index), unknown),
            key=lambda one: abs(complex(one.xreplace(numbers)) - point[unknown]),
        )
        steps.append((unknown, root))
        equations = [one.xreplace({unknown: root}) for one in equations]
    solution: dict[Symbolic, Symbolic] = {}
    for unknown, root in reversed(steps):
        solution[unknown] = sympy.factor(root.xreplace(solution))
    return solution


def _vanishing(equation: Symbolic, numbers: Mapping[Symbolic, Symbolic]) -> Symbolic | None:
    """The factor of the numerator that is 0 at the solution."""
    top = sympy.expand(sympy.numer(sympy.together(equation)))
    if top == 0:
        return None
    for factor in sympy.Mul.make_args(sympy.factor(top)):
        base = factor.base if factor.is_Pow else factor
        terms = [complex(term.xreplace(numbers)) for term in sympy.Add.make_args(base)]
        if abs(sum(terms)) <= 1e-7 * sum(map(abs, terms)):
            return base
    return None


def _roots(polynomial: Symbolic, unknown: Symbolic) -> list[Symbolic]:
    a, b, c = [0, *sympy.Poly(polynomial, unknown).all_coeffs()][-3:]
    return [-c / b] if a == 0 else [(-b + sign * sympy.sqrt(b**2 - 4 * a * c)) / (2 * a) for sign in (1, -1)]
