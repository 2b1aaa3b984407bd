"""Independent jobs, run on local threads or on a Dask cluster.

A job's result depends on its arguments alone, seed included, and results come back in order, so
the number of workers changes nothing but the time taken. The heavy loops release the GIL.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from . import checks

Result = TypeVar("Result")
Label = TypeVar("Label")
Progress = Callable[[str, int, int], None]  # what is being done, steps done, steps in all


def no_progress(label: str, done: int, total: int) -> None:
    """For work that nobody watches."""


def job_seed(seed: int, *place: int) -> int:
    """An independent seed for the job at this place in the work."""
    return int(np.random.SeedSequence(seed, spawn_key=place).generate_state(1, np.uint64)[0])


class Pool:
    """Runs jobs on an executor, or with none, in the calling thread."""

    def __init__(
        self, executor: Any = None, progress: Progress | None = None, depth: int = 64
    ) -> None:
        self._executor, self._depth = executor, depth
        self.report: Progress = progress or no_progress

    def map(
        self, job: Callable[..., Result], arguments: Iterable[tuple[Any, ...]], label: str = ""
    ) -> list[Result]:
        if self._executor is None:
            return [job(*each) for each in arguments]
        futures = [self._executor.submit(job, *each) for each in arguments]
        results: list[Result] = []
        try:
            for future in futures:
                if label:
                    self.report(label, len(results), len(futures))
                results.append(future.result())
        finally:
            for future in futures[len(results) :]:
                future.cancel()
        return results

    def stream(
        self, job: Callable[..., Result], labelled: Iterable[tuple[Label, tuple[Any, ...]]]
    ) -> Iterator[tuple[Label, Result]]:
        """Each label with its job's result, in order. Only so many jobs are under way at once."""
        waiting: deque[tuple[Label, Any]] = deque()
        try:
            for label, arguments in labelled:
                waiting.append((label, self._executor.submit(job, *arguments)))
                while waiting and (len(waiting) > self._depth or waiting[0][1].done()):
                    yield waiting[0][0], waiting.popleft()[1].result()
            while waiting:
                yield waiting[0][0], waiting.popleft()[1].result()
        finally:
            for _, future in waiting:
                future.cancel()


@contextmanager
def open_pool(
    workers: int | None = None, scheduler: str | None = None, progress: Progress | None = None
) -> Iterator[Pool]:
    """``workers`` local threads, by default one a core, or the Dask cluster at ``scheduler``."""
    if scheduler is None:
        usable = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
        default = len(usable) or os.cpu_count()
        count = checks.whole("workers", default if workers is None else workers, 1, 1024)
        with ThreadPoolExecutor(count) as executor:
            yield Pool(executor, progress, 4 * count + 4)
        return
    from .cluster import open_cluster

    with open_cluster(scheduler) as cluster:
        yield Pool(cluster, progress)
