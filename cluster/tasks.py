"""What the pool runs on workers."""

import contextlib
import copy
import logging
import pickle
import platform
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ..errors import InputError, RunError
from .waiting import messages
from .workers import checks


class Failure(NamedTuple):
    """Expected errors travel as values, or the worker would log them with a traceback."""

    error: BaseException


@dataclass(frozen=True)
class Context:
    versions: checks.Versions
    topic: str | None
    """Where to post warnings, unless the worker is in the user's own process."""


def compute(part: range | bytes, context: Context, payload: bytes) -> object:
    try:
        _require_versions(context)
        function, shared = pickle.loads(payload)
        with _posting_warnings(context.topic):
            return function(shared, part)
    except (InputError, RunError) as error:
        return Failure(type(error)(str(error)))
    except MemoryError:
        return Failure(RunError("A worker ran out of memory. Use a smaller --chunk-size."))


def merge(context: Context, combine: bytes, *parts: object) -> object:
    try:
        _require_versions(context)
    except RunError as error:
        return Failure(error)
    if failures := [part for part in parts if isinstance(part, Failure)]:
        return failures[0]
    # The worker keeps the parts themselves, and a second try must find them unchanged.
    return pickle.loads(combine)(map(copy.deepcopy, parts))


def _require_versions(context: Context) -> None:
    """Before anything is unpickled, since the worker may have joined after the check."""
    if problem := checks.mismatch(checks.own_versions(), context.versions):
        raise RunError(f"A worker on {platform.node()} {problem}.")


class _Poster(logging.Handler):
    def __init__(self, topic: str) -> None:
        super().__init__(logging.WARNING)
        self._topic, self._thread = topic, threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        from distributed import get_worker

        if record.thread == self._thread:
            get_worker().log_event(self._topic, {"text": record.getMessage()})


@contextlib.contextmanager
def _posting_warnings(topic: str | None) -> Iterator[None]:
    handler = _Poster(topic) if topic else logging.NullHandler()
    if topic:
        messages.addHandler(handler)
    try:
        yield
    finally:
        messages.removeHandler(handler)
