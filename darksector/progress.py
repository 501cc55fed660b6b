"""Progress messages. Long calculations report here, and the caller decides who listens."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")
Listener = Callable[[str, float], None]
_listeners: list[Listener] = []


def report(task: str, fraction_done: float) -> None:
    for listener in _listeners[-1:]:
        listener(task, fraction_done)


def tracked(task: str, items: Sequence[Item]) -> Iterator[Item]:
    """Yields the items, and reports each once the caller is done with it."""
    report(task, 0.0)
    for done, item in enumerate(items, start=1):
        yield item
        report(task, done / len(items))


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)
