"""What entropy_injection costs, beside the same `compare` in a universe of radiation alone."""

from collections.abc import Iterator
from typing import Any

import metasaha
from benchmarks.timing import Row, best_time, forget_rates, times_as_long
from comparison.validation.early_matter import DARK_SECTOR, EARLY_MATTER
from comparison.validation.histories import coloured_mediator
from darksector.building import build_model

TARGET = 4.0
MODELS: dict[str, dict[str, Any]] = {
    "a WIMP": {
        "kind": "network",
        "species": [{"name": "chi", "mass": 1000, "dof": 2}],
        "annihilation": [{"pair": ["chi", "chi"], "sigma_v": 4e-9}],
    },
    "an early matter era": EARLY_MATTER,
    "the same at a dark temperature": EARLY_MATTER | DARK_SECTOR,
    "a superWIMP's tower": coloured_mediator(5, 1e9, 1e-22, T_start=1e10, T_end=1e-4),
}


def _seconds(keys: dict[str, Any], entropy_injection: bool) -> float:
    def work() -> None:
        forget_rates()
        metasaha.compare(build_model(keys | {"entropy_injection": entropy_injection}))

    return best_time(work, 1.0)


def rows(short: bool) -> Iterator[Row]:
    """Where the key matters, the run without it also pays for measuring that."""
    _seconds(EARLY_MATTER, True)  # Loads the compiled code.
    for name, keys in list(MODELS.items())[: -1 if short else None]:
        ours, peer = _seconds(keys, True), _seconds(keys, False)
        yield times_as_long(
            f"compare with entropy_injection, {name}", ours, "without", peer, TARGET
        )
