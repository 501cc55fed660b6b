"""Runs a job over its points, here or on a Dask cluster, and yields the rows in order."""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from functools import partial
from typing import Any, Protocol

from comparison.scans.cluster_pool import ClusterPool, connect
from comparison.scans.cores import local_cores
from comparison.scans.jobs import Death, Job, Outcome, RelicJob, Row, Task, fatal_row, run_points
from comparison.scans.local_pool import LocalPool, can_start
from comparison.scans.points import Points

__all__ = ["connect", "rows_in_order"]

# The rows are kept in order, so only this much work is ever held in memory or lost to a kill.
TASKS_PER_WORKER = 4
POINTS_PER_TASK = 8
LEVELS_PER_TASK = 200


class Pool(Protocol):
    def submit(self, task: Task) -> Any:
        """Returns a ticket for the task's outcome."""

    def outcome(self, ticket: Any) -> Outcome:
        """Waits for it."""

    def run_alone(self, task: Task) -> Outcome:
        """For use when no other task is outstanding."""

    def close(self) -> None:
        """Gives up the workers."""


def _settle(job: Job, pool: Pool, task: Task, outcome: Outcome) -> Iterator[list[Row]]:
    """A worker may die of another's use of memory, so a point is blamed only once it ran alone."""
    if not isinstance(outcome, Death):
        yield outcome
        return
    for point in task:
        alone = pool.run_alone([point])
        yield [fatal_row(job, point, alone)] if isinstance(alone, Death) else alone


def _pooled_rows(
    job: Job, pool: Pool, tasks: Iterator[Task], capacity: Callable[[], int]
) -> Iterator[list[Row]]:
    pending: deque[tuple[Task, Any]] = deque()

    def oldest() -> Iterator[list[Row]]:
        task, ticket = pending.popleft()
        finished = [(task, pool.outcome(ticket))]
        if isinstance(finished[0][1], Death):
            finished += [(other, pool.outcome(its_ticket)) for other, its_ticket in pending]
            pending.clear()
        for task, outcome in finished:
            yield from _settle(job, pool, task, outcome)

    for task in tasks:
        pending.append((task, pool.submit(task)))
        if len(pending) >= TASKS_PER_WORKER * capacity():
            yield from oldest()
    while pending:
        yield from oldest()


def rows_in_order(
    job: Job, points: Points, first: int, levels: int, workers: int | None, client: Any
) -> Generator[list[Row], None, None]:
    """Batches of rows, from point `first` on. `levels` is the model's size, to judge the cost."""
    local = min(workers or local_cores(), len(points))

    def capacity() -> int:
        return local if client is None else max(sum(client.nthreads().values()), 1)

    size = 1 if isinstance(job, RelicJob) else LEVELS_PER_TASK // max(levels, 1)
    size = max(min(size, POINTS_PER_TASK, (len(points) - first) // (8 * capacity())), 1)
    tasks = (
        [points[k] for k in range(start, min(start + size, len(points)))]
        for start in range(first, len(points), size)
    )
    if client is None and not can_start(local):
        yield from (run_points(job, task) for task in tasks)
        return
    pool: Pool = (
        LocalPool(partial(run_points, job), local) if client is None else ClusterPool(job, client)
    )
    with closing(pool):
        yield from _pooled_rows(job, pool, tasks, capacity)
