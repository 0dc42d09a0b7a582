"""A progress bar with the time left, on standard error."""

import contextlib
import logging
import sys
import time
from collections.abc import Callable, Iterator

_LOG_EVERY_SECONDS = 10

Advance = Callable[[int], None]


@contextlib.contextmanager
def track(label: str, total: int, shown: bool) -> Iterator[Advance]:
    if not shown:
        yield lambda amount: None
    elif sys.stderr.isatty():
        yield from _bar(label, total)
    else:
        yield _log_lines(label, total)


def _bar(label: str, total: int) -> Iterator[Advance]:
    from rich import progress
    from rich.console import Console

    handlers = logging.getLogger("wearout").handlers
    ours = [h for h in handlers if isinstance(h, logging.StreamHandler) and h.stream is sys.stderr]
    terminal = sys.stderr
    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        "left",
        console=Console(stderr=True),
        transient=True,
        refresh_per_second=4,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(label, total=total)
        try:
            for handler in ours:  # rich has replaced sys.stderr, to print above its bar
                handler.setStream(sys.stderr)
            yield lambda amount: bar.advance(task, amount)
        finally:
            for handler in ours:
                handler.setStream(terminal)


def _log_lines(label: str, total: int) -> Advance:
    """For a batch job's log, where a bar would be noise."""
    started = logged = time.monotonic()
    done = 0

    def advance(amount: int) -> None:
        nonlocal done, logged
        done, now = done + amount, time.monotonic()
        if now - logged >= _LOG_EVERY_SECONDS and done:
            logged, left = now, (now - started) * (total - done) / done
            logging.getLogger("wearout").info(
                "%s: %d%%, %.0f s left", label, 100 * done / total, left
            )

    return advance
