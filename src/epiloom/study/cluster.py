"""`workers.Workers` on Dask distributed, which does the scheduling and redoes the work of a lost worker."""

from __future__ import annotations

import logging
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from epiloom.engines.protocol import stop_flag
from epiloom.errors import StudyError, shown
from epiloom.study.workers import Answer, Task, Work, in_order

try:
    import distributed
except ImportError:
    raise StudyError(
        'a cluster needs Dask. Install epiloom with its extra: pip install ".[cluster]"'
    ) from None

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 10


def local_cluster(processes: int) -> Any:
    """Worker processes of one thread each. Nothing listens beyond this machine."""
    return distributed.LocalCluster(
        n_workers=processes,
        threads_per_worker=1,
        host=_LOOPBACK,
        dashboard_address=None,
        worker_dashboard_address=f"{_LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
        memory_limit=None,
        silence_logs=logging.CRITICAL,
    )


@contextmanager
def cluster_workers(shared: Any, processes: int, cluster: Any) -> Iterator[_Remote]:
    """Workers on `cluster`: "local" starts `processes` of them, an address joins, a client stays open."""
    with ExitStack() as stack:
        client = cluster
        if isinstance(cluster, str):
            place = stack.enter_context(local_cluster(processes)) if cluster == "local" else cluster
            client = stack.enter_context(_connect(place))
        elif not isinstance(cluster, distributed.Client):
            raise StudyError(
                f'cluster is {shown(cluster)}. Give "local", a scheduler\'s address or a Dask Client.'
            )
        name = f"epiloom-{uuid.uuid4().hex}"
        client.register_plugin(_Holder(shared), name=name)
        try:
            yield _Remote(client, name)
        finally:
            if client.status == "running":
                client.unregister_worker_plugin(name)


def _connect(place: Any) -> Any:
    try:
        return distributed.Client(place, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        fix = 'Give an address such as tcp://127.0.0.1:8786, or "local".'
        raise StudyError(f"no Dask scheduler answers at {shown(place)} ({error}). {fix}") from None


class _Holder(distributed.WorkerPlugin):
    """Dask sends a plugin once to each worker, also to those that join or restart later."""

    def __init__(self, shared: Any) -> None:
        self.shared = shared

    def setup(self, worker: Any) -> None:
        self.stop = stop_flag()

    def teardown(self, worker: Any) -> None:
        self.stop[0] = 1


def _work(name: str, work: Work[Task, Answer], task: Task) -> Answer | StudyError:
    holder: Any = distributed.get_worker().plugins[name]
    try:
        return work(holder.shared, task, holder.stop)
    except StudyError as error:
        return error  # raised on the worker, it would be logged there with a traceback


class _Remote:
    def __init__(self, client: Any, name: str) -> None:
        self.client, self.name = client, name
        if not client.nthreads():
            logging.getLogger("epiloom").warning("Waiting for a worker to join the cluster.")
            client.wait_for_workers(1)

    @property
    def count(self) -> int:
        return max(1, sum(self.client.nthreads().values()))

    @property
    def batch_seconds(self) -> float:
        """One client hands out every batch, so it is given no more than 50 a second."""
        return max(0.5, self.count / 50)

    def map(self, work: Work[Task, Answer], tasks: Iterable[Task]) -> Iterator[Answer]:
        def submit(task: Task) -> Any:
            # Bound beforehand, so that Dask does not search the task for keys and futures.
            return self.client.submit(partial(_work, self.name, work, task), pure=False)

        return in_order(submit, _answer, tasks, 3 * self.count)


def _answer(future: Any) -> Any:
    try:
        answer = future.result()
    except distributed.KilledWorker:
        raise StudyError("several workers in turn died on one batch. Give each worker more memory.") from None
    if isinstance(answer, StudyError):
        raise answer
    return answer
