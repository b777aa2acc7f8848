"""Carrying probability along the edges of a chain.

A *law* has shape (states, planes, width). Beside the state it remembers one whole number, such as the
highest count so far. Its first plane is probability; a second is probability times an age, such as the time
since that count was reached. Both obey one linear equation, so one method solves them.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from epiloom.support.arrays import Array, Bools, Floats, Ints
from epiloom.support.jit import inline, kernel, raised, step

NEGLIGIBLE = 1e-22
"""A state with less probability than this is dropped, which spares most of the work on a large chain."""
_LONGEST_SERIES = 400.0  # expected jumps in one Poisson series; exp(-400) is far from underflow


class Edges(NamedTuple):
    """The edges out of state `s` are ``offsets[s]`` to ``offsets[s + 1]``."""

    offsets: Ints
    target: Ints
    weight: Floats  # a rate, or for a jump a probability


class Memory(NamedTuple):
    """Along an edge the number remembered grows by `added`, then is raised to the target's `floor`. The age
    grows in the states that are `aging`, and is 0 on entering another or when the number is changed."""

    added: Ints  # for each edge
    floor: Ints  # for each state
    aging: Bools


@inline
def _add(total: Floats, weight: float, part: Floats) -> None:
    for index in range(np.uint64(len(part))):
        total[index] += weight * part[index]


@inline
def _sum(numbers: Floats) -> float:
    total = 0.0
    for index in range(np.uint64(len(numbers))):
        total += numbers[index]
    return total


@inline
def _carry(
    edges: Edges, memory: Memory, edge: int, share: float, law: Floats, state: int, into: Floats
) -> None:
    target, width = edges.target[edge], law.shape[2]
    added, floor = memory.added[edge], memory.floor[target]
    aged = law.shape[1] > 1 and added == 0 and memory.aging[target]
    if width == 1:
        into[target, 0, 0] += share * law[state, 0, 0]
        if aged:
            into[target, 1, 0] += share * law[state, 1, 0]
        return
    shift = min(added, width)
    low = min(max(floor - shift, 0), width - shift)
    into[target, 0, floor] += share * _sum(law[state, 0, :low])
    _add(into[target, 0, low + shift :], share, law[state, 0, low : width - shift])
    into[target, 0, width - 1] += share * _sum(law[state, 0, width - shift :])
    if aged:
        _add(into[target, 1, low:], share, law[state, 1, low:])


@step
def _advance(
    edges: Edges, memory: Memory, law: Floats, span: float, older: float, into: Floats, seen: Floats
) -> float:
    """One Euler step of `span` from `law` `into` an empty one, in which ages grow by `older`. The states'
    probabilities are in `seen`. Return the highest rate of leaving among those that matter."""
    fastest = 0.0
    for state in range(len(law)):
        if seen[state] > NEGLIGIBLE:
            leaving = 0.0
            for edge in range(edges.offsets[state], edges.offsets[state + 1]):
                leaving += edges.weight[edge]
                _carry(edges, memory, edge, span * edges.weight[edge], law, state, into)
            fastest = max(fastest, leaving)
            for plane in range(law.shape[1]):
                _add(into[state, plane], 1.0 - span * leaving, law[state, plane])
            if law.shape[1] > 1 and memory.aging[state]:
                _add(into[state, 1], older, law[state, 0])
    return fastest


@step
def _spread(edges: Edges, seen: Floats, span: float, after: Floats) -> None:
    """The same step on the states' probabilities alone, which is cheaper than adding up a wide law."""
    for state in range(len(seen)):
        if seen[state] > NEGLIGIBLE:
            after[state] += seen[state]
            for edge in range(edges.offsets[state], edges.offsets[state + 1]):
                after[edges.target[edge]] += span * edges.weight[edge] * seen[state]
                after[state] -= span * edges.weight[edge] * seen[state]


@step
def _retire(law: Floats, seen: Floats, weight: float, total: Floats, time: float, spent: Floats) -> None:
    """Add a term of the series to the sums, and empty it."""
    for state in range(len(law)):
        if seen[state] != 0.0:
            spent[state] += time * seen[state]
            seen[state] = 0.0
            for plane in range(law.shape[1]):
                for number in range(np.uint64(law.shape[2])):
                    total[state, plane, number] += weight * law[state, plane, number]
                    law[state, plane, number] = 0.0


@step
def _marginal(law: Floats, seen: Floats) -> None:
    for state in range(len(law)):
        seen[state] = _sum(law[state, 0])


@kernel
def flow(
    edges: Edges, memory: Memory, law: Floats, span: float, pace: float, stop: Array
) -> tuple[Floats, Floats, float]:
    """The law `span` later, by uniformisation at the rate `pace`; the time spent in each state; and the
    highest rate of leaving met. If that is above `pace` it stopped short, and the first two mean nothing."""
    spent, seen, coming = np.zeros(len(law)), np.zeros(len(law)), np.zeros(len(law))
    term, following, total = law.copy(), np.zeros(law.shape), np.zeros(law.shape)
    series = max(1, math.ceil(pace * span / _LONGEST_SERIES))
    mean, fastest = pace * span / series, 0.0
    for _ in range(series):
        weight, beyond, jumps = math.exp(-mean), -math.expm1(-mean), 0
        _marginal(term, seen)
        while jumps <= mean or weight > 1e-17:
            fastest = max(fastest, _advance(edges, memory, term, 1.0 / pace, 1.0 / pace, following, seen))
            if fastest > pace or raised(stop):
                return total, spent, fastest
            if law.shape[2] > 1:
                _spread(edges, seen, 1.0 / pace, coming)
            else:
                _marginal(following, coming)
            _retire(term, seen, weight, total, max(beyond, 0.0) / pace, spent)
            term, following, seen, coming, jumps = following, term, coming, seen, jumps + 1
            weight *= mean / jumps
            beyond -= weight
        term, total = total, np.zeros(law.shape)
    return term, spent, fastest


@kernel
def tick(edges: Edges, memory: Memory, law: Floats, span: float) -> tuple[Floats, Floats, float]:
    """As `flow`, for one step of the chain that allows at most one event, at the step's end."""
    seen, spent, older, after = np.zeros(len(law)), np.zeros(len(law)), law.copy(), np.zeros(law.shape)
    _marginal(law, seen)
    for state in range(len(law)):
        spent[state] = span * seen[state]
        if law.shape[1] > 1 and memory.aging[state]:
            _add(older[state, 1], span, law[state, 0])
    return after, spent, _advance(edges, memory, older, span, 0.0, after, seen)


@kernel
def jump(edges: Edges, memory: Memory, law: Floats) -> Floats:
    """The law once everyone has taken an edge at once, into a new list of states."""
    after = np.zeros((len(memory.floor), law.shape[1], law.shape[2]))
    for state in range(len(law)):
        for edge in range(edges.offsets[state], edges.offsets[state + 1]):
            _carry(edges, memory, edge, edges.weight[edge], law, state, after)
    return after
