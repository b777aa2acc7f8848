"""Link ends paired at random with ends of their own sort: a branching process with a type for each sort."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from epiloom.support.arrays import Array, Floats, Ints
from epiloom.theory.evaluation import Undefined, ratio
from epiloom.theory.spectra import leading

_NEWTON_STEPS = 100


class Pairing:
    """Kinds of links with equal rows of `labels` make one sort. `held` is sparse, (people, kinds), and
    `reverse` is the kind of the same link seen from its other end."""

    def __init__(self, held: Any, reverse: Ints, labels: Array) -> None:
        _, first, sort_of = np.unique(labels, axis=0, return_index=True, return_inverse=True)
        sort_of = sort_of.ravel()
        self._held = sparse.csr_array(
            (held.data.copy(), sort_of[held.indices], held.indptr.copy()), (held.shape[0], len(first))
        )
        self._held.sum_duplicates()
        self._count, self._reverse = self._held.sum(axis=0), sort_of[reverse[first]]
        shares = ratio(held.sum(axis=0), self._count[sort_of])
        self._mean = sparse.csr_array((shares, (sort_of, np.arange(len(shares)))), (len(first), len(shares)))

    @cached_property
    def _others(self) -> Any:
        """``[t, u]``: how many other links of sort `u` the holder of a link of sort `t` has."""
        together = self._held.T @ self._held - sparse.diags_array(self._count)
        return sparse.diags_array(ratio(1, self._count)) @ together

    def radius(self, chances: Floats) -> float:
        """The growth from one generation to the next. ``chances[kind, e, f]`` is the chance that a case who
        started in `e` starts one in `f` over a link."""
        kinds, entries, _ = chances.shape
        if not self._count.any():
            return 0.0
        mean = (self._mean @ chances.reshape(kinds, -1)).reshape(-1, entries, entries)

        def earlier(worth: Floats) -> Floats:
            links = mean @ worth.reshape(len(mean), entries, -1)[self._reverse]
            return (self._others @ links.reshape(len(mean), -1)).reshape(worth.shape)

        return leading(earlier, np.ones(len(mean) * entries))[0]

    def reached(self, chances: Floats) -> Floats:
        """Each person's chance that a large outbreak infects them if it can. `chances` is, for each kind,
        that of its holder being susceptible and, once infected, transmitting over the link."""
        from scipy.sparse.linalg import LinearOperator, gmres

        held, back = self._held, self._reverse
        most = np.minimum(self._mean @ chances, 1 - 1e-9)[back]
        brings = most  # the chance that a link infects its holder; Newton's method comes down from above
        for _ in range(_NEWTON_STEPS):
            escape = 1 - brings
            spared = np.exp(held @ np.log(escape))
            by_others = ratio(held.T @ spared, self._count * escape)

            def slope(step: Floats, at: Any = (escape, spared, by_others)) -> Floats:
                escape, spared, by_others = at
                whole = ratio(held.T @ (spared * (held @ (step / escape))), self._count * escape)
                return step - most * (whole - by_others * step / escape)[back]

            excess = brings - most * (1 - by_others[back])
            if np.abs(excess).max() < 1e-13:
                return 1 - spared
            operator = LinearOperator((len(most), len(most)), slope, dtype=float)
            brings = np.clip(brings - gmres(operator, excess, rtol=1e-4, maxiter=3)[0], 0, most)
        raise Undefined("R0 is too near 1 for the final size to be worked out.")
