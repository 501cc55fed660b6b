"""A second thread for large models. The compiled code runs without the GIL."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from threading import Event
from typing import TypeVar

from darksector import progress
from darksector.problem import Problem

Value = TypeVar("Value")


def shared(task: Callable[[], Value]) -> Callable[[], Value]:
    """The first thread that calls it does the task. Every call gives its result, or its error."""
    outcome: Future[Value] = Future()
    turn = [task]

    def result() -> Value:
        with suppress(IndexError):
            own = turn.pop()  # Only one thread can get it.
            try:
                outcome.set_result(own())
            except BaseException as error:
                outcome.set_exception(error)
        return outcome.result()

    return result


class Threads:
    """Tasks that a second thread, if there is one, begins in order while the caller goes on."""

    def __init__(self, pool: ThreadPoolExecutor | None = None) -> None:
        self._pool = pool

    def begin(self, task: Callable[[], Value]) -> Callable[[], Value]:
        """The function returned waits for the task, or does it if nobody has begun."""
        is_taken = Event()

        def taken() -> Value:
            is_taken.set()
            return task()

        result = shared(taken)
        if self._pool:
            self._pool.submit(lambda: is_taken.is_set() or result())
        return result

    def finish(self, label: str, begun: Sequence[Callable[[], Value]]) -> list[Value]:
        """In order. The caller takes on what is left, from the far end."""
        return [task() for task in progress.tracked(label, begun[::-1])][::-1]

    def run(self, label: str, tasks: Sequence[Callable[[], Value]]) -> list[Value]:
        return self.finish(label, [self.begin(task) for task in tasks])


ONE_THREAD = Threads()


@contextmanager
def threads_for(problem: Problem) -> Iterator[Threads]:
    if not problem.graph.is_large:
        yield ONE_THREAD
        return
    _ = problem.graph.structure  # Found once, before two threads ask for it.
    pool = ThreadPoolExecutor(1)
    try:
        yield Threads(pool)
    finally:
        pool.shutdown(cancel_futures=True)
