"""Tasks that go out one by one, for work whose next step depends on the last."""

import functools
import itertools
import pickle
import queue
import uuid
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import TYPE_CHECKING, Any, NamedTuple, Self, TypeVar

from ...cluster import tasks
from ...cluster.dispatch import is_embedded
from ...cluster.pool import Pool
from ...cluster.waiting import Wait, patience
from ...cluster.workers import checks
from ...cluster.workers.census import RESUME, topic_of
from ...errors import RunError
from .functions import pickled

if TYPE_CHECKING:
    from distributed import Future

Result = TypeVar("Result")

_INLINE_BYTES = 100_000
_RETRIES = 3
_LOOK_SECONDS, _UNFIT_SECONDS = 1.0, 900


class _Task(NamedTuple):
    future: "Future"
    work: bytes
    then: Callable[[Any], None]
    priority: float
    losses: int


def _call(parts: tuple[bytes, bytes], _: range) -> object:
    shared, (function, arguments) = map(pickle.loads, parts)
    return function(shared, *arguments)


def _run(context: tasks.Context, shared: bytes, work: bytes) -> object:
    return tasks.compute(0, 0, context, pickle.dumps((_call, (shared, work))))


class Farm:
    """A task runs twice only if the cluster has lost it: users' functions have side effects."""

    def __init__(self, pool: Pool, shared: object) -> None:
        self._pool, self._pickled = pool, pickled(shared)
        self._shared = self._share()
        topic = None if is_embedded(pool.census) else topic_of(pool.client)
        self._context = tasks.Context(checks.own_versions(), topic)
        # Keys of one name are one group to Dask, which then queues them until a thread is free.
        self._keys = zip(itertools.repeat(f"wearout-{uuid.uuid4().hex}"), itertools.count())
        self._silence = Wait()
        self._active: dict[object, _Task] = {}
        self._ended: queue.SimpleQueue[object] = queue.SimpleQueue()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.abandon()

    def __len__(self) -> int:
        return len(self._active)

    def abandon(self) -> None:
        """Tasks that have begun run on, but nobody waits for them."""
        while self._active:
            self._active.popitem()[1].future.release()

    def _share(self) -> "bytes | Future":
        if len(self._pickled) <= _INLINE_BYTES:
            return self._pickled
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._pool.client.submit(bytes, self._pickled, pure=False)

    def submit(
        self,
        function: Callable[..., Result],
        arguments: tuple[object, ...],
        then: Callable[[Result], None],
        priority: float = 0,
    ) -> None:
        """`then(function(shared, *arguments))`, where `then` is called by `wait`."""
        self._send(pickle.dumps((function, arguments)), then, priority, 0)

    def _send(self, work: bytes, then: Callable[[Any], None], priority: float, losses: int) -> None:
        key = next(self._keys)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            future = self._pool.client.submit(
                _run, self._context, self._shared, work, key=key, priority=priority
            )
        self._active[key] = _Task(future, work, then, priority, losses)
        future.add_done_callback(functools.partial(lambda key, _: self._ended.put(key), key))

    def wait(self) -> None:
        """Hands on the results that have come, after waiting a moment for the first."""
        try:
            keys = [self._ended.get(timeout=_LOOK_SECONDS)]
        except queue.Empty:
            return self._look_around()
        self._silence.restart()
        keys += [self._ended.get() for _ in range(self._ended.qsize())]
        for key in keys:
            if task := self._active.pop(key, None):
                self._finish(task)

    def _look_around(self) -> None:
        census = self._pool.census
        if census.client.status != "running":
            raise RunError(f"The cluster was lost. {RESUME}")
        census.refresh()
        if not (census.has_workers() and census.unfit):
            return self._silence.restart()
        self._silence.limit(
            patience(_UNFIT_SECONDS),
            f"evaluations: {census.describe_unfit()}",
            f"Stop that worker. {RESUME}",
        )

    def _finish(self, task: _Task) -> None:
        from distributed import KilledWorker

        try:
            result = task.future.result()
        except (KilledWorker, CancelledError, OSError) as error:
            if task.losses >= _RETRIES or self._pool.client.status != "running":
                raise RunError(
                    f"The cluster was lost ({type(error).__name__}). If the objective crashes its "
                    f"worker, --timeout gives it a process of its own. {RESUME}"
                ) from error
            self._shared = self._share()
            return self._send(task.work, task.then, task.priority, task.losses + 1)
        if isinstance(result, tasks.Failure):
            raise result.error
        task.then(result)
