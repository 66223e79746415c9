"""Where parallel work runs: on this machine's cores within a limit on memory, or on a Dask cluster."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from analytics.core.blocks import Workers, current_workers, using_workers
from analytics.core.errors import AnalysisError
from analytics.core.extras import import_extra
from console.jobs.memory import MemoryBudget, memory_limit
from storage.kpis.datasets import Dataset
from storage.workspace import Workspace

LOCAL = "local"
ON_LOOPBACK = {
    "host": "127.0.0.1",
    "threads_per_worker": 1,
    **dict.fromkeys(("dashboard_address", "worker_dashboard_address"), "127.0.0.1:0"),  # HTTP is served in any case
    "scheduler_kwargs": {"dashboard": False},
}
CONNECT_SECONDS, WORKER_SECONDS = 5, 30


@contextmanager
def worker_pool(workspace: Workspace, dataset: Dataset) -> Iterator[None]:
    """Keep to the workspace's limit on memory, and run parallel work as in `own_threads`."""
    with workspace.reading() as session:
        budget = MemoryBudget(memory_limit(session), dataset.cell_count)
    with using_workers(replace(current_workers(), budget=budget)), own_threads():
        yield


@contextmanager
def own_threads(share: float = 1) -> Iterator[None]:
    """Run parallel work on new threads, for this share of the cores that the process may use, or on the cluster."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    chosen, cores = current_workers(), max(round(share * cores), 1)
    with (
        ThreadPoolExecutor(cores) as threads,
        using_workers(chosen if chosen.remote else replace(chosen, executor=threads, threads=cores)),
    ):
        yield


@contextmanager
def dask_cluster(address: str) -> Iterator[None]:
    """Run parallel work on the Dask scheduler at `address`, or on a new cluster on this machine if that is "local"."""
    import_extra("distributed", "cluster", "--scheduler")
    import dask
    from distributed import Client, LocalCluster

    with ExitStack() as opened:
        opened.enter_context(dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}))
        try:
            scheduler = opened.enter_context(LocalCluster(**ON_LOOPBACK)) if address == LOCAL else address
            client = opened.enter_context(Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False))
        except (OSError, ValueError) as error:
            raise AnalysisError(
                f"Cannot reach a Dask scheduler at {address}. Check the address, such as tcp://10.0.0.5:8786, "
                "or leave out --scheduler."
            ) from error
        try:
            client.wait_for_workers(1, WORKER_SECONDS)
        except TimeoutError as error:
            raise AnalysisError(f"The scheduler at {address} has no workers. Start one with 'dask worker'.") from error
        with using_workers(Workers(client.get_executor(pure=False), remote=sum(client.nthreads().values()))):
            yield
