"""The three models on which the coupled solver meets its peers."""

from collections.abc import Iterator

from benchmarks.compiled.peers import CVODE, CVODE_KLU, LSODA
from benchmarks.processes import TOY, u1
from benchmarks.timing import Row
from benchmarks.work_precision import Run, Work, against_peers
from darksector.building import build_model

DENSE = ("CVODE", "BDF", "Radau", "LSODA")


def _ladders(short: bool) -> dict[str, object]:
    if short:
        return {"atol_shares": (1.0,), "loosest": 6.0}
    return {"atol_shares": (10.0, 1.0, 0.01), "loosest": 5.0}


def toy(short: bool) -> Iterator[Run | Row]:
    peers, model = (*DENSE, CVODE, LSODA), build_model(TOY)
    work = Work(
        "coupled, toy", model, 30, peers, 2, compiled_target=2, is_public=True, **_ladders(short)
    )
    return against_peers(work)


def small_tower(short: bool) -> Iterator[Run | Row]:
    """Called through Python, no sparse solver is as fast as dense LSODA at this size."""
    work = Work(
        "coupled, U(1) fermion, n_max = 10",
        build_model(u1("fermion", 10)),
        20,
        (*DENSE, CVODE, CVODE_KLU, LSODA),
        1 if short else 4,
        compiled_target=4,
        **_ladders(short),
    )
    return against_peers(work)


def large_tower(short: bool) -> Iterator[Run | Row]:
    """Runs take most of a minute, so each peer starts at the first rung that is accurate enough.

    SciPy's Radau takes twice as long as its BDF, CVODE is slower through Python than in C, and
    LSODA has no sparse mode. They are left out.
    """
    first_rungs = {"BDF sparse": 9.5, CVODE_KLU: 8.5}
    work = Work(
        "coupled, U(1) scalar, n_max = 100",
        build_model(u1("scalar", 100)),
        20,
        tuple(first_rungs),
        3 if short else 80,
        (1.0,),
        reference_rtol=1e-8 if short else 1e-10,
        first_rungs=first_rungs,
        compiled_target=29,
    )
    return against_peers(work)
