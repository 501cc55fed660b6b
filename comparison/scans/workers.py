"""Runs a job over its points, here or on a Dask cluster, and yields the rows in order."""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

from comparison.compare import compare
from comparison.scans.jobs import Job, RelicJob, Row, run_points
from comparison.scans.points import Points
from comparison.versions import VERSION
from darksector import progress
from darksector.errors import InputError, SolverError
from darksector.loading import build_model

Submit = Callable[[list[dict[str, float]]], Any]
"""Takes some points, and returns a future of their rows."""

# The rows are kept in order, so only this much work is ever held in memory or lost to a kill.
TASKS_PER_WORKER = 4
POINTS_PER_TASK = 8
LEVELS_PER_TASK = 200
CONNECT_SECONDS = 10

_job_of_this_worker: list[Job] = []


def local_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def _start_worker(job: Job) -> None:
    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    threading.Thread(target=follow_parent, daemon=True).start()
    _job_of_this_worker.append(job)


def _run_quietly(job: Job, points: list[dict[str, float]]) -> list[Row]:
    with progress.listening(lambda task, done: None):
        return run_points(job, points)


def _run_in_worker(points: list[dict[str, float]]) -> list[Row]:
    return _run_quietly(_job_of_this_worker[0], points)


@contextmanager
def _local_pool(job: Job, workers: int) -> Iterator[Submit]:
    # Compile or load the solvers once, before there are several processes to do it.
    with progress.listening(lambda task, done: None):
        compare(build_model({"kind": "toy", "case": "C", "gamma_21": 1.0, "x_end": 10}))
    # A fork inherits the compiled code, the Coulomb tables and any Python function in the model.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(workers, context, _start_worker, (job,))

    def submit(points: list[dict[str, float]]) -> Any:
        with warnings.catch_warnings():
            # Python warns of forking beside other threads; BLAS's are idle, and the only ones.
            warnings.simplefilter("ignore", DeprecationWarning)
            return pool.submit(_run_in_worker, points)

    try:
        yield submit
    except BrokenExecutor:
        raise SolverError(
            "a worker process died, perhaps for lack of memory. Run the same command to resume, "
            "with fewer workers if it happens again."
        ) from None
    finally:
        for child in set(multiprocessing.active_children()) - others:
            child.terminate()
        pool.shutdown()


def _receive_job(job: Job, version: str) -> Job:
    if version != VERSION:
        raise InputError(
            f"a worker has metasaha {VERSION}, not {version}. Install the same on all."
        )
    return job


@contextmanager
def _cluster_pool(job: Job, client: Any) -> Iterator[Submit]:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    # Made by a task, not scattered, so that the scheduler can remake it when a worker dies.
    shared = client.submit(_receive_job, job, VERSION, pure=False)
    try:
        yield lambda points: client.submit(run_points, shared, points, pure=False)
    except (KilledWorker, CancelledError, ImportError, ConnectionError) as error:
        raise SolverError(
            f"the cluster failed with {error!r}. Check that the scheduler runs and that every "
            "worker has metasaha, then run the same command to resume."
        ) from None


@contextmanager
def connect(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "a scheduler needs Dask. Install metasaha with its `cluster` extra."
        ) from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}). Check the address."
        ) from None
    with client:
        yield client


def rows_in_order(
    job: Job, points: Points, first: int, levels: int, workers: int | None, client: Any
) -> Generator[list[Row], None, None]:
    """Batches of rows, from point `first` on. `levels` is the model's size, to judge the cost."""
    remaining = len(points) - first
    local = min(workers or local_cores(), remaining)

    def capacity() -> int:
        return local if client is None else max(sum(client.nthreads().values()), 1)

    size = 1 if isinstance(job, RelicJob) else LEVELS_PER_TASK // max(levels, 1)
    size = max(min(size, POINTS_PER_TASK, remaining // (8 * capacity())), 1)
    tasks = (
        [points[k] for k in range(start, min(start + size, len(points)))]
        for start in range(first, len(points), size)
    )
    if client is None and local == 1:
        yield from (_run_quietly(job, task) for task in tasks)
        return
    if client is not None and not client.nthreads():
        print("metasaha: waiting for workers to join the scheduler.", file=sys.stderr)
    with _local_pool(job, local) if client is None else _cluster_pool(job, client) as submit:
        pending: deque[Any] = deque()
        for task in tasks:
            pending.append(submit(task))
            if len(pending) >= TASKS_PER_WORKER * capacity():
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
