"""The next-generation matrix of groups, of commuting cohorts, or of a network's mean field."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from epiloom.support.arrays import Floats
from epiloom.theory.evaluation import Undefined
from epiloom.theory.history import History
from epiloom.theory.linear import Linear, Route
from epiloom.theory.mixing import Meeting, Mixing
from epiloom.theory.setting import Setting
from epiloom.theory.spectra import leading

if TYPE_CHECKING:
    import pandas as pd


class Generations:
    """A kind of case is the compartment that it starts in, one of `entries`, and its cell."""

    def __init__(self, linear: Linear) -> None:
        self.linear, self.setting, self.entries = linear, linear.setting, linear.setting.entries

    def radius(self, s: float = 0.0) -> float:
        return self.leading(s)[0]

    def leading(self, s: float = 0.0) -> tuple[float, Floats]:
        """R at the exponent `s`, and the share of new cases of each kind: (entries, cells)."""
        routes = self.linear.routes(s)
        times = None if routes is None else self._times(routes, s)
        guess = np.zeros((len(self.entries), len(self.setting.mixing.sizes)))
        if routes is None or times is None:
            return math.inf, guess
        for route in routes:
            guess[self.entries.index(route.entry)] += route.exposed
        value, vector = leading(lambda cases: self._next(routes, times, cases), guess.ravel())
        return value, vector.reshape(guess.shape)

    def with_one_contact(self) -> float:
        """R if everyone is alike and has one contact in all: that of a single cell with unit weight."""
        setting, linear = self.setting, self.linear
        shares = linear.state.counts.sum(axis=1) / setting.sizes.sum()
        one = Mixing(np.zeros(1, int), np.ones(1), {"all": Meeting(lambda infectious, _: infectious)})
        steps = tuple(replace(step, layers=("all",) * bool(step.by)) for step in setting.model.transitions)
        alone = Setting(replace(setting.model, transitions=steps), np.ones(1), lambda: one)
        single = Linear(alone, replace(linear.state, counts=shares[:, None]))
        single.values = linear.values  # rates still read the whole population's totals
        return Generations(single).radius()

    def _matrix(self) -> Floats:
        """Row = the kind of the new cases, column = that of the case who causes them."""
        routes = self.linear.routes(0)
        times = None if routes is None else self._times(routes, 0)
        if routes is None or times is None:
            raise Undefined("a case never stops infecting.")
        return self._next(routes, times, np.eye(len(self.entries) * len(self.setting.mixing.sizes)))

    def table(self, groups: Sequence[str]) -> pd.DataFrame:
        """The matrix of a mixed population, with its rows and columns named."""
        import pandas as pd

        entries = [self.setting.model.compartments[index] for index in self.entries]
        kinds = pd.MultiIndex.from_product([entries, groups], names=["compartment", "group"])
        return pd.DataFrame(self._matrix(), kinds, kinds)

    def _times(self, routes: list[Route], s: float) -> Floats | None:
        """(classes, entries, compartments): the time that a case spends in each; None if it is endless."""
        setting, size = self.setting, len(self.setting.model.compartments)
        times = np.zeros((len(setting.classes), len(self.entries), size))
        open_to = [np.bincount(setting.class_of_cell, route.exposed, len(times)) > 0 for route in routes]
        peopled = np.bincount(setting.class_of_group, setting.sizes) > 0
        for index in range(len(times)):
            entries = {route.entry for route, classes in zip(routes, open_to, strict=True) if classes[index]}
            ends = {int(end) for route in routes for end in np.flatnonzero(route.weights[index])}
            if not setting.infections and peopled[index]:  # nothing spreads, and cases only fade
                entries = ends = set(setting.infected)
            history = History(size, self.linear.exits(index, s), entries, ends)
            times[index] = history.times(np.full(size, float(s)))[self.entries]
        return times if np.isfinite(times).all() else None

    def _next(self, routes: list[Route], times: Floats, columns: Floats) -> Floats:
        cases = columns.reshape(len(self.entries), -1, columns.shape[1])
        caused = np.zeros_like(cases)
        for route in routes:
            output = np.einsum("kej,kj->ek", times, route.weights)
            output = output if len(times) == 1 else output[:, self.setting.class_of_cell]
            infectious = (output[..., None] * cases).sum(axis=0)
            caused[self.entries.index(route.entry)] += route.exposed[:, None] * route.reach(infectious)
        return caused.reshape(columns.shape)
