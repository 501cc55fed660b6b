"""Progress messages. Long calculations report here, and the caller decides who listens."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

Listener = Callable[[str, float], None]
_listeners: list[Listener] = []


def report(task: str, fraction_done: float) -> None:
    for listener in _listeners[-1:]:
        listener(task, fraction_done)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)
