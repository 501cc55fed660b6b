"""Compiles the coupled solver in a second process, while this one compiles all the rest."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from darksector.numerics import code_cache
from darksector.numerics.jit import announce

_SOLVER = "coupled.solver._advance"
_COMPILE = """
from coupled.solver import solve_coupled
from darksector.building import build_model
solve_coupled(build_model({"kind": "toy", "case": "C", "x_end": 2}), 1e-3)
"""


@contextmanager
def compiling_side_by_side() -> Iterator[None]:
    """For work that needs both solvers. If the other process fails, this one does its part."""
    others: list[subprocess.Popen[bytes]] = []

    def supply(missing: str) -> None:
        if missing == _SOLVER:
            for other in others:
                announce(_SOLVER)
                other.wait()
        elif not others and sys.executable:
            environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, sys.path))}
            with suppress(OSError):
                others.append(
                    subprocess.Popen(
                        [sys.executable, "-P", "-c", _COMPILE],
                        env=environment,
                        stdin=subprocess.DEVNULL,
                        stdout=subprocess.DEVNULL,
                        stderr=subprocess.DEVNULL,
                    )
                )

    outermost = not code_cache.suppliers
    if outermost:
        code_cache.suppliers.append(supply)
    try:
        yield
    finally:
        if outermost:
            code_cache.suppliers.remove(supply)
        for other in others:
            other.kill()
            other.wait()
