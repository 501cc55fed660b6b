"""The time that each result kept by the process saves, over two nearby points of each model."""

from collections.abc import Iterator
from typing import Any

import metasaha
from benchmarks.processes import u1
from benchmarks.timing import Row, best_time, forget_rates, seconds
from comparison.validation.multiplets import gluino
from darksector.numerics.keeping import KEPT

WORTH_KEEPING = 1e-3
"""Of the time of the model that gains the most."""
_BATHED = u1("fermion", 10) | {"bath_scattering": True, "light_flavours": 1, "x_end": 1e5}
MODELS: list[tuple[dict[str, Any], str]] = [
    (u1("fermion", 10), "alpha"),
    (u1("scalar", 50), "mass"),
    (u1("fermion", 5) | {"mediator_mass": 5.0}, "x_end"),
    (_BATHED, "alpha"),
    (_BATHED, "light_flavours"),
    (gluino(10, x_end=1e4), "x_end"),
    (u1("fermion", 10) | {"unitarise": True}, "mass"),
]


def rows(short: bool) -> Iterator[Row]:
    best: dict[str, tuple[float, float]] = {}
    for keys, varied in MODELS:

        def two_points(keys: dict[str, Any] = keys, varied: str = varied) -> None:
            model = metasaha.make_model(**keys)
            metasaha.compare(model)
            metasaha.compare(metasaha.make_model(**keys | {varied: 1.05 * model.inputs[varied]}))

        two_points()  # So that nothing is left to compile.
        forget_rates()
        for kept in KEPT:
            kept.seconds_saved = 0.0
        whole = best_time(two_points, 0)
        for kept in KEPT:
            found = (kept.seconds_saved / whole, kept.seconds_saved)
            best[kept.name] = max(best.get(kept.name, found), found)
    for name, (share, saved) in sorted(best.items()):
        target = f">= {WORTH_KEEPING:g}"
        yield Row(name, seconds(saved), "saved", f"{share:.2g}", target, share >= WORTH_KEEPING)
