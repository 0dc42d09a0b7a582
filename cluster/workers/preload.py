"""Run by each local worker process as it starts."""

import signal
from typing import Any


def dask_setup(worker: Any) -> None:
    # Ctrl-C reaches the whole process group. The command closes its workers in order.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
