"""Run by each local worker process as it starts."""

import signal


def dask_setup(worker: object) -> None:
    # Ctrl-C reaches the whole process group. The command closes its workers in order.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
