"""From transitions to states, channels and rules."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from epiloom.engines.wellmixed.system import (
    CHANNEL,
    CONTACT,
    OUTSIDE,
    OWN_FLOW,
    SHARED_FLOW,
    SPONTANEOUS,
    SURE,
)
from epiloom.errors import StudyError
from epiloom.expressions.program import Assembler
from epiloom.expressions.tree import Constant, Expression, names
from epiloom.model.model import Model, Transition
from epiloom.support.arrays import Array

MOST_STAGES = 10_000


class Channels:
    """A model's states and channels. A compartment with gamma exits has a state for every combination of
    their stages, so that each exit keeps its own clock and the first to finish wins. With a `step`, a fixed
    duration has a stage for each step."""

    def __init__(
        self, model: Model, groups: int, layers: Sequence[str], assembler: Assembler, step: float | None
    ) -> None:
        self._model, self._groups, self._assembler = model, groups, assembler
        self._step = step
        self._rows: list[tuple[int, ...]] = []
        self.constants: list[list[float]] = []  # for each rule and group
        self.rule_code: list[list[int]] = []
        self.rule_transition: list[int] = []
        self.moving: list[int] = []
        self.switched: list[int] = []
        self.term_offsets = [0]
        self.terms: list[tuple[int, int]] = []
        self.contact_layers: list[list[bool]] = []

        self.first_state = [0]
        strides = self._lay_out_stages()
        for index, transition in enumerate(model.transitions):
            if index in strides:
                self._add_stages(index, transition, strides[index])
            else:
                self._add(index, transition, layers)

    @property
    def table(self) -> Array:
        return np.array(self._rows, dtype=CHANNEL)

    def _lay_out_stages(self) -> dict[int, int]:
        """Number the states; for each staged transition, tell how far apart its stages are."""
        widths, strides = [1] * len(self._model.compartments), {}
        for index, transition in enumerate(self._model.transitions):
            if transition.source is not None and transition.duration:
                strides[index] = widths[transition.source]
                widths[transition.source] *= max(self._shapes(transition))
                if widths[transition.source] > MOST_STAGES:
                    raise StudyError(
                        f"the durations out of {self._model.compartments[transition.source]} need "
                        f"{widths[transition.source]:,} hidden stages, past the limit of {MOST_STAGES:,}. "
                        "Lower the shape of a gamma duration, or lengthen the step for a fixed one.",
                        transition.key,
                    )
        for width in widths:
            self.first_state.append(self.first_state[-1] + width)
        return strides

    def _states(self, compartment: int | None) -> range:
        if compartment is None:
            return range(OUTSIDE, OUTSIDE + 1)
        return range(self.first_state[compartment], self.first_state[compartment + 1])

    def _add(self, index: int, transition: Transition, layers: Sequence[str]) -> None:
        rule, kind, contact = self._rule(index, transition.rate), SPONTANEOUS, -1
        if transition.kind == "flow":
            kind = SHARED_FLOW if transition.shared else OWN_FLOW
        elif transition.kind == "contact":
            kind, contact = CONTACT, len(self.contact_layers)
            for compartment, weights in transition.by.items():
                weight = self._rule(index, weights)
                self.terms += [(state, weight) for state in self._states(compartment)]
            self.term_offsets.append(len(self.terms))
            self.contact_layers.append([layer in transition.layers for layer in layers])
        for state in self._states(transition.source):
            self._add_exit(index, kind, state, rule, contact)

    def _add_exit(self, index: int, kind: int, state: int, rule: int, contact: int = -1) -> None:
        transition, infected = self._model.transitions[index], self._model.infected
        case = transition.target in infected and transition.source not in infected
        enters = -1 if transition.target is None else transition.target
        self._rows.append(
            (kind, state, self._states(transition.target)[0], enters, rule, contact, case, index)
        )

    def _add_stages(self, index: int, transition: Transition, stride: int) -> None:
        """Groups may differ in shape, so a stage may lead on in one group and out in another."""
        shapes, states = self._shapes(transition), self._states(transition.source)
        kind = SURE if transition.duration[0].dist == "fixed" else SPONTANEOUS
        paces = [
            1.0 if kind == SURE else shape / stay.mean
            for shape, stay in zip(shapes, transition.duration, strict=True)
        ]
        rules: dict[tuple[bool, ...], int] = {}

        def rule_for(applies: tuple[bool, ...]) -> int:
            if applies not in rules:
                rates = [Constant(pace * flag) for pace, flag in zip(paces, applies, strict=True)]
                rules[applies] = self._rule(index, rates)
            return rules[applies]

        for state in states:
            passed = (state - states[0]) // stride % max(shapes) + 1
            if passed < max(shapes):
                rule = rule_for(tuple(passed < shape for shape in shapes))
                self._rows.append((kind, state, state + stride, -1, rule, -1, 0, index))
            if passed in shapes:
                self._add_exit(index, kind, state, rule_for(tuple(passed == shape for shape in shapes)))

    def _rule(self, transition: int, by_group: Sequence[Expression]) -> int:
        rule = len(self.constants)
        self.rule_transition.append(transition)
        numbers = [rate.value for rate in by_group if isinstance(rate, Constant)]
        if len(numbers) == self._groups:
            self.constants.append(numbers)
            self.rule_code.append([-1] * self._groups)
            return rule
        distinct = {id(rate): rate for rate in by_group}  # hashing a tree once for each zone is slow
        codes = {identity: self._assembler.add(rate) for identity, rate in distinct.items()}
        self.constants.append([math.nan] * self._groups)
        self.rule_code.append([codes[id(rate)] for rate in by_group])
        (self.moving if any(map(names, distinct.values())) else self.switched).append(rule)
        return rule

    def _shapes(self, transition: Transition) -> list[int]:
        """The number of stages in each group."""
        if transition.duration[0].dist != "fixed":
            return [stay.stages or 1 for stay in transition.duration]
        assert self._step, "only engines with a step take fixed durations"
        for stay in transition.duration:
            if not math.isclose(stay.mean / self._step, round(stay.mean / self._step), rel_tol=1e-9):
                raise StudyError(
                    f"a fixed duration of {stay.mean:g} is not a whole number of steps of {self._step:g}. "
                    "Choose a run.step that divides it.",
                    transition.key,
                )
        return [round(stay.mean / self._step) for stay in transition.duration]
