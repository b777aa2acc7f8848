"""Runge-Kutta methods as tables, so that one compiled stepper runs them all."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from epiloom.engines.solver.state import SLOPES, Methods

Rows = Sequence[Sequence[float]]

# Each row weighs the slopes so far into the next stage, and the last row into the end of the step. A row
# with one more entry than there are slopes is implicit.
FIXED: dict[str, Rows] = {
    "euler": [[1]],
    "implicit_euler": [[0, 1], [0, 1]],
    "heun": [[1], [1 / 2, 1 / 2]],
    "midpoint": [[1 / 2], [0, 1]],
    "rk3": [[1 / 2], [-1, 2], [1 / 6, 2 / 3, 1 / 6]],
    "rk4": [[1 / 2], [0, 1 / 2], [0, 0, 1], [1 / 6, 1 / 3, 1 / 3, 1 / 6]],
}

# Dormand and Prince's pair of orders 5 and 4, and the quartic term of its continuous extension.
_EXPLICIT: Rows = [
    [1 / 5],
    [3 / 40, 9 / 40],
    [44 / 45, -56 / 15, 32 / 9],
    [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
    [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
    [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
]
_EXPLICIT_LOWER = [5179 / 57600, 0, 7571 / 16695, 393 / 640, -92097 / 339200, 187 / 2100, 1 / 40]
_EXPLICIT_QUARTIC = [
    *(-12715105075 / 11282082432, 0, 87487479700 / 32700410799, -10690763975 / 1880347072),
    *(701980252875 / 199316789632, -1453857185 / 822651844, 69997945 / 29380423),
]

# Kennedy and Carpenter's L-stable diagonally implicit pair of orders 4 and 3.
_STIFF_END = [82889 / 524892, 0, 15625 / 83664, 69875 / 102672, -2260 / 8211, 1 / 4]
_STIFF: Rows = [
    [1 / 4, 1 / 4],
    [8611 / 62500, -1743 / 31250, 1 / 4],
    [5012029 / 34652500, -654441 / 2922500, 174375 / 388108, 1 / 4],
    [15267082809 / 155376265600, -71443401 / 120774400, 730878875 / 902184768, 2285395 / 8070912, 1 / 4],
    _STIFF_END,
    _STIFF_END,
]
_STIFF_LOWER = [
    *(4586570599 / 29645900160, 0, 178811875 / 945068544),
    *(814220225 / 1159782912, -3700637 / 11593932, 61727 / 225920),
]


@functools.cache
def methods(name: str | None) -> Methods:
    """A fixed-step method, or for None the adaptive explicit method and the stiff one."""
    tables = [_EXPLICIT, _STIFF] if name is None else [FIXED[name]]
    weights = np.zeros((len(tables), SLOPES, SLOPES))
    error, quartic = np.zeros((2, len(tables), SLOPES))
    for index, rows in enumerate(tables):
        for stage, row in enumerate(rows, 1):
            weights[index, stage, : len(row)] = row
    if name is None:
        error[:] = weights[:, -1] - [_EXPLICIT_LOWER, [*_STIFF_LOWER, 0]]
        quartic[0] = _EXPLICIT_QUARTIC
    stages = np.array([len(rows) for rows in tables], dtype=np.int64)
    straight = name in ("euler", "implicit_euler")
    return Methods(weights, np.minimum(weights.sum(axis=2), 1.0), error, quartic, stages, straight)
