"""One layer of links, as compressed rows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from epiloom.support.arrays import Array, Floats, Ints


@dataclass(frozen=True, eq=False)
class LinkNotes:
    """The attributes of links, in the order in which their source listed them; kept only to hand them on."""

    source: Ints
    target: Ints
    columns: Mapping[str, Sequence[Any]]  # None or "" where a link has no value


@dataclass(frozen=True, eq=False)
class Graph:
    """Person `i` reaches ``neighbors[offsets[i]:offsets[i + 1]]``.

    There are no self-loops and no repeated links. An undirected link stands in both rows. Rows are in no
    particular order.
    """

    offsets: Ints  # int64, one more than there are people
    neighbors: Ints  # int32
    weights: Floats | None = None  # beside `neighbors`; None when all are 1
    directed: bool = False
    labels: Sequence[str] | None = None  # None for "0", "1", ...
    attributes: Mapping[str, Array] = field(default_factory=dict)  # for each person; None or "" if absent
    positions: Floats | None = None  # (people, 2)
    near: Ints | None = None  # in a small world, how many entries at the head of each row are no shortcuts
    side: int | None = None  # of a square lattice without shortcuts, whose people are numbered row by row
    periodic: bool = False  # whether that lattice wraps round
    link_notes: LinkNotes | None = None
    recipe: Any = None  # the `Recipe` that drew it, if it is a generated layer

    @property
    def size(self) -> int:
        return len(self.offsets) - 1

    @property
    def link_count(self) -> int:
        return len(self.neighbors) // (1 if self.directed else 2)

    def degrees(self) -> Ints:
        """How many people each person reaches."""
        return np.diff(self.offsets)

    def owners(self) -> Ints:
        """Whose row each entry of `neighbors` is in."""
        return np.repeat(np.arange(self.size, dtype=np.int32), self.degrees())

    def links(self) -> tuple[Ints, Ints, Floats | None]:
        """Each link once, as its source, target and weight."""
        owners = self.owners()
        once = slice(None) if self.directed else np.flatnonzero(owners < self.neighbors)
        return owners[once], self.neighbors[once], None if self.weights is None else self.weights[once]

    def names(self) -> Sequence[str]:
        """Everyone's label, spelt out."""
        return [str(person) for person in range(self.size)] if self.labels is None else self.labels

    def matrix(self) -> Any:
        """The weights as a SciPy CSR array: row = who infects, column = whom they reach."""
        from scipy.sparse import csr_array

        # SciPy sorts rows in place when it sees fit, so it gets arrays of its own.
        weights = np.ones(len(self.neighbors)) if self.weights is None else self.weights.copy()
        offsets = self.offsets.astype(np.int32 if len(self.neighbors) < 2**31 else np.int64)
        return csr_array((weights, self.neighbors.copy(), offsets), shape=(self.size, self.size))
