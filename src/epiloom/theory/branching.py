"""Early spread on a network, as if its links were paired at random given everyone's degree.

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
from epiloom.theory.spectra import leading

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
        self.entries = sorted({step.target or 0 for step in setting.infections}) or setting.infected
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
        self.people = np.bincount(setting.class_of_group, setting.sizes)
        self.shares = ratio(
            np.array([np.bincount(setting.class_of_group, row) for row in linear.state.counts]), self.people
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
        chances, kinds = self.chances(s, factor), self.kinds
        if not np.isfinite(chances).all():
            return math.inf
        # People count by how readily they infect, which for equal links is by their degree.
        weight = (chances if s == 0 else self.chances(0, factor)).sum(axis=2)
        onward = kinds.held.T @ (kinds.held @ weight) - kinds.count[:, None] * weight
        classes, entries = len(self.people), len(self.entries)
        matrix, total = np.zeros((classes, classes, entries, entries)), np.zeros((classes, entries))
        np.add.at(
            matrix, (kinds.source, kinds.target), np.einsum("uf,uef->ufe", onward, chances[kinds.reverse])
        )
        np.add.at(total, kinds.source, kinds.count[:, None] * weight)
        square = ratio(matrix.transpose(0, 2, 1, 3), total[..., None, None]).reshape(total.size, total.size)
        return leading(lambda columns: square @ columns, np.ones(total.size))[0]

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
        from scipy.optimize import brentq

        setting, kinds = self.setting, self.kinds
        if len(self.entries) > 1 or len(setting.at_risk) > 1 or not all(map(setting.infects, self.contacts)):
            raise Undefined("there are several kinds of infection or of people at risk. Run the study.")
        if self.radius() <= 1:
            return 0.0
        susceptible = self.shares[setting.at_risk[0]]
        passing = np.minimum(ratio(self.chances()[:, 0, 0], susceptible[kinds.target]), 1 - 1e-15)
        weight = np.bincount(kinds.source, passing * kinds.count, len(susceptible))

        def spared(infected: Floats) -> tuple[Floats, Floats]:
            """From the chance that the far end of a link is infected from elsewhere, by class."""
            escape = 1 - passing[kinds.reverse] * infected[kinds.target]
            return np.exp(kinds.held @ np.log(escape)), escape

        def again(infected: Floats) -> Floats:
            people, escape = spared(infected)
            caught = passing * (kinds.count - kinds.held.T @ people / escape)
            return susceptible * ratio(np.bincount(kinds.source, caught, len(susceptible)), weight)

        infected = np.ones(len(susceptible))
        if len(infected) == 1 and again(infected * 1e-7)[0] > 1e-7 and again(infected)[0] < 1:
            infected *= brentq(lambda chance: again(np.array([chance]))[0] / chance - 1, 1e-7, 1, xtol=1e-13)
        for _ in range(5000):
            infected, before = again(infected), infected
            if np.abs(infected - before).max() < 1e-10:
                return float(np.mean(susceptible[setting.class_of_cell] * (1 - spared(infected)[0])))
        raise Undefined("R0 is too near 1 for the final size to be worked out.")
