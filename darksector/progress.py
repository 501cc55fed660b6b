"""Progress messages. Long calculations report here, and the caller decides who listens."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import TypeVar

Item = TypeVar("Item")
Listener = Callable[[str, float], None]
_listeners: list[Listener] = []


def report(task: str, fraction_done: float) -> None:
    for listener in _listeners[-1:]:
        listener(task, fraction_done)


@contextmanager
def underway(task: str) -> Iterator[Callable[[float], None]]:
    """Gives the function that reports the fraction done. The task ends with the block."""
    report(task, 0.0)
    try:
        yield partial(report, task)
    finally:
        report(task, 1.0)


def tracked(task: str, items: Sequence[Item]) -> Iterator[Item]:
    """Yields the items, and reports each once the caller is done with it."""
    with underway(task) as advance:
        for done, item in enumerate(items):
            if done:
                advance(done / len(items))
            yield item


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)
