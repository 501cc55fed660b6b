"""The executor of variants, and the threads that it shares them among."""

import pickle
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import coulomb, network, varied

import metasaha
from comparison import compare
from comparison.solving.solvers import SOLVERS, STEADY
from comparison.solving.threads import Threads
from comparison.solving.variants import Variant, Variants


def test_a_variant_that_two_threads_name_is_solved_once():
    probed = []

    def slowly(problem):
        probed.append(problem)
        time.sleep(0.05)
        return problem

    twice = [Variant(STEADY, 1e-7, dict(keys), slowly) for keys in ([("x_end", 1e3)],) * 2]
    with ThreadPoolExecutor(1) as pool:
        variants = Variants(network(), Threads(pool))
        first, second, other = variants.weighed(*twice, Variant(STEADY, 1e-7, {"x_end": 1e4}))
    assert len(probed) == 1 and first == second
    expected = [metasaha.solve(varied(network(), {"x_end": x})).final_yield for x in (1e3, 1e4)]
    assert [first, other] == pytest.approx(expected)


def test_a_failed_variant_fails_for_all_who_name_it():
    variants, bad = Variants(network()), Variant(STEADY, 1e-7, {"x_end": -1})
    for _ in range(2):
        with pytest.raises(metasaha.InputError, match="x_end"):
            variants.weighed(bad)


def test_tasks_within_tasks_come_back_in_order():
    with ThreadPoolExecutor(1) as pool:
        threads = Threads(pool)

        def row(k):
            return lambda: threads.run("inner", [lambda j=j: 10 * k + j for j in range(3)])

        assert threads.run("outer", [row(1), row(2)]) == [[10, 11, 12], [20, 21, 22]]


@pytest.mark.parametrize("solver", SOLVERS, ids=lambda solver: solver.name)
def test_every_solver_gives_the_same_record(solver):
    solved, reference = (each.solve(coulomb(2), 1e-9) for each in (solver, SOLVERS[-1]))
    assert solved.omega_h2 == pytest.approx(reference.omega_h2, rel=1e-7)
    u = np.log([50.0, 1e4])
    assert solved.weighed_at(u) == pytest.approx(reference.weighed_at(u), rel=1e-5)
    assert (solved.levels is not None) == solver.follows_levels


def test_only_reading_the_bounds_solves_them(monkeypatch):
    asked = []
    monkeypatch.setattr(compare, "level_bounds", lambda *arguments: asked.append(1) or ())
    model = coulomb(2, transitions=False)
    result = metasaha.compare(model, uncertainty=True, check_equations=True)
    assert not result.condition_33_holds and not asked
    assert result.bounds == result.bounds == () and len(asked) == 1


def test_a_solution_pickles_with_what_it_has_yet_to_solve():
    direct = metasaha.solve(coulomb(4, g_star=None), "effective")
    found = pickle.loads(pickle.dumps(metasaha.solve(coulomb(4, g_star=None), "effective")))
    assert (found.warnings, found.assumptions) == (direct.warnings, direct.assumptions)
    np.testing.assert_array_equal(found.level_yields, direct.level_yields)
