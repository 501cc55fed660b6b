"""Results that a process keeps, so that other models can use them.

Whatever one model needs twice belongs to an object instead. The benchmark `kept` shows the time
that each of these saves.
"""

import time
from collections.abc import Callable
from functools import lru_cache, update_wrapper
from typing import Any, Generic, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")
KEPT: list["Kept[..., Any]"] = []


class Kept(Generic[Arguments, Value]):
    def __init__(self, function: Callable[Arguments, Value], size: int) -> None:
        def timed(*arguments: Any, **options: Any) -> tuple[Value, float]:
            start = time.perf_counter()
            value, seconds = function(*arguments, **options), time.perf_counter() - start
            self.seconds_saved -= seconds
            return value, seconds

        self.name = f"{function.__module__}.{function.__name__}"
        self._timed, self.seconds_saved = lru_cache(size)(timed), 0.0
        self.forget = self._timed.cache_clear
        update_wrapper(self, function)
        KEPT.append(self)

    def __call__(self, *arguments: Arguments.args, **options: Arguments.kwargs) -> Value:
        value, seconds = self._timed(*arguments, **options)  # type: ignore[arg-type]
        self.seconds_saved += seconds
        return value


def kept(size: int) -> Callable[[Callable[Arguments, Value]], Kept[Arguments, Value]]:
    """Keeps the last `size` results of a function of values that never change."""
    return lambda function: Kept(function, size)
