"""Doing many tasks at once, on threads or on a Dask cluster, with the answers in order."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, Protocol, TypeVar

from epiloom.engines.protocol import stop_flag
from epiloom.support.arrays import Array

Task = TypeVar("Task")
Answer = TypeVar("Answer")
Work = Callable[[Any, Task, Array], Answer]
"""``work(shared, task, stop)``: a module-level function whose answer depends on the first two alone."""


class Workers(Protocol):
    @property
    def count(self) -> int: ...

    @property
    def batch_seconds(self) -> float:
        """How long a task should last: enough to hide its overhead, and not much to share out or lose."""
        ...

    def map(self, work: Work[Task, Answer], tasks: Iterable[Task]) -> Iterator[Answer]:
        """The answers in the order of the tasks, which are taken only a few ahead of the answers."""
        ...


@contextmanager
def workers(shared: Any, threads: int, cluster: Any = None, stop: Array | None = None) -> Iterator[Workers]:
    """Workers that each hold `shared`. `cluster` is None, "local", a scheduler's address or a Dask client.

    Leaving the context for any reason, Ctrl-C among them, ends the work in hand. So does another thread
    setting `stop`, and `map` then raises `Stopped`.
    """
    if cluster is not None:
        from epiloom.study.cluster import cluster_workers

        with cluster_workers(shared, threads, cluster) as remote:
            yield remote
        return
    local = _Threads(shared, threads, stop)
    try:
        yield local
    finally:
        local.halt[0] = 1
        local.pool.shutdown(wait=False, cancel_futures=True)


class Pace:
    """Sizes batches so that each lasts about `seconds`."""

    def __init__(self, seconds: float) -> None:
        self.seconds, self.size = seconds, 1

    def note(self, runs: int, seconds: float) -> None:
        self.size = max(1, min(int(runs * self.seconds / max(seconds, 1e-6)), 16 * runs))


class Stopped(Exception):
    """The caller asked for the work to end."""


def in_order(
    submit: Callable[[Task], Any], answer: Callable[[Any], Answer], tasks: Iterable[Task], ahead: int
) -> Iterator[Answer]:
    """Keep `ahead` tasks submitted, and give their answers in order."""
    tasks = iter(tasks)
    pending = deque(map(submit, itertools.islice(tasks, ahead)))
    while pending:
        done = answer(pending.popleft())
        pending.extend(map(submit, itertools.islice(tasks, 1)))
        yield done


class _Threads:
    """Even one thread is a worker, so that the caller's stays free to receive Ctrl-C."""

    batch_seconds = 0.05

    def __init__(self, shared: Any, count: int, stop: Array | None) -> None:
        self.shared, self.count, self.stop = shared, count, stop
        self.halt = stop_flag()
        self.pool = ThreadPoolExecutor(count, thread_name_prefix="epiloom")

    def map(self, work: Work[Task, Answer], tasks: Iterable[Task]) -> Iterator[Answer]:
        def submit(task: Task) -> Future[Answer]:
            return self.pool.submit(work, self.shared, task, self.halt)

        return in_order(submit, self._answer, tasks, 2 * self.count)

    def _answer(self, future: Future[Answer]) -> Answer:
        while self.stop is None or not self.stop[0]:
            if wait([future], timeout=0.05).done:
                return future.result()
        raise Stopped
