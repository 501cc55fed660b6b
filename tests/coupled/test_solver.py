import os
import subprocess
import sys

import numpy as np
import pytest
from helpers import PARTNERS, coulomb, final_yield, level, network, toy
from scipy import sparse
from scipy.integrate import solve_ivp

from coupled import solver, stage
from coupled.equations import Equations
from coupled.floors import make_floors
from coupled.solver import solve_coupled
from darksector.errors import SolverError


def gentle(**keys):
    """Every kind of process, at rates slow enough for the written-out right side."""
    processes = {
        "species": PARTNERS,
        "x_end": 300,
        "annihilation": [
            {"pair": ["chi", "psi"], "sigma_v": 3e-19},
            {"pair": ["psi", "psi"], "sigma_v": 1e-19},
        ],
        "conversion": [{"from": "psi", "to": "chi", "rate": 1e-14}],
        "bound": [
            level("a", 90, capture=2e-19, decay=1e-14),
            level("b", 70, ("chi", "psi"), dof=3, capture=4e-19),
        ],
        "capture": [{"pair": ["psi", "psi"], "level": "a", "sigma_v": 1e-19}],
        "transition": [{"from": "b", "to": "a", "rate": {"value": 3e-14, "stimulated": True}}],
    }
    return network(**{**processes, **keys})


Y = np.array([3e-4, 1e-4, 2e-5, 5e-5])


def test_jacobian_against_differences():
    equations, steps = Equations(gentle()), np.diag(Y * 1e-4)
    columns = [equations.right_side(1.0, Y + h) - equations.right_side(1.0, Y - h) for h in steps]
    analytic = sparse.coo_array(equations.jacobian(1.0, Y)).toarray()
    np.testing.assert_allclose(analytic, np.transpose(columns) / (2e-4 * Y), rtol=1e-7)


def test_eliminated_stage_solves_the_written_out_equations():
    """In plain Python, since compiling the stage apart from the solver takes 20 s."""
    script = "import test_solver; test_solver.check_one_stage()"
    plain = {**os.environ, "NUMBA_DISABLE_JIT": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    subprocess.run([sys.executable, "-c", script], env=plain, check=True)


def check_one_stage():
    model, y = gentle(), Y.copy()
    system = stage.make_system(model, False, make_floors(model, 1e-15, True))
    stage.prepare(system, np.outer([1.0, 0.7], np.ones(8)), 2 * Y)
    for _ in range(3):
        stage.solve(system, 0, Y, y, np.full(len(y), 1e-30), 1e-15)
    assert np.abs(y / Y - 1).min() > 1e-2
    np.testing.assert_allclose(y, Y + 0.7 * Equations(model).right_side(1.0, y), rtol=1e-11)


def test_whole_run_against_scipy():
    model = gentle()
    run = solve_coupled(model, 1e-10, 1e-5)
    reference = solve_ivp(
        Equations(model).right_side, (0, model.u_end), run.initial, "Radau", rtol=1e-10, atol=1e-20
    )
    np.testing.assert_allclose(run.yields[-1], reference.y[:, -1], rtol=1e-7, atol=1e-14)


@pytest.mark.parametrize("rate", [1e-14, 1.0, 1e20])
def test_capture_conversion_and_transitions_conserve_particles(rate):
    model = gentle(
        x_end=1e6,
        annihilation=[],
        bound=[level("a", 9, capture=1e-9), level("b", 7, ("chi", "psi"), capture=1e-8)],
        conversion=[{"from": "psi", "to": "chi", "rate": rate}],
        transition=[{"from": "b", "to": "a", "rate": rate}],
    )
    yields = solve_coupled(model, 1e-10).yields
    assert yields[-1, 2] > 100 * yields[-1, 0]
    np.testing.assert_allclose(yields.sum(axis=1), yields[0].sum(), rtol=1e-9)


@pytest.mark.parametrize("case", "ABC")
@pytest.mark.parametrize("gamma_21", [0, 1e-10, 1, 1e10, 1e20, 1e30])
def test_whole_range_with_no_negative_yield(case, gamma_21):
    run = solve_coupled(toy(case, gamma_21, x_end=1e12), 1e-9, 1e-3)
    assert run.yields.min() >= 0
    assert 1e-15 < run.final_yield < 1e-14
    assert len(run.mesh) + run.rejected_steps < 200


def test_slow_decay_survives_beside_transitions_1e40_times_faster():
    pair = {"epsilon": [1e-3, 1e-3], "gamma_dec": [1e-9, 1e-9], "x_end": 1e6}
    fast, faster = (solve_coupled(toy(None, rate, **pair), 1e-9) for rate in (1e10, 1e31))
    assert faster.final_yield == pytest.approx(fast.final_yield, rel=1e-8, abs=0)
    assert faster.bound_fraction == pytest.approx(fast.bound_fraction, rel=1e-6)


def test_particle_and_antiparticle_as_two_species_stay_equal():
    twins = [{"name": name, "mass": 1000, "dof": 2} for name in ("chi", "anti")]
    both = network(
        counting="total", species=twins, annihilation=[{"pair": ["chi", "anti"], "sigma_v": 2e-9}]
    )
    chi, anti = solve_coupled(both, 1e-9).yields[-1]
    assert chi == pytest.approx(anti, rel=1e-4, abs=0)
    assert chi + anti == pytest.approx(2 * final_yield(network()), rel=1e-7, abs=0)


def test_annihilation_alone():
    run = solve_coupled(toy(tau_bsf=[0, 0]), 1e-10)
    assert run.final_yield == pytest.approx(2.62331903e-14, rel=1e-8, abs=0)


def test_failure_names_x_and_cause(monkeypatch):
    model = coulomb()
    model.network.decays["strength"] = np.nan
    with pytest.raises(SolverError, match=r"at x = 1: the stage equations do not converge"):
        solve_coupled(model, 1e-9)
    monkeypatch.setattr(solver, "MAX_STEPS", 5)
    monkeypatch.setattr(solver, "BATCH_SIZE", 1)
    with pytest.raises(SolverError, match=r"at x = \d.*taken 6 steps"):
        solve_coupled(toy(), 1e-9)


def test_levels_are_followed_on_the_mesh_of_a_run_that_neglects_them():
    model = toy()
    coarse = solve_coupled(model, 1e-5)
    exact = solve_coupled(model, 1e-11, 1e-6, stops=coarse.mesh)
    wanted = exact.yields[np.isin(exact.mesh, coarse.mesh)]
    found = solver.followed_levels(model, 1e-9, 1e-3, coarse.mesh)
    np.testing.assert_allclose(found / wanted[:, :1], wanted[:, 1:] / wanted[:, :1], 1e-5, 1e-22)
