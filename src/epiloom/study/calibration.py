"""``[model] r0``: the value of the contact rate, or of another parameter, that gives this R0."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

from epiloom.errors import StudyError, shown, unknown
from epiloom.model.diseases import sheet
from epiloom.model.parameters import Parameters, Value, check_name
from epiloom.model.spec import ModelSpec
from epiloom.problem.problem import Problem
from epiloom.support.notices import notice
from epiloom.theory.contact_parameter import contact_parameters, parameters_in
from epiloom.theory.evaluation import Undefined
from epiloom.theory.reproduction import basic_reproduction

_R0, _SOLVE_FOR = ("model", "r0"), ("model", "solve_for")
_CLOSE, _LONGEST_STEP, _FURTHEST = 1e-11, 4.0, 60.0  # all in logarithms


def calibrated(
    problem_with: Callable[[dict[str, float]], Problem], declaration: ModelSpec, declared: Mapping[str, Value]
) -> dict[str, float]:
    """The parameter to add or replace. `problem_with` builds the problem with such values."""
    name = _unknown(declaration, declared)
    if name is None or declaration.r0 is None:
        return {}
    if name in parameters_in([declaration.r0], declared):
        raise StudyError(f"it depends on {name}, which it is to set. Give a number.", _R0)
    wanted = Parameters(declared).number(declaration.r0, _R0)
    given = declared.get(name)
    guess = float(given) if isinstance(given, int | float) and given > 0 else 0.1
    first = problem_with({name: guess})

    def r0_at(value: float) -> float:
        return basic_reproduction(first if value == guess else problem_with({name: value}))

    try:
        if (found := r0_at(guess)) in (0, math.inf):
            why = "a case never stops infecting" if found else "a case infects nobody"
            raise Undefined(f"{why} when {name} is {guess:g}.")
        return {name: 0.0 if wanted == 0 and r0_at(0.0) == 0 else _solved(r0_at, wanted, guess, found, name)}
    except Undefined as reason:
        raise StudyError(f"R0 cannot be set to {shown(wanted)}: {reason} Give {name} instead.", _R0) from None


def _unknown(declaration: ModelSpec, declared: Mapping[str, Value]) -> str | None:
    """The parameter to solve for; None if the study's own contact rate stands against a disease sheet."""
    if (name := declaration.solve_for) is not None:
        check_name(name, _SOLVE_FOR)
        if name in (*declaration.compartments, *declaration.variables):
            raise unknown("parameter", name, declared, _SOLVE_FOR)
        if isinstance(declared.get(name), Mapping):
            fix = 'Write each value as a multiple of one parameter, such as "2 * q", and solve for that.'
            raise StudyError(f"{name} differs by group. {fix}", _SOLVE_FOR)
        if name in declared:
            notice(f"model.r0 sets {name}; the value given for it only starts the search.")
        return name
    candidates = contact_parameters(declaration, declared)
    fact = sheet(declaration.disease).r0 if declaration.disease else None
    if fact and fact.value == declaration.r0 and all(name in declared for name in candidates):
        notice(f"The study gives its own contact rate, so the sheet's R0 of {fact.value:g} is not used.")
        return None
    if len(candidates) != 1:
        among = f", from {', '.join(candidates)}" if candidates else ""
        raise StudyError(
            f'it is not plain which parameter to set. Name one with solve_for = "..."{among}.', _R0
        )
    if (name := candidates[0]) in declared:
        raise StudyError(
            f'{name} is given too, and r0 would replace it. Remove one, or add solve_for = "{name}".', _R0
        )
    return name


def _solved(r0_at: Callable[[float], float], wanted: float, guess: float, found: float, name: str) -> float:
    """Secants in logarithms, so that an R0 in proportion to the parameter takes one step."""

    def gap(place: float) -> float:
        return math.log(max(r0_at(math.exp(place)), 1e-300) / max(wanted, 1e-300))

    place, miss = math.log(guess), math.log(found / max(wanted, 1e-300))
    step, closest = -miss, miss
    for _ in range(200):
        if abs(miss) < _CLOSE:
            return math.exp(place)
        if abs(place + step) > _FURTHEST or abs(step) < 1e-15:
            break
        try:
            next_miss = gap(place + step)
        except StudyError:  # such as a probability above 1
            next_miss = math.inf
        if math.isinf(next_miss):
            step /= 2
            continue
        if next_miss * miss < 0 and abs(next_miss) >= _CLOSE:
            return _bracketed(gap, place, place + step, name)
        if next_miss == miss:
            break
        onward = -next_miss * step / (next_miss - miss)
        place, miss, step = place + step, next_miss, max(-_LONGEST_STEP, min(_LONGEST_STEP, onward))
        closest = min(closest, miss, key=abs)
    raise Undefined(f"the nearest that {name} brings it is {max(wanted, 1e-300) * math.exp(closest):.4g}.")


def _bracketed(gap: Callable[[float], float], one: float, other: float, name: str) -> float:
    from scipy.optimize import brentq

    place = brentq(gap, one, other, xtol=1e-13)
    if abs(gap(place)) > 1e-6:
        notice(f"R0 moves in jumps with {name}, so model.r0 is met only as nearly as they allow.")
    return math.exp(place)
