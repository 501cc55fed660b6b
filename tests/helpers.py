"""Models and a way to run the command, shared by the tests."""

import os
import subprocess
import sys

import metasaha
from comparison.models import sized
from comparison.solving.solvers import solver_named


def toy(case="C", gamma_21=1e11, **keys):
    return metasaha.make_model("toy", case=case, gamma_21=gamma_21, **keys)


def coulomb(n_max=3, **keys):
    defaults = {"force": "U(1)", "particle": "scalar", "mass": 5000, "alpha": 0.1, "g_star": 106.75}
    return metasaha.make_model("coulomb", n_max=n_max, **{**defaults, **keys})


def level(name, binding_energy, pair=("chi", "chi"), dof=1, **rates):
    return {"name": name, "pair": pair, "binding_energy": binding_energy, "dof": dof, **rates}


def network(sigma_v=2e-9, **keys):
    """One species of 1 TeV, unless the keys say otherwise."""
    defaults = {
        "x_end": 1e5,
        "g_star": 100,
        "species": [{"name": "chi", "mass": 1000, "dof": 2}],
        "annihilation": [{"pair": ["chi", "chi"], "sigma_v": sigma_v}],
    }
    return metasaha.make_model("network", **{**defaults, **keys})


def lone(mass, rate, dof=2, initial=1, **keys):
    """One species in the Standard Model's plasma. `rate` has its sigma or sigma_v."""
    return metasaha.make_model(
        "network",
        species=[{"name": "chi", "mass": mass, "dof": dof, "initial": initial}],
        annihilation=[{"pair": ["chi", "chi"], **rate}],
        **{"counting": "total", "statistics": "relativistic", **keys},
    )


PARTNERS = [{"name": "chi", "mass": 1000, "dof": 2}, {"name": "psi", "mass": 1030, "dof": 3}]


def varied(model, changes):
    return sized(model.spec.vary(changes))


def with_shells(problem, kept):
    return problem.probed(problem.rates.only_levels(kept))


def run_solver(problem, solver, rtol):
    return solver_named(solver).solve(problem, rtol)


def final_yield(model, solver="effective"):
    return metasaha.solve(model, solver).final_yield


def command(*arguments):
    return [sys.executable, "-m", "metasaha", *map(str, arguments)]


def run_process(*arguments, cwd=None, **environment):
    return subprocess.run(
        command(*arguments),
        capture_output=True,
        text=True,
        cwd=cwd,
        env={**os.environ, **environment},
        timeout=400,
    )
