"""Solving the master equation from time 0 to the end."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from epiloom.engines.chains.simulator import crowded_error
from epiloom.engines.exact.calendar import Calendar
from epiloom.engines.exact.chain import Halted, Passage, States, Surveyor
from epiloom.engines.exact.lots import Lots, moved_lots, starting_lots
from epiloom.engines.exact.propagation import NEGLIGIBLE, Edges, Memory, flow, jump, tick
from epiloom.engines.exact.scope import refusal
from epiloom.engines.exact.search import ACTING, FIELDS
from epiloom.engines.exact.trackers import CASES, PRESENT, Tracker, widened
from epiloom.engines.exact.varying import Piece, Varying
from epiloom.engines.wellmixed.describe import Description
from epiloom.support.arrays import Array, Floats
from epiloom.support.limits import check_memory

_LEAK = 1e-10  # the arrivals that may be turned away for want of states
_AFFORDABLE = 1e10  # multiplications spent on laws that the user has not asked for by name
_LARGEST_LAW = 2e7
_HOPELESS = 5e11


class Overflowed(Exception):
    """Arrivals went past the most people allowed for."""


class Solution:
    """The laws at `now`, with the expectations gathered so far. Trackers that cost too much are dropped."""

    def __init__(
        self,
        description: Description,
        triggered: list[int],
        trackers: list[Tracker],
        most_people: float,
        step: float | None,
        stop: Array,
    ) -> None:
        self._description, self._problem, self._stop = description, description.problem, stop
        self.triggered, self._wanted, self._step = triggered, trackers, step
        self.surveyor = Surveyor(description, triggered, most_people, stop)
        self.calendar = Calendar(description, triggered)
        self._varying = Varying(self._problem, self.surveyor) if self.surveyor.timed else None
        self.now, self._pace, self._leak, self._spent = 0.0, 0.0, 0.0, 0.0
        self.entries = np.zeros((len(self._problem.population.groups), len(description.system.living)))
        self.cases, self.work_lost = 0.0, 0.0
        self.starts, self.time_on = np.zeros(len(triggered)), np.zeros(len(triggered))
        self.laws: dict[Tracker, Floats] = {}
        self.states: States
        self.chain: Passage
        self._memories: dict[Tracker, Memory] = {}
        self._idle = np.zeros(0)

    @property
    def probability(self) -> Floats:
        return self.laws[PRESENT][:, 0, 0]

    def reported(self) -> Iterator[int]:
        """Stop at each reported time, with `entries` and their laws counted since the one before."""
        self._begin()
        slack = 1e-12 * self._problem.settings.until
        for index, time in enumerate(self._problem.settings.times):
            while self.now < self.calendar.next <= time + slack:
                self._evolve(self.calendar.next)
                self._switch()
                self._explore()
            self._evolve(time)
            yield index
            self.entries[:] = 0.0
            for tracker in self.laws:
                if tracker.kind == "entries":
                    width = np.flatnonzero(self.laws[tracker].sum(axis=(0, 1)) > 1e-15)[-1] + 2
                    self.laws[tracker] = widened(tracker.start(self.probability), width)

    def _begin(self) -> None:
        system = self.surveyor.system
        width = len(system.compartment_of) * len(system.sizes) + FIELDS * len(self.triggered)
        lots = starting_lots(self._description, width)
        self.states = States(system, lots.rows)
        self.cases = float(lots.chance @ self.states.ill)
        for tracker in (PRESENT, *self._wanted):
            if tracker.kind not in ("peak", "entered"):
                self.laws[tracker] = tracker.start(lots.chance, self.states.ill if tracker == CASES else None)
        self._switch()
        for tracker in self._wanted:  # a peak at time 0 is taken after the moves of time 0
            totals = self.states.totals[tracker.subject] if tracker.kind == "peak" else None
            small = totals is None or len(totals) * float(totals.max()) <= _LARGEST_LAW
            if tracker not in self.laws and small:
                self.laws[tracker] = tracker.start(self.probability, totals)
        self._explore()

    def _switch(self) -> None:
        """Settle the measures in every state, and make the moves that are due."""
        if not (kept := self.probability > NEGLIGIBLE).all():
            self.states = States(self.states.system, self.states.rows[kept])
            self.laws = {tracker: law[kept] for tracker, law in self.laws.items()}
        self.calendar.turn_to(self.now, self.surveyor.system)
        everyone = np.arange(len(self.states))
        self._jump(Lots(self.states.rows, everyone, np.ones(len(everyone)), everyone), None)
        for measure, count, share in self.calendar.moves(self.now):
            self._jump(moved_lots(self.surveyor.system, self.states.rows, measure, count, share), measure)

    def _jump(self, lots: Lots, measure: int | None) -> None:
        before, system = self.states, self.surveyor.system
        self.states, target = self.surveyor.settle(lots.rows)
        edges = Edges(np.searchsorted(lots.origin, np.arange(len(before) + 1)), target, lots.chance)
        chance, nobody = self.probability[lots.origin] * lots.chance, np.zeros(len(target), dtype=np.int32)
        if self.now < self._problem.settings.until:
            self._count_starts(before, Passage(self.states, edges, *[nobody] * 4), chance)
        enters = -1 if measure is None else int(system.effects[measure]["target"])

        def passage(group: int | None) -> Passage:
            if measure is None:
                return Passage(self.states, edges, nobody - 1, nobody, nobody, nobody)
            people = self.states.count(enters, group)[target] - before.count(enters, group)[lots.origin]
            cases = people * system.effects[measure]["case"]
            return Passage(self.states, edges, nobody + enters, nobody + (group or 0), people, cases)

        if measure is not None:
            self.cases += float(chance @ passage(None).cases)
            self.entries[:, enters] += [chance @ passage(group).people for group in range(len(self.entries))]
        for tracker in list(self.laws):
            memory = tracker.memory(passage(tracker.group))
            self.laws[tracker] = widened(self.laws[tracker], memory.floor.max() + 1)
            self._carry(tracker, memory, lambda own, law: jump(edges, own, law))

    def _explore(self) -> None:
        self.chain, self._idle = self.surveyor.explore(self.states)
        self.states = self.chain.states
        self._memories = {tracker: tracker.memory(self.chain) for tracker in self.laws}
        self._drop_costly_trackers()
        for tracker, law in self.laws.items():
            self.laws[tracker] = widened(law, self._memories[tracker].floor.max() + 1, len(self.states))

    def _drop_costly_trackers(self) -> None:
        """Keep the cheapest, as far as the rest of the run can afford them at this span's cost."""
        settings = self._problem.settings
        rates = self.surveyor.rates_at(0.5 * (self.now + self.calendar.next)) if self._varying else None
        leaving = np.bincount(self.chain.origin, self.chain.edges.weight if rates is None else rates)
        rest = settings.until - self.now
        terms = (
            rest / self._step if self._step else rest * (leaving.max(initial=0) + 15 / settings.report_every)
        )
        effort = (len(self.states) + len(self.chain.origin)) * terms * (4 if self._varying else 1)
        sizes = {tracker: self._size(tracker, rates) for tracker in self.laws}
        planned = self._spent
        for tracker in sorted(sizes, key=sizes.__getitem__):
            needed = tracker.kind in ("present", "started", "cases")
            planned += 0 if needed else effort * (sizes[tracker] + 6)
            if not needed and (planned > _AFFORDABLE or sizes[tracker] * len(self.states) > _LARGEST_LAW):
                del self.laws[tracker]
        self._spent += (planned - self._spent) * (self.calendar.next - self.now) / (rest or 1.0)

    def _size(self, tracker: Tracker, rates: Floats | None) -> float:
        """About how many numbers a tracker's law will hold for each state."""
        memory = self._memories[tracker]
        if not tracker.counts:
            return 2.0 * max(memory.floor.max() + 1, self.laws[tracker].shape[2])
        weights = memory.added * (self.chain.edges.weight if rates is None else rates)
        mean = np.bincount(self.chain.origin, weights).max(initial=0) * self._problem.settings.report_every
        return float(min(mean + 6 * math.sqrt(mean) + 8, 2 * self.states.totals.sum(axis=0).max() + 8))

    def _evolve(self, end: float) -> None:
        if end <= self.now:
            return
        if self._step:
            self._take_steps(self._step, end)
        elif self._varying:
            for piece in self._varying.pieces(self.now, end, self._outcome):
                self._pass(piece, self._flowed)
        else:
            self._pass((self.chain.edges.weight, end - self.now), self._flowed)
        self.now = end

    def _take_steps(self, step: float, end: float) -> None:
        """Only whole steps change the law, but for a short one at the very end."""
        until, slack = self._problem.settings.until, 1e-11 * self._problem.settings.until / step
        first, last = math.floor(self.now / step + slack), math.floor(end / step + slack)
        if end == self.calendar.next < until and end / step - last > slack:
            what = f'a measure that acts at {end:g}, between two steps of method = "dtmc"'
            raise refusal(self._problem, what, ("run", "step"))
        for number in range(first, last + (end == until and end / step - last > slack)):
            span = min(step, until - number * step)
            rates = (
                self.surveyor.rates_at(number * step + span / 2) if self._varying else self.chain.edges.weight
            )
            self._pass((rates, span), self._ticked)

    def _pass(self, piece: Piece, method: Callable[[Piece, Memory, Floats], tuple[Floats, Floats]]) -> None:
        """Carry every law through one piece, and gather what is expected to happen in it."""
        self.laws[PRESENT], spent = method(piece, self._memories[PRESENT], self.laws[PRESENT])
        chain, taken = self.chain, spent[self.chain.origin] * piece[0]
        self._leak += taken[chain.edges.target == chain.origin].sum()
        if self._leak > _LEAK:
            raise Overflowed
        entering, columns = chain.enters >= 0, self.entries.shape[1]
        places = chain.group[entering] * columns + chain.enters[entering]
        self.entries += np.bincount(places, taken[entering], self.entries.size).reshape(self.entries.shape)
        self.cases += float(taken @ chain.cases)
        self.work_lost += float(spent @ self._idle)
        self.time_on += [spent @ self.states.switch(place, ACTING) for place in range(len(self.triggered))]
        self._count_starts(self.states, chain, taken)
        for tracker in self.laws.keys() - {PRESENT}:
            self._carry(tracker, self._memories[tracker], lambda own, law: method(piece, own, law)[0])

    def _count_starts(self, before: States, passage: Passage, taken: Floats) -> None:
        for place in range(len(self.triggered)):
            was, now = before.switch(place, ACTING), passage.states.switch(place, ACTING)
            self.starts[place] += taken @ (now[passage.edges.target] & ~was[passage.origin])

    def _carry(self, tracker: Tracker, memory: Memory, onwards: Callable[[Memory, Floats], Floats]) -> None:
        """A count that reaches the last column of its law is done again with more."""
        law = self.laws[tracker]
        while (after := onwards(memory, law))[:, 0, -1].sum() > 1e-13 and tracker.counts:
            if tracker != CASES and law.size > _LARGEST_LAW:
                del self.laws[tracker]
                return
            check_memory(80.0 * law.size, "The law of the number of cases", "Use fewer people.")
            law = widened(law, law.shape[2] * 3 // 2)
        self.laws[tracker] = after

    def _outcome(self, pieces: list[Piece]) -> Floats:
        law = self.laws[PRESENT]
        for piece in pieces:
            law = self._flowed(piece, self._memories[PRESENT], law)[0]
        return law[:, 0, 0]

    def _flowed(self, piece: Piece, memory: Memory, law: Floats) -> tuple[Floats, Floats]:
        """The pace follows the states that matter, which are often far slower than the fastest."""
        edges, span = self.chain.edges._replace(weight=piece[0]), float(piece[1])
        while True:
            pace = max(1.1 * self._pace, 0.1 / span)
            if (len(law) + 30) * self._pace * (self.calendar.next - self.now) > _HOPELESS:
                what = f"{len(law):,} states with {self._pace:.3g} events per unit of time for this long"
                raise refusal(self._problem, what, ("run", "engine"))
            after, spent, fastest = flow(edges, memory, law, span, pace, self._stop)
            if self._stop[0]:
                raise Halted
            self._pace = fastest if fastest <= pace else 1.25 * fastest
            if fastest <= pace:
                return after, spent

    def _ticked(self, piece: Piece, memory: Memory, law: Floats) -> tuple[Floats, Floats]:
        after, spent, fastest = tick(self.chain.edges._replace(weight=piece[0]), memory, law, float(piece[1]))
        if self._stop[0]:
            raise Halted
        if fastest * piece[1] > 1 + 1e-9:
            raise crowded_error(piece[1], fastest * piece[1], self.now)
        return after, spent
