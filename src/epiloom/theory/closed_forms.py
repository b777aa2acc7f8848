"""R0 and equilibria as formulas. None is given unless it comes to the number that was found without it."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping

import numpy as np
import sympy

from epiloom.model.spec import TransitionSpec
from epiloom.population.kinds import MixedPopulation, ZonesPopulation
from epiloom.problem.problem import Problem
from epiloom.theory.disease_free import DiseaseFree
from epiloom.theory.elimination import eliminated
from epiloom.theory.evaluation import Undefined
from epiloom.theory.linear import Linear
from epiloom.theory.notation import Formula
from epiloom.theory.symbols import Symbolic, Symbols, formula, number

_NONE = "no closed form was found; the numbers stand."


class ClosedForms:
    def __init__(self, problem: Problem) -> None:
        self.population, self.symbols = problem.population, Symbols(problem)
        self.size = {self.symbols.state["N"]: float(self.population.sizes.sum())}

    def contacts(self, spec: TransitionSpec, at_risk: int = 0, met: int = 0) -> Symbolic:
        if not isinstance(self.population, MixedPopulation):
            return sympy.S.One
        layers = self.population.layers
        return number(float(sum(layers[name][at_risk, met] for name in set(spec.layers or layers))))

    def _one_group(self) -> None:
        if not isinstance(self.population, MixedPopulation) or len(self.population.groups) > 1:
            raise Undefined("it has a closed form only in a mixed population without groups.")

    def equilibrium(self, state: Mapping[str, float]) -> dict[str, Formula]:
        self._one_group()
        return {name: formula(level) for name, level in self._solved(state).items() if name != "N"}

    def jacobian(self) -> Formula:
        self._one_group()
        symbols = self.symbols
        names = [*symbols.living, *symbols.declaration.variables]
        changes = symbols.changes(self.contacts)
        matrix = sympy.Matrix([changes[name] for name in names]).subs(self._varying_size(changes))
        found = formula(matrix.jacobian([symbols.state[name] for name in names]))
        return Formula(
            " ".join(found.text.split()).removeprefix("Matrix(").removesuffix(")").replace("[ ", "["),
            found.latex,
        )

    def derivative(self, function: str, constants: Mapping[str, float]) -> Formula:
        """That of `function` along the flow; `constants` are further names that it may use."""
        self._one_group()
        symbols = self.symbols
        symbols.state |= {name: sympy.Symbol(name, positive=True) for name in constants}
        changes = symbols.changes(self.contacts)
        total = self._varying_size(changes)
        level = symbols.of(function).subs(total)
        return formula(
            sympy.factor(
                sum(level.diff(symbols.state[name]) * pace.subs(total) for name, pace in changes.items())
            )
        )

    def _varying_size(self, changes: Mapping[str, Symbolic]) -> dict[Symbolic, Symbolic]:
        """N as the sum of the living, unless it is constant."""
        symbols = self.symbols
        total = {symbols.state["N"]: sum(symbols.state[name] for name in symbols.living)}
        return (
            {}
            if sympy.cancel(sympy.Add(*[changes[name] for name in symbols.living]).subs(total)) == 0
            else total
        )

    def _solved(self, state: Mapping[str, float], *, healthy: tuple[str, ...] = ()) -> dict[str, Symbolic]:
        """The equilibrium whose numbers are `state`, without the equations of `healthy`."""
        symbols = self.symbols
        changes, size = symbols.changes(self.contacts), symbols.state["N"]
        names = [name for name in (*symbols.living, *symbols.declaration.variables) if name in state]
        empty = {symbols.state[name]: 0 for name in names if not state[name]}
        equations = [changes[name].subs(empty) for name in names if name not in healthy]
        equations.append(size - sympy.Add(*[symbols.state[name] for name in symbols.living]).subs(empty))
        point = {symbols.state[name]: state[name] for name in names if state[name]}
        point[size] = sum(state.get(name, 0) for name in symbols.living)
        solution = eliminated(equations, point, symbols.known, last=size)
        found = {name: solution.get(symbols.state[name], sympy.S.Zero) for name in names}
        if not all(symbols.matches(level, state[name], self.size) for name, level in found.items()):
            raise Undefined(_NONE)
        return found | {"N": solution.get(size, size)}

    def r0(
        self, linear: Linear, healthy: DiseaseFree, r0: float, link: tuple[float, float] | None = None
    ) -> Formula:
        """On a network of equal links, `link` is their weight and the excess degree."""
        groups = np.flatnonzero(self.population.sizes).tolist()
        alike = len(set(linear.setting.class_of_group[groups])) == 1
        if not alike and (link or len(groups) > 4 or not isinstance(self.population, MixedPopulation)):
            raise Undefined(
                "parameters differ among too many groups; R0 is the leading eigenvalue of their matrix."
            )
        if linear.indirect and len(groups) > 1:
            raise Undefined(_NONE)
        builder = _NextGeneration(self, linear, self._disease_free(linear, healthy))
        if link:
            matrix = number(link[1]) * builder.block(groups[0], groups[0], number(link[0]), per_link=True)
        elif (len(groups) == 1 and isinstance(self.population, MixedPopulation)) or not alike:
            matrix = sympy.BlockMatrix([[builder.block(a, b) for b in groups] for a in groups]).as_explicit()
        else:
            matrix = self._scaled(builder.block(groups[0], groups[0], sympy.S.One), linear, r0)
        for candidate in _radii(matrix):
            if self.symbols.matches(candidate, r0, self.size):
                return formula(candidate)
        raise Undefined(_NONE)

    def _scaled(self, matrix: Symbolic, linear: Linear, r0: float) -> Symbolic:
        """Where all groups have the same parameters, their mixing is one number that multiplies the rest."""
        stay_home = isinstance(self.population, ZonesPopulation) and self.population.stay_home
        numbers = np.array(matrix.xreplace(self.symbols.known | self.size), dtype=float)
        plain = np.abs(np.linalg.eigvals(numbers)).max()
        if stay_home or len({step.layers for step in linear.setting.infections}) > 1 or not plain:
            raise Undefined("infection passes differently from layer to layer; the numbers stand.")
        return number(float(f"{r0 / plain:.10g}")) * matrix

    def _disease_free(self, linear: Linear, healthy: DiseaseFree) -> dict[Symbolic, Symbolic]:
        symbols, model = self.symbols, linear.model
        names = [*model.compartments, *symbols.declaration.variables]
        state = {name: float(linear.values[name]) for name in names}
        if healthy.moved:
            levels = self._solved(state, healthy=tuple(names[index] for index in model.infected))
        else:
            share = {name: state[name] / linear.values["N"] for name in symbols.living}
            levels = {
                name: symbols.state["N"] * number(float(f"{part:.10g}")) for name, part in share.items()
            }
        levels = {
            name: symbols.of(own.initial) for name, own in symbols.declaration.variables.items()
        } | levels
        return {symbols.state[name]: level for name, level in levels.items()}


class _NextGeneration:
    """F V^-1, over the compartments that infections start in."""

    def __init__(self, forms: ClosedForms, linear: Linear, healthy: dict[Symbolic, Symbolic]) -> None:
        self.forms, self.symbols, self.healthy = forms, forms.symbols, healthy
        model = linear.model
        self.infected = [model.compartments[index] for index in linear.setting.infected]
        self.carriers = [model.variables[index].name for index in linear.carriers]
        self.names = self.infected + self.carriers
        self.infections = [
            spec
            for spec in self.symbols.declaration.transitions
            if spec.to in self.infected and spec.source not in self.infected
        ]
        self.entries = [name for name in self.infected if any(spec.to == name for spec in self.infections)]

    def slopes(self, rows: list[Symbolic]) -> Symbolic:
        matrix = sympy.Matrix(rows).jacobian([self.symbols.state[name] for name in self.names])
        return matrix.subs(self.healthy, simultaneous=True)

    def block(
        self, at_risk: int, infector: int, contacts: Symbolic = None, *, per_link: bool = False
    ) -> Symbolic:
        symbols, new = self.symbols, dict.fromkeys(self.entries, sympy.S.Zero)
        link = sympy.S.Zero
        for spec in self.infections:
            if not spec.by:
                new[spec.to or ""] += symbols.flow(spec, group=at_risk)
                continue
            met = self.forms.contacts(spec, at_risk, infector) if contacts is None else contacts
            hazard = symbols.of(spec.rate or 0, at_risk) * met * symbols.infectious(spec, infector)
            new[spec.to or ""] += hazard * symbols.state[spec.source or ""] / symbols.state["N"]
            link += hazard if per_link else 0
        if not new:
            return sympy.zeros(1)
        spent = dict(zip(self.names, self.slopes([link]), strict=True))  # a link transmits only once
        leaving = {name: spent[name] * symbols.state[name] for name in self.infected}
        for spec in symbols.declaration.transitions:
            if spec.source in leaving:
                flow = symbols.flow(spec, self.forms.contacts(spec), infector, spent[spec.source])
                leaving[spec.source] += flow
                if spec.to in leaving:
                    leaving[spec.to] -= flow
        variables = symbols.declaration.variables
        exits = self.slopes(
            [*leaving.values(), *[-symbols.of(variables[name].change) for name in self.carriers]]
        )
        starts = sympy.eye(len(self.names))[:, [self.names.index(name) for name in self.entries]]
        return self.slopes(list(new.values())) * exits.LUsolve(starts)


def _radii(matrix: Symbolic) -> Iterator[Symbolic]:
    """What the largest eigenvalue may be."""
    matrix = matrix.applyfunc(_tidy)
    if matrix.is_upper or matrix.is_lower:
        yield sympy.Max(*dict.fromkeys(matrix.diagonal()), evaluate=False)
    pairs = list(itertools.combinations(range(matrix.rows), 2))
    if all(sympy.cancel(matrix[a, a] * matrix[b, b] - matrix[a, b] * matrix[b, a]) == 0 for a, b in pairs):
        yield _tidy(matrix.trace())
    if matrix.rows == 2:
        (a, b), (c, d) = matrix.tolist()
        yield sympy.factor_terms((a + d + sympy.sqrt((a - d) ** 2 + 4 * b * c)) / 2)


def _tidy(expression: Symbolic) -> Symbolic:
    """The shortest of a few forms; a sum over the infectious compartments often reads best as it is."""
    floats = {one: sympy.Dummy(positive=True) for one in expression.atoms(sympy.Float) if one > 0}
    plain = expression.xreplace(floats)
    inner = plain.replace(lambda part: part.is_Add and part.is_polynomial(), _shorter)
    best = min((sympy.factor(plain), sympy.factor_terms(inner), inner), key=sympy.count_ops)
    return best.xreplace({dummy: one for one, dummy in floats.items()})


def _shorter(polynomial: Symbolic) -> Symbolic:
    return min(polynomial, sympy.expand(polynomial), key=sympy.count_ops)
