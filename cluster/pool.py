"""An ordered, bounded map over Dask workers, and the stores that they write."""

from __future__ import annotations

import collections
import contextlib
import functools
import logging
import pickle
import platform
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import cloudpickle

from ..errors import InputError, RunError
from .storage.layout import Layout
from .storage.locking import locked
from .storage.store import Location, Store, resolve
from .workers import checks
from .workers.progress import track

if TYPE_CHECKING:
    from distributed import Client, Future

Shared = TypeVar("Shared")
Result = TypeVar("Result")

CAPACITY = "wearout-threads"
"""Scheduler metadata: the threads that a cluster may grow to."""

TASK_SECONDS_A_THREAD = 0.02
"""Tasks lengthen with the cluster, so the scheduler sees at most 50 a second."""
_LEAST_TASK_SECONDS, _TASK_SECONDS = 0.02, (0.5, 30.0)
_MOST_ITEMS_A_TASK = 4096
_TASKS_A_THREAD = 4
_INLINE_BYTES = 100_000
_RETRIES = 3


class _Failure(NamedTuple):
    error: Exception


def _run_task(versions: checks.Versions, payload: bytes, start: int, stop: int) -> object:
    # Expected errors travel as values, or the worker would log them with a traceback.
    try:
        if problem := checks.mismatch(checks.own_versions(), versions):  # it may have joined late
            raise RunError(f"A worker on {platform.node()} {problem}.")
        function, shared = pickle.loads(payload)
        return function(shared, range(start, stop))
    except (InputError, RunError) as error:
        return _Failure(type(error)(str(error)))
    except MemoryError:
        return _Failure(RunError("A worker ran out of memory. Use a smaller --chunk-size."))


class Pool(contextlib.ExitStack):
    """Starts its cluster only when needed, so that bad input is found before that cost."""

    def __init__(
        self, launch: Callable[[], AbstractContextManager[Client]], is_local: bool, progress: bool
    ) -> None:
        super().__init__()
        self._launch, self._is_local, self._progress = launch, is_local, progress
        self._client: Client | None = None
        self._stores: dict[str, Store] = {}
        self._threads, self._counted_at = 0, -float("inf")

    @property
    def unchecked_client(self) -> Client:
        if self._client is None:
            self._client = self.enter_context(self._launch())
        return self._client

    @functools.cached_property
    def client(self) -> Client:
        client = self.unchecked_client
        if not self._is_local:
            with self._watching():
                found = checks.worker_versions(client)
            checks.require_none(
                {at: checks.mismatch(theirs, checks.own_versions()) for at, theirs in found.items()}
            )
        return client

    @property
    def threads(self) -> int:
        """The threads that the cluster has or may grow to."""
        if time.monotonic() - self._counted_at > 2:
            present = sum(self.client.nthreads().values())
            if not present and (self._threads or self._counted_at < 0):
                logging.getLogger("wearout").info("Waiting for a worker.")
            self._threads = (
                present if self._is_local else max(present, self.client.get_metadata(CAPACITY, 0))
            )
            self._counted_at = time.monotonic()
        return max(self._threads, 1)

    def open_store(
        self, location: Location, wanted: Layout, attrs: Mapping[str, Any], overwrite: bool
    ) -> Store:
        """The store for a run, locked until the pool closes. A second call can grow it."""
        from .storage.prepare import plan_store, write_store

        where = resolve(location)
        is_first = where not in self._stores
        if is_first:
            plan_store(where, wanted, attrs, overwrite)  # a refusal must leave nothing behind
            client = None if self._is_local else self.client
            self.enter_context(locked(where))
            self.push(lambda error, *_: None if error else self._stores[where].require_unchanged())
        self._stores[where] = write_store(where, wanted, attrs, overwrite and is_first)
        if is_first and client:
            with self._watching():
                checks.require_none(checks.store_problems(client, where))
        return self._stores[where]

    @contextlib.contextmanager
    def _watching(self) -> Iterator[None]:
        from distributed import KilledWorker

        try:
            yield
        except Exception as error:
            is_up = self._client is None or self._client.status == "running"
            if isinstance(error, InputError | RunError) or (
                is_up and not isinstance(error, KilledWorker | CancelledError | OSError)
            ):
                raise
            raise RunError(
                f"The cluster was lost ({type(error).__name__}). Run the same command again; with "
                "--out it keeps what was finished."
            ) from error

    def map(
        self,
        function: Callable[[Shared, range], Result],
        shared: Shared,
        items: range,
        *,
        label: str,
        seconds: float,
    ) -> Iterator[Result]:
        """`function(shared, part)` for consecutive parts of `items`, in order.

        `seconds` is an item's rough cost. The cuts depend on the cluster, so the answer must not.
        """
        payload, client = cloudpickle.dumps((function, shared)), self.client
        with self._watching(), track(label, len(items), self._progress) as advance:
            if len(payload) > _INLINE_BYTES:
                with warnings.catch_warnings():  # sent once; scattered data would die with a worker
                    warnings.filterwarnings("ignore", "Sending large graph")
                    payload = client.submit(bytes, payload, pure=False)
            for part, result in self._results(payload, items, seconds):
                if isinstance(result, _Failure):
                    raise result.error
                advance(len(part))
                yield result

    def _part_size(self, left: int, seconds: float) -> int:
        """Parts shrink as the end nears, so that all workers finish together."""
        longest = min(max(TASK_SECONDS_A_THREAD * self.threads, _TASK_SECONDS[0]), _TASK_SECONDS[1])
        size = max(
            min(longest / seconds, left / (2 * self.threads - 1)), _LEAST_TASK_SECONDS / seconds
        )
        return int(min(max(size, 1), _MOST_ITEMS_A_TASK))

    def _results(
        self, payload: bytes | Future, items: range, seconds: float
    ) -> Iterator[tuple[range, Any]]:
        def submit(part: range) -> Future:
            key = f"wearout-{uuid.uuid4().hex}"
            return self.client.submit(
                _run_task, checks.own_versions(), payload, part.start, part.stop, key=key
            )

        window: collections.deque[tuple[range, Future]] = collections.deque()
        try:
            while items or window:
                while items and len(window) < _TASKS_A_THREAD * self.threads:
                    size = self._part_size(len(items), seconds)
                    window.append((items[:size], submit(items[:size])))
                    items = items[size:]
                part, future = window.popleft()
                yield part, _result_of(future, functools.partial(submit, part))
        finally:
            for _, future in window:
                future.release()


def _result_of(future: Future, again: Callable[[], Future]) -> object:
    """Somebody else's scheduler gives up on a task after three lost workers."""
    from distributed import KilledWorker

    for _ in range(_RETRIES):
        try:
            return future.result()
        except KilledWorker:
            future = again()
    return future.result()
