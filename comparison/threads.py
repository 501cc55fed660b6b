"""A second thread for large models. The compiled code runs without the GIL."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from darksector import progress
from darksector.model import Model

LARGE_NETWORK = 500
"""From this many levels on, a thread is worth starting."""


class Tasks:
    """Tasks that a background thread, if there is one, begins in order while the caller goes on."""

    def __init__(self, pool: ThreadPoolExecutor | None = None) -> None:
        self._pool = pool
        self._tasks: list[tuple[Callable[[], Any], Future[Any] | None]] = []

    def add(self, task: Callable[[], Any]) -> None:
        self._tasks.append((task, self._pool.submit(task) if self._pool else None))

    def results(self, label: str) -> list[Any]:
        """In order. The caller takes on what has not been started, from the far end."""
        tasks, self._tasks, found = self._tasks, [], []
        for task, future in reversed(tasks):
            found.append(task() if future is None or future.cancel() else future.result())
            progress.report(label, len(found) / len(tasks))
        return found[::-1]

    def later(self, task: Callable[[], Any]) -> Callable[[], Any]:
        """Start one task apart from the list; the function returned waits for its result."""
        if self._pool:
            return self._pool.submit(task).result
        result = task()
        return lambda: result


@contextmanager
def tasks_for(model: Model) -> Iterator[Tasks]:
    if len(model.level_names) < LARGE_NETWORK:
        yield Tasks()
        return
    _ = model.structure  # Found once, before two threads ask for it.
    pool = ThreadPoolExecutor(1)
    try:
        yield Tasks(pool)
    finally:
        pool.shutdown(cancel_futures=True)
