"""What an engine is. A new one is a module that defines an `Engine`, and a line in `registry`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from epiloom.engines.batch import Batch, Events
from epiloom.problem.problem import Problem
from epiloom.support.arrays import Array


def stop_flag() -> Array:
    """One byte that another thread sets to 1 to end a simulation; kernels poll it with `jit.raised`."""
    return np.zeros(1, dtype=np.uint8)


class Simulator(Protocol):
    """A problem made ready to run. Several threads use one at once."""

    def simulate(self, first: int, count: int, stop: Array) -> Batch:
        """Runs ``first`` to ``first + count - 1``. It releases the GIL, and returns whatever it has within
        a fraction of a second of `stop` being set. A fault that only shows in a run is a `StudyError`."""
        ...


@runtime_checkable
class Replayer(Protocol):
    """A simulator that can list the events of a run."""

    def events(self, run: int) -> Events: ...


@dataclass(frozen=True)
class Engine:
    name: str
    summary: str  # one line, for the table of engines
    populations: frozenset[str]  # "mixed", "network", "zones", "town"
    features: frozenset[str]  # of `problem.features.FEATURES`
    stochastic: bool  # if not, there is one run
    whole_people: bool  # if so, starting counts are rounded
    prepare: Callable[[Problem], Simulator]  # cheap, compiles nothing; may refuse with a `StudyError`
    methods: tuple[str, ...] = ()  # what ``run.method`` may be
    takes_step: bool = False
