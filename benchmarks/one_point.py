"""Times the small calculations of a user's loop. It runs on the last release too.

python one_point.py NAME  prints the seconds for one
"""

import sys
import time
from collections.abc import Callable

import numpy as np

import metasaha

FERMION = {"force": "U(1)", "particle": "fermion", "mass": 5000, "n_max": 10, "g_star": 106.75}
SCAN_POINTS = 200


def _wimp(share: float) -> None:
    species = [{"name": "chi", "mass": 30 * 100**share, "dof": 2}]
    annihilation = [{"pair": ["chi", "chi"], "sigma_v": 1e-9 * (1 + 3 * share)}]
    model = metasaha.make_model(
        "network", counting="total", species=species, annihilation=annihilation
    )
    metasaha.solve(model, "effective")


def _fermion(share: float) -> None:
    metasaha.solve(
        metasaha.make_model("coulomb", **FERMION, alpha=0.02 + 0.18 * share), "effective"
    )


def _median_seconds(work: Callable[[float], None]) -> float:
    times = []
    for share in np.random.default_rng(0).uniform(size=200).tolist():
        start = time.perf_counter()
        work(share)
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def _scan_point() -> float:
    model = metasaha.make_model("coulomb", **FERMION, alpha=0.1)
    metasaha.compare(model)
    start = time.perf_counter()
    table = metasaha.scan(model, {"alpha": np.linspace(0.02, 0.2, SCAN_POINTS)}, workers=1)
    if not (table["status"] == "ok").all():
        raise RuntimeError("a point of the scan failed")
    return (time.perf_counter() - start) / SCAN_POINTS


if __name__ == "__main__":
    name = sys.argv[1]
    print(
        _scan_point()
        if name == "scan"
        else _median_seconds({"wimp": _wimp, "fermion": _fermion}[name])
    )
