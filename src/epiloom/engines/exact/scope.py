"""What the master equation can take on: its people, its switches, and the number of its states."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from epiloom.engines.chains.layout import whole_sizes
from epiloom.engines.wellmixed.cells import Cells, cells_of
from epiloom.engines.wellmixed.channels import Channels
from epiloom.engines.wellmixed.system import OUTSIDE
from epiloom.errors import Key, StudyError
from epiloom.expressions.program import Assembler
from epiloom.expressions.tree import On, names, walk
from epiloom.measures.measure import Measure
from epiloom.model.checks import reached
from epiloom.population.kinds import Links, NetworkPopulation
from epiloom.problem.problem import Problem
from epiloom.support.limits import LIMITS

_MOST_IN_A_ROW = 2**31 - 1
_MOST_NODES = 2000  # their matrix is dense; only a model in which nearly nobody can move gets near this


def refusal(problem: Problem, what: str, key: Key) -> StudyError:
    """The error for something that only simulation can honour."""
    other = "network" if isinstance(problem.population, NetworkPopulation) else "ssa"
    return StudyError(f'the master engine cannot honour {what}. Use engine = "{other}".', key)


def too_many(problem: Problem, digits: float, count: int | None = None) -> StudyError:
    """The error for a chain of `count` states, or about ``10 ** digits``."""
    amount = f"{count:,}" if count is not None else f"10^{digits:,.0f}"
    limit = LIMITS["states of a master equation"]
    text = f"{amount} states, past the limit of {limit:,}. Use fewer people or compartments"
    other = "network" if isinstance(problem.population, NetworkPopulation) else "ssa"
    return StudyError(f'the master equation would have {text}, or engine = "{other}".', ("run", "engine"))


def triggered_measures(problem: Problem) -> list[int]:
    """The measures whose switches depend on the counts, directly or through another."""
    found: dict[On, int] = {}
    for _ in problem.measures:  # a condition may read a later switch, through a parameter that it sets
        for index, measure in enumerate(problem.measures):
            timing = measure.timing
            conditions = [part for part in (timing.when, timing.until) if part is not None]
            read = {timing.during, timing.after, *(part for tree in conditions for part in walk(tree))}
            if any(names(tree) - {"t"} for tree in conditions) or not read.isdisjoint(found):
                _check_triggered(problem, measure, any("t" in names(tree) for tree in conditions))
                found[measure.switch] = index
    return sorted(found.values())


def _check_triggered(problem: Problem, measure: Measure, timed: bool) -> None:
    uses = {"lasting": measure.timing.lasting < math.inf, "delay": measure.timing.delay, "move": measure.move}
    for name, used in uses.items():
        if used:
            raise refusal(problem, f"{name} on a measure that the counts trigger", (*measure.key, name))
    if timed:
        raise refusal(problem, "a condition on both t and the counts", measure.key)


def master_cells(problem: Problem) -> Cells:
    """Groups of whole people. A network is a mixed population in which each person is a group."""
    population = problem.population
    if not isinstance(population, NetworkPopulation):
        cells = cells_of(population)
        return Cells(cells.group_of, whole_sizes(cells.sizes), cells.layers, cells.matrices)
    _check_network(problem, population)
    people = np.arange(population.size)
    matrices = [
        layer.scale * layer.graph.matrix().toarray().T
        for layer in population.layers.values()
        if isinstance(layer, Links)
    ]
    group_of = 0 * people if population.group_of is None else population.group_of
    return Cells(group_of, np.ones(len(people)), tuple(population.layers), matrices, cell_of=people)


def _check_network(problem: Problem, population: NetworkPopulation) -> None:
    for name, layer in population.layers.items():
        if isinstance(layer, Links) and layer.redraw:
            raise refusal(problem, "a network drawn afresh for each run", ("population", "layers", name))
    for measure in problem.measures:
        if measure.keep not in (0, 1):
            raise refusal(problem, "keeping a random share of the links", (*measure.key, "keep"))
    for transition in problem.model.transitions:
        if transition.source is None:
            raise StudyError("nobody can arrive in a network. Use a mixed population.", transition.key)
        if problem.model.dead & set(transition.by):
            raise refusal(problem, "infection by the dead on a network", transition.key)
    if population.size > _MOST_NODES:
        raise refusal(problem, f"a network of more than {_MOST_NODES:,} people", ("population",))


def check_states(problem: Problem, newcomers: int) -> None:
    """Refuse at once a chain with too many states, if there may be this many more people than at first."""
    population, starts = problem.population, problem.starts
    sizes = [int(size) for size in whole_sizes(population.sizes)]
    leads, first_state = _paths(problem)
    seeded = [(first_state[start.compartment], int(start.count), start.group) for start in starts]
    seeded.append((0, max(0, sum(sizes) - sum(count for _, count, _ in seeded)), None))
    arriving = [OUTSIDE] if OUTSIDE in leads else []
    kinds = len(_reached(leads, [state for state, _, _ in seeded] + arriving, bool(arriving)))
    apart = [(count, len(_reached(leads, [state], False))) for state, count, _ in seeded]
    if isinstance(population, NetworkPopulation):
        digits, parts = population.size * math.log10(kinds), [(1, kinds)] * min(population.size, 64)
        named = all(start.people is not None for start in starts)
        least = sum(count * math.log10(own) for count, own in apart) if named else digits
    else:
        parts = [(size + newcomers * bool(arriving), kinds) for size in sizes]
        digits = least = _digits(parts)
        if len(sizes) == 1 and not arriving:
            least = min(least, _digits(apart))
    if least > math.log10(LIMITS["states of a master equation"]):
        count = (
            math.prod(math.comb(people + own - 1, own - 1) for people, own in parts) if digits < 18 else None
        )
        raise too_many(problem, digits, count)
    if sum(sizes) + newcomers > _MOST_IN_A_ROW:
        raise refusal(problem, f"more than {_MOST_IN_A_ROW:,} people", ("population",))


def _digits(parts: Iterable[tuple[int, int]]) -> float:
    """The logarithm of the ways to share each part's people among its kinds of state."""
    return sum(math.log10(1 + people / kind) for people, kinds in parts for kind in range(1, kinds))


def _paths(problem: Problem) -> tuple[dict[int, set[int]], list[int]]:
    """The states that each leads to, and the first state of each compartment."""
    population = problem.population
    channels = Channels(
        problem.model, len(population.groups), tuple(population.layers), Assembler(problem.layout), None
    )
    first, leads = channels.first_state, dict[int, set[int]]()
    for source, target in channels.table[["source", "target"]].tolist():
        leads.setdefault(source, set()).add(target)
    for move in (measure.move for measure in problem.measures if measure.move):
        for source in range(first[move.source], first[move.source + 1]):
            leads.setdefault(source, set()).add(first[move.target])
    return leads, first


def _reached(leads: dict[int, set[int]], states: list[int], arrivals: bool) -> set[int]:
    sources = [source for source in leads if source != OUTSIDE or arrivals]
    return reached(states, [(source, target) for source in sources for target in leads[source]])
