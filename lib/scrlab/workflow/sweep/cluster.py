"""A dask.distributed cluster: our own on the loopback interface, or one that is already running."""

import logging
import signal
import sys
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numba
from tqdm import tqdm

from scrlab.compute import T, valuation_mapper
from scrlab.errors import InputError, RunError
from scrlab.workflow.run.provenance import software

MAX_WORKERS = 512
_WORKER_BYTES = 1.2e9  # a worker, and the kernel of its case
_BATCH = 64  # chunks in a task: about a second's work


@dataclass(frozen=True)
class Cluster:
    client: Any
    threads: int  # for each task

    def share(self, content: Any) -> Any:
        """A future of `content`, which travels to each worker once. Unlike scattered data, it outlives them all."""
        import cloudpickle

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.client.submit(cloudpickle.loads, cloudpickle.dumps(content))


def check_cluster(workers: int | None, scheduler: str | None) -> None:
    if workers is not None and scheduler is not None:
        raise InputError(
            "Give --workers for a cluster on this machine, or --scheduler for another, not both."
        )
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"--workers is {workers}, but must be from 1 to {MAX_WORKERS}.")


@contextmanager
def connect(workers: int | None, scheduler: str | None, tasks: int = MAX_WORKERS) -> Iterator[Cluster]:
    """The cluster at `scheduler`, or else a local one, with no more workers than `tasks`.

    Local workers run one task each and divide the cores among them. Elsewhere a task takes one thread,
    as dask expects, since it gives each of a worker's threads a task.
    """
    import dask
    from dask.system import CPU_COUNT
    from distributed import Client, LocalCluster
    from distributed.system import MEMORY_LIMIT

    check_cluster(workers, scheduler)
    with ExitStack() as stack:
        if scheduler is None:
            cores = min(CPU_COUNT, numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
            count = min(tasks, workers or max(1, min(cores, int(MEMORY_LIMIT // _WORKER_BYTES))))
            threads = max(1, cores // count)
            # dask would set these variables in our own process too.
            stack.enter_context(dask.config.set({"distributed.nanny.pre-spawn-environ": {}}))
            local = LocalCluster(
                n_workers=count,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                memory_limit=None,
                silence_logs=logging.CRITICAL,
            )
            client = stack.enter_context(Client(stack.enter_context(local), set_as_default=False))
            client.run(_leave_interrupts_to_us)
        else:
            threads = 1
            try:
                client = stack.enter_context(Client(scheduler, timeout=10, set_as_default=False))
            except (OSError, ValueError):
                raise InputError(
                    f"No dask scheduler answers at {scheduler}. Start it, and give its address as tcp://HOST:PORT."
                ) from None
            if not client.nthreads():
                print(f"Waiting for a worker to join {scheduler}", file=sys.stderr)
                client.wait_for_workers(1)
            _check_workers(client)
        try:
            yield Cluster(client, threads)
        except CancelledError:
            raise RunError("The connection to the scheduler was lost before the work was done.") from None


def _leave_interrupts_to_us() -> None:
    """Ctrl-C reaches every process of the terminal, and a worker would answer it with a traceback."""
    signal.signal(signal.SIGINT, lambda *_: None)


def require_scrlab(source_hash: str) -> None:
    """On a worker: refuse work from another scrlab, whose results would differ in silence."""
    if software()["scrlab_sha256"] != source_hash:
        raise InputError(
            "A worker has a different scrlab. Install the same one on every machine, and restart it."
        )


def _check_workers(client: Any) -> None:
    outcomes = client.run(require_scrlab, software()["scrlab_sha256"], on_error="return")
    for address, error in outcomes.items():
        if error is not None:
            raise InputError(
                f"The worker at {address} lacks this scrlab. Install the same one there, and restart it."
            )


@contextmanager
def spread_valuations(workers: int | None = None, scheduler: str | None = None) -> Iterator[None]:
    """Within a `with` block, products value their pairs on a cluster.

    The chunks and the order of their merging stay the same, and so do the results.
    """
    with connect(workers, scheduler) as cluster:
        token = valuation_mapper.set(partial(_map_chunks, cluster))
        try:
            yield
        finally:
            valuation_mapper.reset(token)


def _map_chunks(
    cluster: Cluster, work: Callable[[int, int], T], count: int, size: int, label: str
) -> Iterator[T]:
    from distributed import KilledWorker

    shared = {
        "work": cluster.share(work),
        "count": count,
        "size": size,
        "source_hash": software()["scrlab_sha256"],
    }
    futures = deque(cluster.client.map(_batch, range(0, count, _BATCH * size), **shared))
    for _ in tqdm(range(len(futures)), label, leave=False, delay=2, mininterval=1, unit="task"):
        try:
            yield from futures.popleft().result()
        except KilledWorker:
            raise RunError(
                "Several workers died on the same part of the valuation. See their logs."
            ) from None


def _batch(first: int, work: Callable[[int, int], T], count: int, size: int, source_hash: str) -> list[T]:
    require_scrlab(source_hash)
    starts = range(first, min(first + _BATCH * size, count), size)
    return [work(start, min(start + size, count)) for start in starts]
