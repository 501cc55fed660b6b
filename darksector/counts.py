"""Counts of the costly things that a calculation does. Unlike its time, a test can hold them."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Lock

TOWERS, ELIMINATIONS, STEPS = "towers built", "steady states eliminated", "coupled steps tried"
_counters: list[Counter[str]] = []
_lock = Lock()


def count(what: str, times: int = 1) -> None:
    for counter in _counters:
        with _lock:
            counter[what] += times


@contextmanager
def counting() -> Iterator[Counter[str]]:
    """Counts what all threads do within the block."""
    _counters.append(Counter())
    try:
        yield _counters[-1]
    finally:
        _counters.pop()
