"""What the benchmarks share: timing both sides in one run, and reporting a figure against its target."""

from __future__ import annotations

import os
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any, TypeVar

# Import this module before NumPy, so that no linear-algebra threads add to the CPU time.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")

Outcome = TypeVar("Outcome")
_missed: list[str] = []


def timed(
    call: Callable[[], Outcome],
    *,
    repeats: int = 3,
    warm: bool = True,
    clock: Callable[[], float] = time.process_time,
) -> tuple[float, Outcome]:
    """The least time of `repeats` calls after a warm-up (CPU time unless told), and the last outcome."""
    if warm:
        call()
    least = float("inf")
    for _ in range(repeats):
        start = clock()
        outcome = call()
        least = min(least, clock() - start)
    return least, outcome


def race(*sides: Callable[[], Any], rounds: int = 5) -> list[Any]:
    """Each side's quickest result, which starts with its time. They take turns, round after round, so that
    a slow spell of the machine does not fall on one alone."""
    found = [[side() for side in sides] for _ in range(rounds)]
    return [min(own, key=lambda result: result[0]) for own in zip(*found, strict=True)]


def command(*words: object, folder: object = None) -> tuple[float, float]:
    """The CPU seconds and peak bytes of an epiloom command in a process of its own. It needs POSIX, and a
    small caller: a child inherits its parent's peak."""
    line = [sys.executable, "-m", "epiloom", *map(str, words)]
    with subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, cwd=folder) as process:
        said = process.stderr.read().decode()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(line[2:])} failed: {said}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def figure(
    name: str, value: float, *, at_least: float | None = None, at_most: float | None = None, detail: str = ""
) -> None:
    """Print one measured figure, and note whether it meets its target."""
    met = (at_least is None or value >= at_least) and (at_most is None or value <= at_most)
    bounds = [f"{sign} {bound:g}" for sign, bound in ((">=", at_least), ("<=", at_most)) if bound is not None]
    verdict = f" [{' and '.join(bounds)}: {'met' if met else 'MISSED'}]" if bounds else ""
    print(f"{name}: {value:.4g}{verdict} {detail}".rstrip(), flush=True)
    if not met:
        _missed.append(name)


def finish() -> None:
    """Exit with status 1 if a target was missed."""
    sys.exit(1 if _missed else 0)
