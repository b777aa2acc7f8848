"""How many of those in a state leave it in one step or leap, and by which exits."""

from __future__ import annotations

import math

from epiloom.engines.chains.draws import binomial, poisson, portion
from epiloom.engines.chains.ledger import post, whole
from epiloom.engines.chains.run import MEAN, Run
from epiloom.support.arrays import Floats
from epiloom.support.jit import compact, inline
from epiloom.support.randomness import Bits, branch, gamma


@compact
def some_of(run: Run, key: Bits, index: int, people: float, chance: float) -> float:
    """Those of `people` who do what each does with this `chance`."""
    if whole(run):
        return binomial(key, index, people, chance)
    if run.law == MEAN:
        return people * min(chance, 1.0)
    return portion(key, index, people, chance, people - 1.0)


@compact
def about(run: Run, key: Bits, index: int, mean: float, most: float) -> float:
    """A number of events with this mean and as much variance, but never more than `most`."""
    if not mean < math.inf or run.law == MEAN:
        return min(mean, most)
    if whole(run):
        return min(poisson(key, index, mean), most)
    if most == math.inf:
        return gamma(key, index, mean)
    weight = most - mean - 1.0
    # Less than a person leaves all at once, and so is gone for the next half leap: hence the exponential.
    return portion(key, index, most, mean / most if weight > 0.0 else -math.expm1(-mean / most), weight)


@inline
def sum_exits(run: Run, weights: Floats, first: int, last: int, cell: int) -> float:
    total = 0.0
    for place in range(first, last):
        total += weights[run.exits[place], cell]
    return total


@compact
def part(run: Run, key: Bits, weights: Floats, first: int, last: int, cell: int, people: float) -> None:
    """List the transfers that share `people` among ``exits[first:last]`` in proportion to `weights`."""
    for place in range(first, last):
        weight = weights[run.exits[place], cell]
        if weight > 0.0 and people > 0.0:
            others = sum_exits(run, weights, place + 1, last, cell)
            taken = people
            if others > 0.0:
                taken = some_of(run, branch(key, place - first), cell, people, weight / (weight + others))
            post(run, run.exits[place], cell, taken)
            people -= taken
