"""Where a chain goes in the long run, if its rates stay as they are."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import splu

from epiloom.engines.exact.chain import Passage
from epiloom.errors import StudyError
from epiloom.support.arrays import Bools, Floats

_LEFT_OVER = 1e-13
_MOST_ITERATIONS = 20_000


def _matrix(chain: Passage, rates: Floats) -> Any:
    """Entry (i, j) is the rate from state j to state i."""
    kept, size = rates > 0, len(chain.states)
    return sparse.csr_array((rates[kept], (chain.edges.target[kept], chain.origin[kept])), shape=(size, size))


def _sojourn(chain: Passage, rates: Floats, within: Floats, states: Bools, killing: float = 0.0) -> Any:
    """Solves for the time spent in each of `states` from a given start, moving only at the rates `within`."""
    leaving = np.bincount(chain.origin, rates, len(states))[states] + killing
    return splu((sparse.diags_array(leaving) - _matrix(chain, within)[states][:, states]).tocsc()).solve


def final_size(chain: Passage, rates: Floats, law: Floats, most: int) -> Floats:
    """The probability of each total of cases, to `most`, from ``law[state, cases so far]``. The chain is
    taken one case at a time: what does not go on to another case has ended at this total."""
    making = rates * (chain.cases > 0)
    hub = len(chain.states)  # an extra state that leads back to all those where a case can happen
    starts = np.unique(chain.origin[making > 0])
    backwards = _matrix(chain, rates)
    backwards.resize((hub + 1, hub + 1))
    backwards += sparse.csr_array((np.ones(len(starts)), (0 * starts + hub, starts)), shape=backwards.shape)
    alive = np.zeros(hub + 1, dtype=bool)
    alive[breadth_first_order(backwards, hub, return_predecessors=False)] = True
    alive = alive[:hub]
    if not alive.any():
        return np.asarray(law.sum(axis=0))
    spent, onwards = _sojourn(chain, rates, rates - making, alive), _matrix(chain, making)[:, alive]
    ending = np.bincount(chain.origin, (rates - making) * ~alive[chain.edges.target], hub)[alive]
    arriving, chances = np.zeros(hub), list[float]()
    while len(chances) < law.shape[1] or (arriving.sum() > _LEFT_OVER and len(chances) <= most):
        if len(chances) < law.shape[1]:
            arriving = arriving + law[:, len(chances)]
        times = spent(arriving[alive])
        chances.append(arriving[~alive].sum() + ending @ times)
        arriving = onwards @ times
    return np.maximum(chances, 0.0)


def quasi_stationary(chain: Passage, rates: Floats) -> Floats:
    """The limit of the law of the state, given that someone is still infected: by inverse iteration."""
    ill = chain.states.ill > 0
    if not ill.any():
        raise StudyError("nobody can be infected, so there is no quasi-stationary law. Add starting cases.")
    # A large endemic chain almost never dies out, and without a little killing its matrix is singular.
    spent = _sojourn(chain, rates, rates, ill, 1e-10 * (rates.max(initial=0.0) or 1.0))
    law, found = np.full(ill.sum(), 1.0 / ill.sum()), np.zeros(len(ill))
    for _ in range(_MOST_ITERATIONS):
        law, before = np.maximum(spent(law), 0.0), law
        law /= law.sum()
        if np.abs(law - before).sum() < 1e-12:
            found[ill] = law
            return found
    raise StudyError(
        "this chain settles into no quasi-stationary law. That needs a disease that can persist."
    )
