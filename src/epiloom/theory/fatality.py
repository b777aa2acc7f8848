"""The chance that an infection ends in death."""

from __future__ import annotations

import numpy as np

from epiloom.model.checks import reached
from epiloom.theory.evaluation import Undefined
from epiloom.theory.generations import Generations
from epiloom.theory.history import History
from epiloom.theory.linear import Linear


def fatality(linear: Linear) -> float:
    """Among the cases of the first generations, in whatever classes and compartments they start."""
    setting, model, entries = linear.setting, linear.model, linear.setting.entries
    natural = {step.target for step in model.transitions if step.source in setting.at_risk}
    dead = sorted(model.dead - natural)
    if not dead:
        raise Undefined('no compartment holds only deaths from the disease. Name one with dead = ["D"].')
    cases = np.ones((1, 1))
    if len(setting.classes) > 1 or len(entries) > 1:
        shares = Generations(linear).leading()[1]
        cases = np.array([np.bincount(setting.class_of_cell, row, len(setting.classes)) for row in shares])
        if not cases.any():
            raise Undefined("it differs from case to case, and there is no typical one.")
    steps = [(step.source, step.target) for step in model.transitions if step.source not in setting.at_risk]
    ill = frozenset(reached(entries, steps) - set(setting.at_risk) - set(dead))
    chances = [
        History(len(model.compartments), linear.exits(index, 0, ill), entries, dead).chances(dead)[entries]
        for index in range(len(setting.classes))
    ]
    return float((np.transpose(chances) * cases).sum() / cases.sum())
