"""What a `[[decay]]` costs when it acts inside every level of a tower at n_max = 100."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import metasaha
from benchmarks.timing import Row, best_time, forget_rates, times_as_long
from comparison.validation.histories import coloured_mediator
from darksector.building import build_model
from darksector.model import Model

N_MAX = 100
WIDTH = 1e-20
"""In GeV. The work of a step does not depend on it, and a large one would change the history."""
SAME_YIELD = 1e-4


def with_and_without(n_max: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """Co-annihilation. A fast conversion sets the history, so both take the same steps."""
    keys = coloured_mediator(500, 520, WIDTH, initial=1.0, n_max=n_max, x_end=1e3)
    keys["conversion"] = [{"from": "mediator", "to": "chi", "rate": 1e-6}]
    return keys, {key: value for key, value in keys.items() if key != "decay"}


def _timed(final_yield: Callable[[Model], float], keys: dict[str, Any]) -> tuple[float, float]:
    """The seconds taken, building the model included, and the yield."""
    found: list[float] = []
    forget_rates()
    return best_time(lambda: found.append(final_yield(build_model(keys))), 0), found[0]


def rows(short: bool) -> Iterator[Row]:
    works: dict[str, Callable[[Model], float]] = {
        "coupled solve": lambda model: metasaha.solve(model, "coupled").final_yield,
        "compare": lambda model: metasaha.compare(model).yield_coupled,
    }
    models = with_and_without(N_MAX)
    for name, work in works.items():
        _timed(work, with_and_without(2)[0])  # Loads the compiled code.
        (ours, with_decay), (peer, without) = (_timed(work, keys) for keys in models)
        if not math.isclose(with_decay, without, rel_tol=SAME_YIELD):
            raise RuntimeError("the decay changes the yield, so the runs cannot be compared")
        yield times_as_long(f"{name} with a decay, n_max = {N_MAX}", ours, "without", peer, 1.3)
