"""What `bath_scattering` adds to `compare` at n_max = 100, building the model included."""

from collections.abc import Iterator
from typing import Any

import metasaha
from benchmarks.timing import Row, best_time, forget_rates, times_as_long
from comparison.validation.bath import dark_qed
from darksector.building import build_model

N_MAX = 100


def _seconds(keys: dict[str, Any]) -> float:
    forget_rates()
    return best_time(lambda: metasaha.compare(build_model(keys)), 0)


def rows(short: bool) -> Iterator[Row]:
    _seconds(dark_qed(20, bath_scattering=True))  # Loads the compiled code.
    for particle in ("fermion",) if short else ("fermion", "scalar"):
        models = [dark_qed(N_MAX, particle=particle, bath_scattering=on) for on in (True, False)]
        runs = [list(map(_seconds, models)) for _ in range(1 if short else 2)]
        ours, peer = map(min, zip(*runs, strict=True))
        work = f"compare with the bath, U(1) {particle}, n_max = {N_MAX}"
        yield times_as_long(work, ours, "without", peer, 1.3)
