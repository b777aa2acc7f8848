"""The states of a chain and the edges between them, from one switch of the calendar to the next."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epiloom.engines.exact import search
from epiloom.engines.exact.propagation import Edges
from epiloom.engines.exact.scope import too_many
from epiloom.engines.exact.search import FIELDS, GROWING, SETTLING, WEIGHING, Survey
from epiloom.engines.wellmixed.describe import Description
from epiloom.engines.wellmixed.system import System
from epiloom.engines.wellmixed.tuning import SOUND
from epiloom.expressions.machine import TIME
from epiloom.measures.wiring import chatter_error
from epiloom.support.arrays import Array, Bools, Floats, Ints
from epiloom.support.limits import LIMITS, check_memory


@dataclass(frozen=True, eq=False)
class States:
    """Rows of `search`, and what can be read from them."""

    system: System
    rows: Ints

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def _counted(self) -> int:
        return len(self.system.compartment_of) * len(self.system.sizes)

    def count(self, compartment: int, group: int | None = None) -> Ints:
        """The people in a compartment in each state."""
        system, cells = self.system, len(self.system.sizes)
        first, last = system.first_state[compartment : compartment + 2]
        counts = self.rows[:, first * cells : last * cells]
        if group is not None:
            counts = counts[:, np.tile(system.group_of == group, last - first)]
        return np.asarray(counts.sum(axis=1))

    @cached_property
    def totals(self) -> Ints:
        """(compartments, states)"""
        return np.array([self.count(compartment) for compartment in range(len(self.system.living))])

    @cached_property
    def ill(self) -> Ints:
        return np.asarray(self.totals[self.system.infected > 0].sum(axis=0))

    def switch(self, place: int, field: int) -> Bools:
        """Whether a field of the triggered measure at `place` is set, in each state."""
        return np.asarray(self.rows[:, self._counted + FIELDS * place + field] > 0)


@dataclass(frozen=True, eq=False)
class Passage:
    """Edges into `states`, with the people whom each takes into a compartment of a group."""

    states: States
    edges: Edges
    enters: Ints  # -1 for none
    group: Ints
    people: Ints
    cases: Ints

    @cached_property
    def origin(self) -> Ints:
        return np.repeat(np.arange(len(self.edges.offsets) - 1), np.diff(self.edges.offsets))


class Surveyor:
    """Runs `search.survey` with the room that it turns out to need."""

    def __init__(
        self, description: Description, triggered: list[int], most_people: float, stop: Array
    ) -> None:
        self._description, self._stop = description, stop
        self._triggered, self._most_people = np.array(triggered, dtype=np.int64), float(most_people)
        self.system = system = description.system.fresh()
        codes = system.rule_code[system.moving_rules]
        timed = system.code[codes, 3].any(axis=1)
        self.timed = bool(timed.any())
        # An edge whose rate reads the time may be closed now and open later, so the search takes it as open.
        self._searching = system._replace(moving_rules=system.moving_rules[~timed], rates=system.rates.copy())
        self._searching.rates[system.moving_rules[timed]] = 1.0
        self._room, self._degree = 256, 4
        self._work: Survey

    def settle(self, seeds: Ints) -> tuple[States, Ints]:
        """The distinct states that `seeds` are in once their switches have settled, and which is whose."""
        work = self._search(seeds, SETTLING)
        return States(self.system, work.rows), work.found

    def explore(self, seeds: States) -> tuple[Passage, Floats]:
        """All that follows from `seeds`, which keep their places; and the pace at which each loses work."""
        self._work = work = self._search(seeds.rows, GROWING)
        index, cell = np.divmod(work.reaction, len(self.system.sizes))
        channels, edges = self.system.channels, Edges(work.offsets, work.target, work.weight)
        ones = np.ones(len(index), dtype=np.int32)
        ends = channels["enters"][index], self.system.group_of.astype(np.int32)[cell]
        return Passage(States(self.system, work.rows), edges, *ends, ones, channels["case"][index]), work.idle

    def rates_at(self, now: float) -> Floats:
        """The rates of the edges last explored."""
        work = self._work._replace(system=self.system, weight=np.zeros(len(self._work.weight)))
        self._check(search.survey(work, work.rows[:0], WEIGHING, now, self._stop), work, now)
        return work.weight

    def _search(self, seeds: Ints, task: int) -> Survey:
        now, limit = float(self.system.registers[TIME]), LIMITS["states of a master equation"]
        seeds = np.ascontiguousarray(seeds, dtype=np.int32)
        while True:
            room = len(seeds) if task == SETTLING else max(self._room, len(seeds))
            work = self._allocate(seeds, room, 0 if task == SETTLING else room * self._degree)
            outcome = search.survey(work, seeds, task, now, self._stop)
            states, edges = work.sizes
            if outcome != search.FULL:
                break
            if states < room:
                self._degree *= 2
            elif room >= limit:
                raise too_many(self._description.problem, math.log10(limit), limit + 1)
            else:
                self._room = min(4 * room, limit)
        self._check(outcome, work, now)
        kept = {name: getattr(work, name)[:edges] for name in ("target", "reaction", "weight")}
        kept |= {
            "rows": work.rows[:states],
            "offsets": work.offsets[: states + 1],
            "idle": work.idle[:states],
        }
        return work._replace(slots=work.slots[:1].copy(), **kept)

    def _allocate(self, seeds: Ints, room: int, edges: int) -> Survey:
        system, width = self._searching, seeds.shape[1]
        check_memory(room * (4.0 * width + 100) + 60.0 * edges, "The master equation", "Use fewer people.")
        return Survey(
            system,
            self._triggered,
            self._most_people,
            counts=np.zeros((len(system.compartment_of), len(system.sizes))),
            flows=np.zeros((len(system.channels), len(system.sizes))),
            sizes=np.zeros(2, dtype=np.int64),
            rows=np.zeros((room, width), dtype=np.int32),
            slots=np.zeros(2 << room.bit_length(), dtype=np.int32),
            offsets=np.zeros(room + 1, dtype=np.int64),
            target=np.zeros(edges, dtype=np.int32),
            reaction=np.zeros(edges, dtype=np.int32),
            weight=np.zeros(edges),
            idle=np.zeros(room),
            found=np.zeros(len(seeds), dtype=np.int32),
            spare=np.zeros(width, dtype=np.int32),
        )

    def _check(self, outcome: int, work: Survey, now: float) -> None:
        if self._stop[0]:
            raise Halted
        if outcome == search.CHATTERED:
            raise chatter_error(self._description.problem.measures, work.system.board, now)
        if outcome != SOUND:
            raise self._description.bad_rate(work.system, outcome, now)


class Halted(Exception):
    """The stop flag was raised."""
