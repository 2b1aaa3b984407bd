"""Independent jobs, run on local threads or on a Dask cluster.

A job's result depends on its arguments alone, seed included, and results come back in order, so
the number of workers changes nothing but the time taken. The heavy loops release the GIL.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

import numpy as np

from . import checks

Result = TypeVar("Result")
Label = TypeVar("Label")
Progress = Callable[[str, int, int], None]  # what is being done, steps done, steps in all

_JOBS_A_CORE, _JOBS_ON_A_CLUSTER = 4, 64  # under way at once: none idles, and memory stays flat

_worker = threading.local()  # in a thread of ``Threads``, ``abandoned`` is an Event


def no_progress(label: str, done: int, total: int) -> None:
    """For work that nobody watches."""


def job_seed(seed: int, *place: int) -> int:
    """An independent seed for the job at this place in the work."""
    return int(np.random.SeedSequence(seed, spawn_key=place).generate_state(1, np.uint64)[0])


def end_if_abandoned() -> None:
    """A long job calls this between its steps, since Ctrl-C reaches only the main thread."""
    if hasattr(_worker, "abandoned") and _worker.abandoned.is_set():
        raise CancelledError


class Pool:
    """Runs jobs on an executor, or with none, in the calling thread."""

    def __init__(self, executor: Any = None, progress: Progress | None = None) -> None:
        self.executor = executor
        self.report: Progress = progress or no_progress

    def map(
        self, job: Callable[..., Result], arguments: Iterable[tuple[Any, ...]], label: str = ""
    ) -> list[Result]:
        results: list[Result] = []
        if self.executor is None:
            for each in arguments:
                end_if_abandoned()  # these may be the steps of another pool's job
                results.append(job(*each))
            return results
        futures = [self.executor.submit(job, *each) for each in arguments]
        try:
            for future in futures:
                if label:
                    self.report(label, len(results), len(futures))
                results.append(future.result())
        finally:
            for future in futures[len(results) :]:
                future.cancel()
        return results


class Threads(Executor):
    """``workers`` threads, by default one per core. A job after a shutdown starts them again."""

    def __init__(self, workers: int | None = None) -> None:
        self._count = checks.whole("workers", _cores() if workers is None else workers, 1, 1024)
        self._prepare()

    def submit(
        self, job: Callable[..., Result], /, *arguments: Any, **named: Any
    ) -> Future[Result]:
        return self._running.submit(job, *arguments, **named)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._running.shutdown(wait, cancel_futures=cancel_futures)
        self._prepare()

    def abandon(self) -> None:
        """Drop the jobs that wait, and end those that run at their next ``end_if_abandoned``."""
        self._abandoned.set()
        self.shutdown(cancel_futures=True)

    def _prepare(self) -> None:
        self._abandoned = threading.Event()
        self._running = ThreadPoolExecutor(  # it has no thread until it has a job
            self._count, initializer=setattr, initargs=(_worker, "abandoned", self._abandoned)
        )


class Pipeline(Generic[Label, Result]):
    """Jobs that are added as they arise, and whose results are taken in the same order.

    With no executor, each runs as it is added.
    """

    def __init__(self, executor: Any = None) -> None:
        self._executor = executor
        self._waiting: deque[tuple[Label, Any]] = deque()
        is_local = isinstance(executor, ThreadPoolExecutor | Threads)
        self._depth = _JOBS_A_CORE * (_cores() + 1) if is_local else _JOBS_ON_A_CLUSTER

    @property
    def has_result(self) -> bool:
        return bool(self._waiting) and self._waiting[0][1].done()

    def add(self, label: Label, job: Callable[..., Result], *arguments: Any) -> None:
        if self._executor is None:
            (future := Future[Result]()).set_result(job(*arguments))
        else:
            future = self._executor.submit(job, *arguments)
        self._waiting.append((label, future))

    def take(self, waits: bool) -> Iterator[tuple[Label, Result]]:
        """Those that are done, or if it ``waits``, all. It always waits rather than hoard jobs."""
        waiting = self._waiting
        while waiting and (waits or len(waiting) > self._depth or waiting[0][1].done()):
            label, future = waiting.popleft()
            yield label, future.result()


def _cores() -> int:
    usable = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
    return len(usable) or os.cpu_count() or 1


@contextmanager
def open_pool(
    workers: int | None = None, scheduler: str | None = None, progress: Progress | None = None
) -> Iterator[Pool]:
    """``workers`` local threads, by default one per core, or the Dask cluster at ``scheduler``."""
    if scheduler is None:
        with Threads(workers) as executor:
            try:
                yield Pool(executor, progress)
            except BaseException:  # Ctrl-C, or a failed job: nobody will take the other results
                executor.abandon()
                raise
        return
    from .cluster import open_cluster

    with open_cluster(scheduler) as cluster:
        yield Pool(cluster, progress)
