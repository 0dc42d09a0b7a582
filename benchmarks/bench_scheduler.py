"""What one task costs the scheduler and the client, and so how many workers they can feed."""

import time

from harness import REFERENCE, report

from wearout import jobs
from wearout.cluster.pool import TASK_SECONDS_A_THREAD
from wearout.cluster.workers.clients import local_client
from wearout.inputs.device.lowering import lifetime_tape
from wearout.inputs.device.read import load_device
from wearout.jobs.population.tally import Tally
from wearout.jobs.population.tasks import Generator
from wearout.jobs.shared.compute import open_pool

TASKS = 1000


def finished_tally(generator, items, kept={}):  # noqa: B006
    """A real result of full size, made once, so that only its transport and merging are timed."""
    if not kept:
        kept[0] = Tally.of((generator.draw(i * 10**6, (i + 1) * 10**6) for i in range(20)), 7)
    return kept[0]


if __name__ == "__main__":
    from bench_scheduler import finished_tally as task

    device = load_device(REFERENCE)
    shared = Generator(device, lifetime_tape(device), 0)
    with local_client(1) as client, open_pool(client) as pool:
        jobs.simulate(REFERENCE, 1e6, client=client)
        Tally.combine(pool.map(task, shared, range(2), label="", seconds=100))
        started = time.process_time()
        Tally.combine(pool.map(task, shared, range(TASKS), label="", seconds=100))
        cost = (time.process_time() - started) / TASKS
    report("CPU a task, scheduler and client together, with TLS", f"{1e3 * cost:.1f} ms")
    report(
        "projected threads at 30 s tasks",
        f"{30 / cost:,.0f}, at a load of {cost / TASK_SECONDS_A_THREAD:.0%} up to 1,500",
    )
