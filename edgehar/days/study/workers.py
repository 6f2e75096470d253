"""Runs a study's tasks side by side, so that one that fails, dies or hangs costs only itself.

Workers are started as programs, not with `multiprocessing`, which would run a user's script again in each.
"""

from __future__ import annotations

import gc
import os
import signal
import socket
import subprocess
import sys
import time
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from edgehar.common.cluster import join_cluster
from edgehar.errors import EdgeharError

Progress = Callable[[float], bool]
"""Is told how much has been done, and says whether to go on."""
Task = Callable[[Progress], Any]
Finished = Generator[tuple[int, Any], None, None]
"""Each task's index, with its result or its `EdgeharError`."""
LONGEST_SILENCE = 600.0
"""Seconds in which a worker reads nothing more, before it is given up."""
POLL_SECONDS = 0.2


def attempt(task: Task, progress: Progress = lambda _: True) -> Any:
    try:
        return task(progress)
    except EdgeharError as error:
        return EdgeharError(str(error))
    except MemoryError:
        return EdgeharError("there was not enough memory for it. Run again, with fewer --jobs.")
    except Exception as error:  # whatever one file does, the others must go on
        return EdgeharError(f"it could not be read ({type(error).__name__}: {error}). Check the file.")
    finally:
        gc.collect()  # a reading's objects refer to each other, and their arrays would pile up from person to person


def serve(descriptor: int) -> None:
    """A worker's life. It ends when the study closes the connection, or dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    connection = Connection(descriptor)

    def progress(share: float) -> bool:
        connection.send(float(share))
        return True

    with suppress(EOFError, OSError):
        while True:
            connection.send([attempt(connection.recv(), progress)])


class _Worker:
    def __init__(self) -> None:
        ours, theirs = socket.socketpair()
        program = f"import sys; sys.path[:] = {sys.path!r}; from {__name__} import serve; serve({theirs.fileno()})"
        one_thread = {"OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-c", program],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=one_thread | dict(os.environ),
            )
        self.connection = Connection(ours.detach())
        self.index = -1
        self.share = 0.0
        self._heard = time.monotonic()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def begin(self, index: int, task: Task) -> None:
        self.index = index
        self.share = 0.0
        self._heard = time.monotonic()
        with suppress(OSError):  # it has died, which `results` will find
            self.connection.send(task)

    def results(self) -> list[Any]:
        """Its task's result, or none yet."""
        try:
            while self.connection.poll():
                message = self.connection.recv()
                if isinstance(message, list):
                    return message
                self.share = message
                self._heard = time.monotonic()
        except (EOFError, OSError):
            self.end()
            return [EdgeharError("its worker died, perhaps out of memory. Run again, with fewer --jobs.")]
        if time.monotonic() - self._heard > LONGEST_SILENCE:
            self.end()
            return [EdgeharError(f"nothing more could be read for {LONGEST_SILENCE:g} s. Check the file and its disk.")]
        return []

    def end(self) -> None:
        self._process.kill()
        with suppress(subprocess.TimeoutExpired):  # one that waits on a dead disk cannot even be killed
            self._process.wait(5)
        self.connection.close()


def on_this_machine(tasks: Sequence[Task], jobs: int | None, progress: Progress) -> Finished:
    """`progress` is told how many tasks are done, with the parts of those that are under way."""
    waiting = deque(enumerate(tasks))
    idle: list[_Worker] = []
    busy: list[_Worker] = []
    done = 0
    try:
        while (waiting or busy) and progress(done + sum(worker.share for worker in busy)):
            while waiting and len(busy) < (jobs or os.cpu_count() or 1):
                busy.append(idle.pop() if idle else _Worker())
                busy[-1].begin(*waiting.popleft())
            wait([worker.connection for worker in busy], POLL_SECONDS)
            for worker in list(busy):
                for result in worker.results():
                    busy.remove(worker)
                    if worker.alive and not worker.connection.closed:
                        idle.append(worker)
                    done += 1
                    yield worker.index, result
    finally:
        for worker in idle + busy:
            worker.end()


def on_a_cluster(tasks: Sequence[Task], jobs: int | None, progress: Progress, address: str) -> Finished:
    """Every node must see the files at the same paths."""
    ray = join_cluster(address)
    remote = ray.remote(num_cpus=1, max_retries=1)(attempt)
    waiting = deque(enumerate(tasks))
    running: dict[Any, int] = {}
    try:
        while (waiting or running) and progress(len(tasks) - len(waiting) - len(running)):
            while waiting and len(running) < (jobs or max(1, int(ray.cluster_resources().get("CPU", 1)))):
                index, task = waiting.popleft()
                running[remote.remote(task)] = index
            for reference in ray.wait(list(running), timeout=POLL_SECONDS)[0]:
                try:
                    result = ray.get(reference)
                except ray.exceptions.RayError as error:
                    result = EdgeharError(f"its worker failed ({type(error).__name__}). Run again.")
                yield running.pop(reference), result
    finally:
        ray.shutdown()
