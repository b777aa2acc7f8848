"""A problem as a master equation, and its solution as a batch of one run of expectations."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from epiloom.engines.batch import QUANTILES, STATISTICS, Batch, empty_batch
from epiloom.engines.chains.run import POISSON
from epiloom.engines.chains.simulator import Chain, fixed_step, in_discrete_time
from epiloom.engines.exact.calendar import Calendar
from epiloom.engines.exact.chain import Halted
from epiloom.engines.exact.scope import check_states, master_cells, triggered_measures
from epiloom.engines.exact.search import STARTS
from epiloom.engines.exact.solution import Overflowed, Solution
from epiloom.engines.exact.trackers import PRESENT, Tracker
from epiloom.engines.wellmixed.describe import describe
from epiloom.measures.switchboard import close
from epiloom.problem.problem import Problem
from epiloom.support.arrays import Array, Floats, Ints
from epiloom.support.notices import notice

Outcome = TypeVar("Outcome")
_FIRST_NEWCOMERS = 16
_MANY_NEWCOMERS = 256  # at which a few simulated runs tell whether there can be room for all


class MasterEquation:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._step = fixed_step(problem) if in_discrete_time(problem) else None
        self._triggered = triggered_measures(problem)
        check_states(problem, _FIRST_NEWCOMERS)
        self._description = describe(problem, master_cells(problem))
        moves = [measure.move for measure in problem.measures if measure.move]
        ends = [(each.source, each.target) for each in problem.model.transitions]
        ends += [(move.source, move.target) for move in moves]
        self._entered = {target for _, target in ends if target is not None}
        self._left = {source for source, _ in ends}

    def solve(self, trackers: list[Tracker], read: Callable[[Solution], Outcome], stop: Array) -> Outcome:
        """What `read` makes of a solution. With arrivals the states have no end, so they are cut off, and
        further out each time, until the probability that they miss is under one in ten billion."""
        Calendar(self._description, self._triggered).rehearse()
        newcomers, founders = _FIRST_NEWCOMERS, self._description.cells.sizes.sum()
        while True:
            try:
                most = founders + newcomers
                return read(Solution(self._description, self._triggered, trackers, most, self._step, stop))
            except Overflowed:
                newcomers *= 2
                check_states(self.problem, newcomers)
                if newcomers == _MANY_NEWCOMERS:
                    peak = Chain(self.problem, POISSON).simulate(0, 8, stop).peak.max()
                    check_states(self.problem, max(0, int(peak - founders)))

    def simulate(self, first: int, count: int, stop: Array) -> Batch:
        try:
            return self.solve(list(self._trackers()), self._batch, stop)
        except Halted:
            return empty_batch(self.problem, 1)

    @property
    def parts(self) -> list[int | None]:
        """The groups, and None for everyone; one group is everyone."""
        groups = len(self.problem.population.groups)
        return [*range(groups), None] if groups > 1 else [None]

    def _trackers(self) -> Iterator[Tracker]:
        yield from (Tracker("started", place) for place in range(len(self._triggered)))
        for compartment in sorted(self._entered):
            yield Tracker("peak" if compartment in self._left else "entered", compartment)
            yield from (Tracker("entries", compartment, group) for group in self.parts)

    def _batch(self, solution: Solution) -> Batch:
        batch = empty_batch(self.problem, 1)
        _, times, groups, compartments = batch.counts.shape
        exact = np.zeros((len(STATISTICS), times, len(self.parts), 2 * compartments))
        for index in solution.reported():
            for compartment in range(compartments):
                for part, group in enumerate(self.parts):
                    counts = solution.states.count(compartment, group)
                    exact[:, index, part, compartment] = _statistics(*marginal(counts, solution.probability))
                    exact[:, index, part, compartments + compartment] = self._entries(
                        solution, compartment, group
                    )
            batch.time_on[0, index] = solution.calendar.time_on(solution.now)
            batch.time_on[0, index, solution.triggered] = solution.time_on
        exact = exact if groups > 1 else np.repeat(exact, 2, axis=2)
        batch.counts[0], batch.entries[0] = np.split(exact[0, :, :-1], 2, axis=2)
        self._fill_outcomes(solution, batch)
        if np.isnan(exact).any() or np.isnan(batch.peak_time).any():
            notice(
                "This master equation is too large to follow every peak and the spread of each new_ column. "
                'Those left out are empty; engine = "ssa" estimates them.'
            )
        return batch._replace(exact=exact)

    def _entries(self, solution: Solution, compartment: int, group: int | None) -> Floats:
        found = np.full(len(STATISTICS), np.nan if compartment in self._entered else 0.0)
        if (law := solution.laws.get(Tracker("entries", compartment, group))) is not None:
            found = _statistics(np.arange(law.shape[2]), law[:, 0].sum(axis=0))
        found[0] = solution.entries[slice(None) if group is None else group, compartment].sum()
        return found

    def _fill_outcomes(self, solution: Solution, batch: Batch) -> None:
        until, laws = self.problem.settings.until, solution.laws

        def since(tracker: Tracker, chance: float = 1.0) -> float:
            """When the tracker's age began, on average."""
            return (
                max(0.0, until - laws[tracker][:, 1].sum() / chance) if tracker in laws and chance else np.nan
            )

        batch.cases[0], batch.duration[0], batch.work_lost[0] = (
            solution.cases,
            since(PRESENT),
            solution.work_lost,
        )
        batch.peak[0] = batch.counts[0, 0].sum(axis=0)
        for compartment in self._entered:
            if compartment not in self._left:
                batch.peak[0, compartment] = batch.counts[0, -1, :, compartment].sum()
                batch.peak_time[0, compartment] = since(Tracker("entered", compartment))
                continue
            law = laws.get(tracker := Tracker("peak", compartment))
            batch.peak[0, compartment] = (
                np.nan if law is None else law[:, 0].sum(axis=0) @ np.arange(law.shape[2])
            )
            batch.peak_time[0, compartment] = since(tracker)
        board = solution.calendar.board
        close(board, until)
        batch.starts[0], batch.first_start[0] = board["starts"], board["first_start"]
        batch.starts[0, solution.triggered] = solution.starts
        for place, measure in enumerate(solution.triggered):
            chance = float(solution.probability @ solution.states.switch(place, STARTS))
            batch.first_start[0, measure] = since(
                Tracker("started", place), chance if solution.starts[place] else 0
            )


def marginal(counts: Ints, probability: Floats) -> tuple[Ints, Floats]:
    """The values that `counts` spans, and the probability of each."""
    least = counts.min()
    chances = np.bincount(counts - least, probability)
    return least + np.arange(len(chances)), chances.astype(float)


def _statistics(values: Ints, chances: Floats) -> Floats:
    """In the order of `STATISTICS`. A quantile is the least value with that much probability up to it."""
    chances = chances / chances.sum()
    mean = values[0] + chances @ (values - values[0])
    places = np.searchsorted(np.cumsum(chances), np.array(list(QUANTILES.values())) - 1e-12)
    return np.array([mean, np.sqrt(max(chances @ (values - mean) ** 2, 0.0)), *values[places]])
