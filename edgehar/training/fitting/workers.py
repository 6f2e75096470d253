"""Runs tasks side by side: on local cores, or on a Ray cluster."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, as_completed
from typing import Any

from edgehar.common.cluster import join_cluster
from edgehar.errors import EdgeharError


def _on_one_core(task: Callable[[], Any]) -> Any:
    """Small models train faster one to a core than one across all."""
    import torch
    from threadpoolctl import threadpool_limits

    torch.set_num_threads(1)
    with threadpool_limits(1):
        return task()


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""

    def wait() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    # Workers end by being killed. Only under this method do their libraries' locks leave nothing behind to warn of.
    multiprocessing.set_start_method("fork", force=True)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()


class _Pool(ProcessPoolExecutor):
    def kill(self) -> None:
        for process in list(self._processes.values()):  # shutting down alone would wait for a whole fold
            process.kill()
        self.shutdown(cancel_futures=True)


class Workers:
    def __init__(self, jobs: int = 0, ray_address: str | None = None, gpu: bool | None = False) -> None:
        """`jobs` of 0 means one for each core, or one for each GPU. A `gpu` of None takes a cluster's if it has any."""
        self.count = jobs or (1 if gpu else os.cpu_count() or 1)
        self._pool: _Pool | None = None
        self._remote: Any = None
        if ray_address:
            self._connect(ray_address, jobs, gpu)

    def _connect(self, address: str, jobs: int, gpu: bool | None) -> None:
        ray = join_cluster(address)
        resources = ray.cluster_resources()
        if gpu and not resources.get("GPU"):  # its tasks would wait for ever
            ray.shutdown()
            raise EdgeharError(f"the Ray cluster at {address} has no GPU. Use --device auto, or add a node with one.")
        gpu = bool(resources.get("GPU")) if gpu is None else gpu
        self.count = jobs or int(resources.get("GPU" if gpu else "CPU", 1))
        self._remote = ray.remote(num_cpus=1, num_gpus=int(gpu))(_on_one_core)

    def _submit(self, task: Callable[[], Any]) -> Future[Any]:
        if self._remote:
            return self._remote.remote(task).future()
        if not self._pool:
            self._pool = _Pool(self.count, multiprocessing.get_context("spawn"), _follow_parent)
        return self._pool.submit(_on_one_core, task)

    def run(self, tasks: Sequence[Callable[[], Any]]) -> Iterator[tuple[int, Any]]:
        """Each task's index and result, as they finish."""
        if not self._remote and (self.count == 1 or len(tasks) == 1):
            yield from ((index, _on_one_core(task)) for index, task in enumerate(tasks))
            return
        futures = {self._submit(task): index for index, task in enumerate(tasks)}
        try:
            for future in as_completed(futures):
                yield futures[future], future.result()
        except BrokenExecutor as error:
            raise EdgeharError("a worker died, perhaps out of memory. Run again, with fewer --jobs.") from error

    def __enter__(self) -> Workers:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.kill()
        if self._remote:
            import ray

            ray.shutdown()
