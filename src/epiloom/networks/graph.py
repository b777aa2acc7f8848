"""One layer of links, as compressed rows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from epiloom.support.arrays import Array, Floats, Ints


@dataclass(frozen=True, eq=False)
class Graph:
    """Person `i` reaches ``neighbors[offsets[i]:offsets[i + 1]]``.

    There are no self-loops and no repeated links. An undirected link stands in both rows.
    """

    offsets: Ints  # int64, one more than there are people
    neighbors: Ints  # int32
    weights: Floats | None = None  # beside `neighbors`; None when all are 1
    directed: bool = False
    labels: Sequence[str] | None = None  # None for "0", "1", ...
    attributes: Mapping[str, Array] = field(default_factory=dict)  # a value for each person
    positions: Floats | None = None  # (people, 2)

    @property
    def size(self) -> int:
        return len(self.offsets) - 1
