"""The share of people whom one epidemic wave reaches, in a mixed population or in zones."""

from __future__ import annotations

import numpy as np

from epiloom.support.arrays import Floats
from epiloom.theory.disease_free import open_ended
from epiloom.theory.evaluation import Undefined
from epiloom.theory.setting import Setting, State
from epiloom.theory.system import System, settled

_SEED = 1e-9


def check_one_wave(setting: Setting) -> None:
    if not setting.one_wave:
        raise Undefined("people arrive or can be infected again, so cases have no final count.")
    if "t" in setting.reads or setting.lags:
        raise Undefined("rates depend on the time or on the past. Run the study for its attack rate.")


def final_size(setting: Setting, state: State) -> float:
    """The cases from `state` on, its own included, as a share of its living."""
    system = System(setting)
    if not system.keeps_balance:
        raise Undefined("a duration races a rate that varies. Run the study for its attack rate.")

    def change(x: Floats) -> Floats:
        return np.concatenate(system.change_and_cases(x[:-1]))

    x, living = system.vector(state), state.counts[setting.living].sum()
    cases = state.counts[setting.infected].sum()
    scale = np.append(open_ended(system, system.scale(x)), living)
    end = settled(change, np.append(x, cases), scale, 1e-3 * min(_SEED, cases / living or 1))
    if end is None:
        raise Undefined("the epidemic does not come to rest.")
    return min(float(end[-1] / living), 1.0)


def seeded(setting: Setting, state: State, share: float = _SEED) -> State:
    """A disease-free state after a small `share` of the people at risk caught each infection."""
    counts = state.counts.copy()
    for source, target in {(step.source, step.target) for step in setting.infections}:
        caught = share * state.counts[setting.living if source is None else [source]].sum(axis=0)
        counts[target] += caught
        counts[source or 0] -= 0 if source is None else caught
    return State(counts, state.variables)
