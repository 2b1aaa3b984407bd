"""A Dask cluster as an executor whose failures are one line, and never a hang."""

import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

try:
    import distributed
except ImportError:
    raise ImportError("a scheduler needs Dask: pip install 'dask[distributed]'") from None

CONNECT_SECONDS, IDLE_SECONDS = 5.0, 15.0  # to wait for the scheduler, and for any worker


class _Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address

    def submit(self, job: Callable[..., Any], *arguments: Any) -> "_Job":
        with self.failures():
            return _Job(self, self._client.submit(job, *arguments, pure=False))

    @contextmanager
    def failures(self) -> Iterator[None]:
        try:
            yield
        except distributed.KilledWorker:
            raise OSError(f"a job killed each worker of {self._address} that ran it") from None
        except (Exception, CancelledError) as error:
            is_cancelled = type(error).__name__.endswith(("CancelledError", "CommClosedError"))
            if is_cancelled or self._client.status != "running":
                raise OSError(f"the Dask scheduler at {self._address} has gone") from None
            raise

    def has_workers(self) -> bool:
        client = self._client
        try:
            return bool(client.sync(client.scheduler.ncores, callback_timeout=IDLE_SECONDS))
        except (TimeoutError, distributed.TimeoutError, OSError, AttributeError):
            raise CancelledError from None

    def wait_for(self, future: Any) -> Any:
        staffed_at = time.monotonic()
        with self.failures():
            while True:
                with suppress(distributed.TimeoutError):
                    return future.result(timeout=min(1.0, IDLE_SECONDS))
                if self.has_workers():
                    staffed_at = time.monotonic()
                elif time.monotonic() - staffed_at > IDLE_SECONDS:
                    raise OSError(
                        f"the Dask scheduler at {self._address} has no workers; start some with "
                        f"`dask worker {self._address}`"
                    )


class _Job:
    def __init__(self, cluster: _Cluster, future: Any) -> None:
        self._cluster, self._future = cluster, future

    def result(self) -> Any:
        return self._cluster.wait_for(self._future)

    def done(self) -> bool:
        return self._future.done()

    def cancel(self) -> None:
        self._future.release()


@contextmanager
def open_cluster(address: str) -> Iterator[_Cluster]:
    log = logging.getLogger("distributed")
    level = log.level
    log.setLevel(logging.CRITICAL + 1)  # it logs a traceback for each fault that is reported here
    try:
        try:
            client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except OSError:
            raise OSError(f"no Dask scheduler answers at {address}") from None
        try:
            yield _Cluster(client, address)
        finally:
            with suppress(Exception):
                client.close(timeout=CONNECT_SECONDS)
    finally:
        log.setLevel(level)
