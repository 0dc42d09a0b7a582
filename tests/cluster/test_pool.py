import os

import psutil
import pytest
from distributed import Client

from wearout.cluster.workers.clients import local_client
from wearout.errors import InputError
from wearout.jobs.shared.compute import open_pool


def offset(amount, items):
    if amount is None and 7 in items:
        raise InputError("seven")
    return [item + len(amount or "") for item in items]


def test_results_come_in_order_through_a_bounded_window(client):
    found, most = [], 0
    with open_pool(client) as pool:
        for part in pool.map(offset, "x" * 200_000, range(200), label="", seconds=0.1):
            found += part
            most = max(most, len(client.futures))
        assert most <= 4 * pool.threads + 4
    assert found == list(range(200_000, 200_200))
    assert client.status == "running", "a caller's client is left open"


def test_a_workers_message_reaches_the_caller(client):
    with pytest.raises(InputError, match="seven"), open_pool(client) as pool:
        list(pool.map(offset, None, range(50), label="", seconds=1))


@pytest.mark.parametrize("workers", [None, 1])
def test_local_clusters_need_keys_and_listen_on_loopback_only(workers):
    with local_client(workers) as client:
        if workers:
            with pytest.raises(OSError):
                Client(client.scheduler.address.replace("tls://", "tcp://"), timeout=0.5)
        else:
            addresses = client.scheduler.address, *client.nthreads()
            assert all(address.startswith("inproc://127.0.0.1/") for address in addresses)
        pids = {os.getpid(), *client.run(os.getpid).values()}
        sockets = [s for pid in pids for s in psutil.Process(pid).net_connections()]
        assert {s.laddr.ip for s in sockets if s.status == "LISTEN"} == {"127.0.0.1"}
