"""Early spread on a network, as if its links were paired at random given everyone's links of each sort.

A link transmits at most once, with a chance T, and never back to the infector. With one class of people and
equal weights, R0 = T (<k^2> - <k>) / <k>.
"""

from __future__ import annotations

import math

import numpy as np

from epiloom.population.kinds import NetworkPopulation
from epiloom.support.arrays import Floats
from epiloom.theory.evaluation import Undefined, ratio
from epiloom.theory.history import History
from epiloom.theory.linear import Linear
from epiloom.theory.link_kinds import link_kinds
from epiloom.theory.mixing import absent_from

_CHUNK = 5000
_NEVER = 1e-300  # a hazard that keeps the stay in a compartment without exit finite


class Branching:
    def __init__(self, linear: Linear, population: NetworkPopulation) -> None:
        if linear.indirect:
            raise Undefined(f"{linear.indirect[0].label} does not pass along links. Write it with by.")
        self.linear, self.setting = linear, linear.setting
        setting = self.setting
        self.contacts = [
            step for step in setting.model.transitions if step.by and step.source in setting.at_risk
        ]
        self.entries = setting.entries
        absent = {
            name: absent_from(population, setting.model.compartments, name) for name in population.layers
        }
        self.channels = [
            (step, tuple(name for name in step.layers if absent[name] == away), away)
            for step in self.contacts
            for away in dict.fromkeys(absent[name] for name in step.layers)
            if step.source not in away
        ]
        self.sets = tuple(dict.fromkeys(layers for _, layers, _ in self.channels)) or (
            tuple(population.layers),
        )
        self.kinds = link_kinds(population, setting.class_of_group, self.sets)
        people = np.bincount(setting.class_of_group, setting.sizes)
        self.shares = ratio(
            np.array([np.bincount(setting.class_of_group, row) for row in linear.state.counts]), people
        )

    def chances(self, s: float = 0.0, factor: float = 1.0) -> Floats:
        """``[kind, e, f]``: the chance that a case who started in entry `e` starts one in `f` over a link."""
        linear, kinds, size = self.linear, self.kinds, len(self.shares)
        chances = np.zeros((len(kinds.count), len(self.entries), len(self.entries)))
        for source in self.setting.at_risk:
            hazards = np.zeros((len(kinds.count), len(self.entries) + 1, size))  # the last are no infection
            for step, layers, away in (channel for channel in self.channels if channel[0].source == source):
                rate = factor * self.setting.checked(step, step.rate, linear.values)[kinds.target]
                rate = (
                    rate * kinds.weights[:, self.sets.index(layers)] * (self.shares[source, kinds.target] > 0)
                )
                entry = self.entries.index(step.target) if step.target in self.entries else -1
                hazards[:, entry] += rate[:, None] * linear.weights(step, away)[kinds.source]
            live = hazards.any(axis=(1, 2))
            for index in np.unique(kinds.source[live]).tolist():
                chosen = np.flatnonzero(live & (kinds.source == index))
                ends = np.flatnonzero(hazards[chosen].any(axis=(0, 1))).tolist()
                history = History(size, linear.exits(index, s), self.entries, ends)
                for part in np.split(chosen, range(_CHUNK, len(chosen), _CHUNK)):
                    times = history.times(hazards[part].sum(axis=1) + s + _NEVER)[:, self.entries]
                    if not np.isfinite(times).all():
                        return np.full_like(chances, np.inf)
                    caused = np.einsum("uej,ufj->uef", times, hazards[part, :-1])
                    chances[part] += self.shares[source, kinds.target[part], None, None] * caused
        return chances

    def radius(self, s: float = 0.0, factor: float = 1.0) -> float:
        """R at the exponent `s`, with every contact rate times `factor`."""
        chances = self.chances(s, factor)
        return self.kinds.pairing.radius(chances) if np.isfinite(chances).all() else math.inf

    def equal_links(self) -> tuple[float, float]:
        """The weight of the links and the excess degree, if all links are alike."""
        weights = self.kinds.weights
        if len(levels := set(weights[weights.any(axis=1)].ravel().tolist())) != 1:
            raise Undefined("links differ in weight, so R0 is the eigenvalue of a matrix; the numbers stand.")
        return levels.pop(), self.kinds.excess_degree

    def critical_factor(self) -> float:
        """What the contact rates must be multiplied by for R0 to be 1."""
        from scipy.optimize import brentq

        def excess(power: float) -> float:
            return self.radius(0, 10**power) - 1

        if excess(12) <= 0:
            raise Undefined("no contact rate is enough: too few people have links to pass the infection on.")
        return 0.0 if excess(-12) >= 0 else float(10 ** brentq(excess, -12, 12, xtol=1e-12))

    def final_size(self) -> float:
        """The share of people whom a large outbreak reaches."""
        setting, kinds = self.setting, self.kinds
        if len(self.entries) > 1 or len(setting.at_risk) > 1 or not all(map(setting.infects, self.contacts)):
            raise Undefined("there are several kinds of infection or of people at risk. Run the study.")
        if self.radius() <= 1:
            return 0.0
        susceptible = self.shares[setting.at_risk[0]]
        passing = ratio(self.chances()[:, 0, 0], susceptible[kinds.target])
        reached = kinds.pairing.reached(passing * susceptible[kinds.source])
        return float(np.mean(susceptible[setting.class_of_cell] * reached))
