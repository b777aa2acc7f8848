"""A declaration in SymPy's terms, built from our own trees and never from the user's text."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import Any

import sympy

from epiloom.expressions.parser import as_expression
from epiloom.expressions.tree import Call, Constant, Expression, Name
from epiloom.model.parameters import Scalar
from epiloom.model.spec import DurationSpec, TransitionSpec
from epiloom.problem.problem import Problem
from epiloom.theory.equations import in_use, per_person
from epiloom.theory.evaluation import Undefined
from epiloom.theory.notation import Formula, symbol

Symbolic = Any
_OPERATIONS: dict[str, Callable[..., Symbolic]] = {
    "+": sympy.Add,
    "-": lambda left, right: left - right,
    "*": sympy.Mul,
    "/": lambda top, bottom: top / bottom,
    # A large whole power would be multiplied out in one step that no time limit can stop.
    "**": lambda base, power: base ** (sympy.Float(power) if power.is_Number and abs(power) > 12 else power),
    "min": sympy.Min,
    "max": sympy.Max,
    "exp": sympy.exp,
    "log": sympy.log,
    "sqrt": sympy.sqrt,
    "sin": sympy.sin,
    "cos": sympy.cos,
    "abs": sympy.Abs,
    "lag": lambda quantity, _delay: quantity,
}


def number(value: float) -> Symbolic:
    """A short decimal exactly, and any other to 10 digits."""
    short = f"{value:.6g}" if value % 1 else f"{value:.0f}"
    return (
        sympy.S.Zero
        if abs(value) < 1e-200
        else sympy.Rational(short)
        if float(short) == value
        else sympy.Float(value, 10)
    )


def formula(expression: Symbolic) -> Formula:
    names = {one: symbol(one.name).latex for one in expression.free_symbols}
    text = (
        sympy.sstr(expression, full_prec=False)
        .replace("Max(", "max(")
        .replace("Min(", "min(")
        .replace("Abs(", "abs(")
    )
    if len(text) > 1500:
        raise Undefined("the closed form is too long to be of use; the numbers stand.")
    return Formula(text, sympy.latex(expression, symbol_names=names))


class Symbols:
    """Parameters stay symbols, and `known` holds their values. One that differs by group is ``gamma_old``."""

    def __init__(self, problem: Problem) -> None:
        self.declaration, self.parameters = in_use(problem), problem.parameters.unmeasured
        self.groups = problem.population.groups
        self.state = {
            name: sympy.Symbol(name, positive=True) for name in ("N", *self.declaration.compartments)
        }
        self.state |= {name: sympy.Symbol(name, real=True) for name in self.declaration.variables}
        self.known: dict[Symbolic, float] = {}

    def of(self, value: Scalar | Expression, group: int = 0) -> Symbolic:
        tree = as_expression(value) if isinstance(value, int | float | str) else value
        if isinstance(tree, Constant):
            return number(tree.value)
        if isinstance(tree, Name):
            return self._named(tree.name, group)
        if not isinstance(tree, Call) or tree.operation not in _OPERATIONS:
            raise Undefined("a rate holds a condition, which has no closed form; the numbers stand.")
        return _OPERATIONS[tree.operation](*[self.of(argument, group) for argument in tree.arguments])

    def _named(self, name: str, group: int) -> Symbolic:
        if name == "t" or name in self.state:
            return self.state.get(name, sympy.S.Zero)
        declared, label = self.parameters.declared[name], self.groups[group]
        bound = self.parameters.bind(name, (), label)
        by_group = isinstance(declared, Mapping)
        if not isinstance(bound, Constant) or (not by_group and self.parameters.differs_by_group(name)):
            return self.of(declared[label] if isinstance(declared, Mapping) else declared, group)
        if isinstance(declared, Mapping) and len(set(declared.values())) > 1:
            name += "_" + re.sub(r"\W", "_", label)
        found = sympy.Symbol(name, positive=True) if bound.value > 0 else sympy.Symbol(name, real=True)
        self.known[found] = bound.value
        return found

    def matches(self, expression: Symbolic, wanted: float, also: Mapping[Symbolic, float]) -> bool:
        """Whether a formula comes to the number that was found without it."""
        found = sympy.N(
            expression.xreplace({key: sympy.Float(own) for key, own in {**self.known, **also}.items()})
        )
        return bool(
            found.is_number and found.is_finite and abs(complex(found) - wanted) <= 1e-6 * abs(wanted) + 1e-12
        )

    def infectious(self, spec: TransitionSpec, group: int = 0) -> Symbolic:
        return sympy.Add(
            *[self.of(weight, group) * self.state[name] for name, weight in (spec.by or {}).items()]
        )

    def flow(
        self, spec: TransitionSpec, contacts: Symbolic = 1, group: int = 0, rival: Symbolic = 0
    ) -> Symbolic:
        """People per unit of time. A duration is the rate that has its mean stay and its chance of winning
        against the other exits and the hazard `rival`."""
        if spec.flow is not None:
            return self.of(spec.flow, group)
        people, rate = self.state[spec.source or ""], per_person(spec)
        if rate is not None:
            return (
                self.of(rate, group)
                * people
                * (contacts * self.infectious(spec, group) / self.state["N"] if spec.by else 1)
            )
        others = [
            other
            for other in self.declaration.transitions
            if other.source == spec.source and other is not spec
        ]
        rates = [rate for other in others if not other.by and (rate := per_person(other)) is not None]
        if spec.duration is None or len(rates) < len([other for other in others if not other.by]):
            raise Undefined("durations race each other, which has no closed form; the numbers stand.")
        return people * self._pace(
            spec.duration, sympy.Add(rival, *[self.of(rate, group) for rate in rates]), group
        )

    def _pace(self, duration: DurationSpec, hazard: Symbolic, group: int) -> Symbolic:
        given = {
            name: self.of(value, group) for name, value in duration if name != "dist" and value is not None
        }
        mean = given["mean"] if "mean" in given else (given["low"] + given["high"]) / 2
        if hazard == 0:
            return 1 / mean
        if duration.dist == "fixed":
            return hazard / (sympy.exp(hazard * mean) - 1)
        if duration.dist != "gamma":
            raise Undefined(
                f"a {duration.dist} duration races a rate, which has no closed form; the numbers stand."
            )
        shape = given["shape"] if "shape" in given else (mean / given["sd"]) ** 2
        return hazard / (_OPERATIONS["**"](1 + hazard * mean / shape, shape) - 1)

    def changes(self, contacts: Callable[[TransitionSpec], Symbolic]) -> dict[str, Symbolic]:
        """The derivative of each compartment and variable, in one group."""
        changes = dict.fromkeys(self.declaration.compartments, sympy.S.Zero)
        for spec in self.declaration.transitions:
            flow = self.flow(spec, contacts(spec))
            for name, sign in ((spec.source, -1), (spec.to, 1)):
                if name is not None:
                    changes[name] += sign * flow
        return changes | {
            name: self.of(variable.change) for name, variable in self.declaration.variables.items()
        }

    @property
    def living(self) -> list[str]:
        return [name for name in self.declaration.compartments if name not in self.declaration.dead]
