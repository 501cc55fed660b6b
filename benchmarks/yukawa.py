"""A massive mediator: its rates against SciPy's `solve_ivp`, and its runs against Coulomb's."""

import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

from benchmarks.processes import command, u1
from benchmarks.timing import Row, best_time, forget_rates, times_as_long, times_faster
from darksector.building import build_model
from darksector.files.schema import CoulombKeys
from darksector.numerics.arrays import Floats
from darksector.numerics.span import Span
from darksector.towers.yukawa.force import YukawaForce
from darksector.towers.yukawa.overlaps import Overlaps
from darksector.towers.yukawa.panels import nodes_of
from darksector.towers.yukawa.radial import RAY

N_MAX = 10
SCREENING = 1e-3
ACCURACY = 1e-7
"""Asked of the peer's waves. Our finished rates are good to 2e-8."""
METHODS = ("DOP853", "RK45")
"""The explicit ones of high order. LSODA and Radau take no complex numbers."""
TRIAL_WAVES = 6


def screened(delta: float) -> dict[str, Any]:
    keys = u1("fermion", N_MAX)
    return {**keys, "mediator_mass": delta * keys["alpha"] * keys["mass"] / 2}


class Wave(NamedTuple):
    """An outgoing wave on the ray, as we solved it: y = u r^l at the distances t."""

    ell: int
    k: float
    t: Floats
    y: Floats

    def peer_error(self, method: str, rtol: float) -> float:
        """The same equation on the same path. Errors count as they do in a dipole."""

        def slope(log_t: float, state: Floats) -> tuple[complex, complex]:
            r = RAY * np.exp(log_t)
            attraction = r * (2 * np.exp(-SCREENING * r) + self.k**2 * r)
            return state[1], (2 * self.ell + 1) * state[1] - attraction * state[0]

        path, start = np.log(self.t[::-1]), [1 + 0j, 1j * self.k * RAY * self.t[-1]]
        y = solve_ivp(slope, path[[0, -1]], start, method, path, rtol=rtol, atol=1e-30).y[0, ::-1]
        misses = np.abs(y * self.y[0] / y[0] - self.y)
        return float(misses @ self.t**2 / (np.abs(self.y) @ self.t**2))


def _outgoing_waves(keys: dict[str, Any]) -> list[Wave]:
    """Those behind the finished dipoles: a part of the radial problems that the rates need."""
    spec = CoulombKeys.model_validate(keys)
    force = YukawaForce(spec, spec.mass)
    capture = force.losses(Span(1.0, 1e8)).capture
    assert capture
    overlaps, waves = Overlaps(force.spectra[0], capture.fastest), []
    for (_, ell), feeds in capture.feeds.items():
        panels, shift = feeds[0].dipoles
        k = np.sqrt(np.exp(nodes_of(panels.low, panels.high).ravel()) - shift)
        k = k[k > min(feed.kappa for feed in feeds)]
        for momentum, y in zip(k, overlaps.outgoing(ell, k), strict=True):
            waves.append(Wave(ell, momentum, overlaps.lengths[y != 0], y[y != 0]))
    return waves


def _best_settings(waves: list[Wave]) -> tuple[str, float]:
    """The quicker method, at the loosest tolerance that reaches the accuracy."""
    found = []
    for method in METHODS:
        for rtol in 10.0 ** np.arange(-5, -12, -0.5):
            start = time.perf_counter()
            if all(wave.peer_error(method, rtol) < ACCURACY for wave in waves):
                found.append((time.perf_counter() - start, method, rtol))
                break
    if not found:
        raise RuntimeError("solve_ivp's waves differ from ours")
    return min(found)[1:]


def rates(short: bool) -> Row:
    keys = screened(SCREENING)
    waves = _outgoing_waves(keys)
    method, rtol = _best_settings(waves[:: len(waves) // TRIAL_WAVES])
    # The peer's time is scaled up from an even sample of the waves.
    solved = waves[:: 11 if short else 2]
    peer = best_time(lambda: [wave.peer_error(method, rtol) for wave in solved])

    def build() -> None:
        forget_rates()
        build_model(keys)

    peer, ours = peer * len(waves) / len(solved), best_time(build, 2)
    against = f"{method}, on their {len(waves)} outgoing waves alone:"
    return times_faster(f"Yukawa rates, n_max = {N_MAX}", ours, against, peer, 20)


def whole_runs(short: bool) -> Iterator[Row]:
    screenings = (SCREENING,) if short else (1e-6, SCREENING, 0.1)
    models = [u1("fermion", N_MAX), *map(screened, screenings)]
    rounds = [[command("compare", keys)[0] for keys in models] for _ in range(1 if short else 3)]
    peer, *times = map(min, zip(*rounds, strict=True))
    for delta, ours in zip(screenings, times, strict=True):
        work = f"compare, Yukawa, delta = {delta:g}, whole process"
        yield times_as_long(work, ours, "Coulomb", peer, 3)


def measure(short: bool) -> Iterator[Row]:
    yield rates(short)
    yield from whole_runs(short)
