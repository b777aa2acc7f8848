"""Laws that remember something of the past, for the results that the present state alone does not give."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from epiloom.engines.exact.chain import Passage
from epiloom.engines.exact.propagation import Memory
from epiloom.engines.exact.search import STARTS
from epiloom.support.arrays import Array, Floats, Ints

Kind = Literal["present", "started", "peak", "entered", "entries", "cases"]


@dataclass(frozen=True)
class Tracker:
    """
    | kind | number remembered | age |
    | --- | --- | --- |
    | present | | since the last infection ended |
    | started | | since the triggered measure at `subject` first started |
    | peak | the highest total of compartment `subject` | since it was reached |
    | entered | | since someone last entered it |
    | entries | entries into it, in `group`, since the last reported time | |
    | cases | cases so far | |
    """

    kind: Kind
    subject: int = 0
    group: int | None = None

    @property
    def counts(self) -> bool:
        return self.kind in ("entries", "cases")

    def start(self, probability: Floats, numbers: Ints | None = None) -> Floats:
        """Its law, from the probability of each state and the number that each starts with."""
        numbers = np.zeros(len(probability), dtype=np.int64) if numbers is None else numbers
        law = np.zeros((len(probability), 1 if self.counts else 2, numbers.max() + (8 if self.counts else 1)))
        law[np.arange(len(law)), 0, numbers] = probability
        return law

    def memory(self, passage: Passage) -> Memory:
        added: Array
        states, added = passage.states, np.zeros(len(passage.enters))
        floor: Array
        floor, aging = np.zeros(len(states)), np.ones(len(states), dtype=bool)
        if self.kind == "present":
            aging = states.ill == 0
        elif self.kind == "started":
            aging = states.switch(self.subject, STARTS)
        elif self.kind == "peak":
            floor = states.totals[self.subject]
        elif self.kind == "cases":
            added = passage.cases
        else:
            added = passage.people * (passage.enters == self.subject)
            added = added if self.group is None else added * (passage.group == self.group)
        return Memory(added.astype(np.int32), floor.astype(np.int32), aging)


PRESENT, CASES = Tracker("present"), Tracker("cases")


def widened(law: Floats, width: int, states: int = 0) -> Floats:
    """The law with room for at least this many numbers and states."""
    more = max(0, states - len(law)), max(0, width - law.shape[2])
    return np.pad(law, [(0, more[0]), (0, 0), (0, more[1])]) if any(more) else law
