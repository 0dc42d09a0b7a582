"""An ordered, bounded map over Dask workers."""

from __future__ import annotations

import collections
import contextlib
import logging
import pickle
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from typing import TYPE_CHECKING, Any, NamedTuple, TypedDict, TypeVar

import cloudpickle

from .errors import InputError, RunError
from .progress import track

if TYPE_CHECKING:
    from distributed import Client

Shared = TypeVar("Shared")
Result = TypeVar("Result")

MAX_LOCAL_WORKERS = 1024
_TASKS_PER_THREAD = 4
_INLINE_BYTES = 100_000


class Compute(TypedDict, total=False):
    """Where a job runs. With none of these, on an embedded cluster in this process."""

    client: Client | None
    workers: int | None
    scheduler: str | None
    progress: bool


class _Failure(NamedTuple):
    error: Exception


def _run_task(payload: bytes, start: int, stop: int) -> Any:
    # Expected errors travel as values, or the worker would log them with a traceback.
    try:
        function, shared = pickle.loads(payload)
        return function(shared, range(start, stop))
    except (InputError, RunError) as error:
        return _Failure(error)
    except MemoryError:
        return _Failure(RunError("A worker ran out of memory. Use a smaller --chunk-size."))


class Pool(contextlib.ExitStack):
    """Starts its cluster at the first task, so that bad input is found before that cost."""

    def __init__(
        self,
        client: Client | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: bool = False,
    ) -> None:
        super().__init__()
        places = {"client": client, "--workers": workers, "--scheduler": scheduler}
        given = [name for name, value in places.items() if value is not None]
        if len(given) > 1:
            raise InputError(f"{' and '.join(given)} each say where to run. Give only one.")
        if workers is not None and not 1 <= workers <= MAX_LOCAL_WORKERS:
            raise InputError(f"--workers is {workers}. Give 1 to {MAX_LOCAL_WORKERS}.")
        self._client, self._workers, self._scheduler = client, workers, scheduler
        self._progress = progress
        self._threads, self._counted_at = 0, -float("inf")

    @property
    def client(self) -> Client:
        if self._client is None:
            from .clients import local_client, remote_client

            self._client = self.enter_context(
                remote_client(self._scheduler) if self._scheduler else local_client(self._workers)
            )
        return self._client

    @property
    def threads(self) -> int:
        """Threads in the cluster now; it may grow and shrink during a job."""
        if time.monotonic() - self._counted_at > 2:
            self._threads = sum(self.client.nthreads().values())
            if not self._threads and self._counted_at < 0:
                logging.getLogger("wearout").info("Waiting for the cluster's first worker.")
            self._counted_at = time.monotonic()
        return max(self._threads, 1)

    def map(
        self,
        function: Callable[[Shared, range], Result],
        shared: Shared,
        items: range,
        *,
        label: str,
        batch: int = 1,
        least: int = 1,
    ) -> Iterator[Result]:
        """`function(shared, part)` for consecutive parts of `items`, in order.

        A part has at most `batch` items, and as few as `least` when the end nears, so that all
        workers finish together. The cuts depend on the cluster, so the answer must not.
        """
        from distributed import KilledWorker

        try:
            with track(label, len(items), self._progress) as advance:
                for part, result in self._results(
                    cloudpickle.dumps((function, shared)), items, (least, batch)
                ):
                    if isinstance(result, _Failure):
                        raise result.error
                    advance(len(part))
                    yield result
        except (KilledWorker, CancelledError, OSError) as error:
            raise RunError(
                f"The cluster was lost ({type(error).__name__}: {str(error)[:200]}). "
                "Run the same command again; with --out it keeps what was finished."
            ) from error

    def _results(
        self, payload: Any, items: range, sizes: tuple[int, int]
    ) -> Iterator[tuple[range, Any]]:
        if len(payload) > _INLINE_BYTES:
            with warnings.catch_warnings():  # sent once; unlike scattered data it outlives workers
                warnings.filterwarnings("ignore", "Sending large graph")
                payload = self.client.submit(bytes, payload, pure=False)
        name = f"wearout-{uuid.uuid4().hex}"
        window: collections.deque[tuple[range, Any]] = collections.deque()
        try:
            while items or window:
                while items and len(window) < _TASKS_PER_THREAD * self.threads:
                    size = max(sizes[0], min(sizes[1], len(items) // (2 * self.threads)))
                    part, items = items[:size], items[size:]
                    future = self.client.submit(
                        _run_task, payload, part.start, part.stop, key=(name, part.start)
                    )
                    window.append((part, future))
                part, future = window.popleft()
                yield part, future.result()
        finally:
            for _, future in window:
                future.release()
