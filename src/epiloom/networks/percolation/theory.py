"""Percolation by generating functions (Callaway, Newman, Strogatz and Watts 2000).

It is exact for a large random network with the given degrees, and so ignores triangles and geometry.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from epiloom.networks.percolation.occupation import Occupation
from epiloom.support.arrays import Array, Floats, Ints

_NEWTON_STEPS = 60
_WEIGHT_CLASSES = 200


@dataclass(frozen=True, eq=False)
class Degrees:
    """`present[i]` of all people have the degree `k[i]` and are present; `mean` counts the absent too."""

    k: Ints
    present: Floats
    mean: float

    @classmethod
    def of(cls, degrees: Ints, chances: Floats | float = 1.0) -> Degrees:
        present = np.bincount(degrees, np.broadcast_to(chances, degrees.shape)) / len(degrees)
        return cls(np.flatnonzero(present), present[present > 0], float(degrees.mean()))

    def generating(self, x: Array, order: int = 0) -> Array:
        """The generating function of the people present, or its derivative of this order."""
        factor = self.present * math.prod(self.k - step for step in range(order))
        return np.asarray(x)[..., None] ** np.maximum(self.k - order, 0) @ factor

    def onward(self, x: Array, order: int = 0) -> Array:
        """The same for the other links of someone present who is reached along a link."""
        return self.generating(x, order + 1) / (self.mean or 1.0)

    def branching(self) -> float:
        """How many links lead on from one: its inverse is the threshold, <k> / (<k^2> - <k>)."""
        return float(self.onward(np.array(1.0), 1))

    def _dead_end(self, passing: Floats) -> Floats:
        """The chance that a link does not lead to the giant cluster, by Newton's method from below."""
        above = passing * self.branching() > 1
        chance, u, whole = passing[above], np.zeros(above.sum()), self.onward(np.array(1.0))
        for _ in range(_NEWTON_STEPS):
            step = (1 - chance * (whole - self.onward(u)) - u) / (1 - chance * self.onward(u, 1))
            u = np.minimum(u + step, 1 - 1e-12)
            if not (np.abs(step) > 1e-10).any():
                break
        found = np.ones(len(passing))
        found[above] = u
        return found

    def clusters(self, site: Floats, bond: Floats) -> tuple[Floats, Floats]:
        """The giant cluster's share of all people; the mean cluster of someone present, it counting 0."""
        passing, everyone = site * bond, self.present.sum()
        u = self._dead_end(passing)
        finite = self.generating(u)
        with np.errstate(divide="ignore", invalid="ignore"):
            branch = passing * self.onward(u) / (1 - passing * self.onward(u, 1))
            mean_size = (finite + self.generating(u, 1) * branch) / everyone
        return np.maximum(site * (everyone - finite), 0), mean_size

    def sizes(self, site: float, bond: float, most: int) -> Floats:
        """The share of all people in finite clusters of each size from 1 to `most`, by Cauchy's integral."""
        points = 4 * most
        radius = 1e-10 ** (1 / points)
        x = radius * np.exp(2j * np.pi * np.arange(points // 2 + 1) / points)
        u, passing, whole = np.zeros_like(x), site * bond, self.onward(np.array(1.0))
        for _ in range(_NEWTON_STEPS):
            step = (1 - passing * (whole - x * self.onward(u)) - u) / (1 - passing * x * self.onward(u, 1))
            u += step
            if np.abs(step).max() < 1e-13:
                break
        terms = np.fft.irfft(np.conj(site * x * self.generating(u)), points)[1 : most + 1]
        terms = terms / radius ** np.arange(1, most + 1)
        return np.where(terms > 1e-11, terms, 0.0)


def mean_field(z: float, p: Floats) -> Floats:
    """The largest `P` with ``1 - P = (1 - p P)^z``: everyone has `z` independent tries."""
    above = p * z > 1 if z >= 1 else np.zeros(len(p), bool)
    chance, reached = p[above], np.ones(above.sum())
    for _ in range(_NEWTON_STEPS):
        missed = 1 - chance * reached
        reached -= (1 - reached - missed**z) / (z * chance * missed ** (z - 1) - 1)
    found = np.zeros(len(p))
    found[above] = reached
    return found


class Theory:
    """The theory of an occupation. Links count by their mean chance, people by that of their degree."""

    def __init__(self, occupation: Occupation) -> None:
        self.kind = occupation.kind
        self.degrees = Degrees.of(occupation.graph.degrees(), occupation.site)
        weight = occupation.links[2]
        chance = np.broadcast_to(occupation.bond, weight.shape) if len(weight) else occupation.bond
        order = np.argsort(weight) if len(weight) else None
        classes = [] if order is None else np.array_split(order, min(_WEIGHT_CLASSES, len(weight)))
        self._tries = np.array([weight[own].mean() for own in classes] or [1.0])
        self._shares = np.array([chance[own].sum() / len(weight) for own in classes] or [chance.mean()])

    def chances(self, p: Floats) -> tuple[Floats, Floats]:
        """The factor on people's own chances, and the mean chance of a link."""
        swept = np.ones(len(p)) if self.kind == "site" else p
        bond = (1 - (1 - swept[:, None]) ** self._tries) @ self._shares
        return np.ones(len(p)) if self.kind == "bond" else p, bond

    def curves(self, p: Floats) -> dict[str, Floats]:
        site, bond = self.chances(p)
        largest, mean_size = self.degrees.clusters(site, bond)
        present = site * self.degrees.present.sum()
        return {
            "theory_largest": largest,
            "theory_mean_size": mean_size,
            "mean_field": present * mean_field(self.degrees.mean, present * bond),
        }

    def threshold(self) -> float:
        """NaN if there is no giant cluster even at 1."""
        from scipy.optimize import brentq

        def excess(p: float) -> float:
            site, bond = self.chances(np.array([p]))
            return float(site[0] * bond[0]) * self.degrees.branching() - 1

        return float(brentq(excess, 0, 1, xtol=1e-14)) if excess(1.0) >= 0 else math.nan
