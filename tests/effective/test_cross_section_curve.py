import numpy as np
import pytest
from effective.cross_section_curve import cross_section_curve, without_levels
from helpers import PARTNERS, coulomb, level, network, toy

import metasaha
from effective.solver import solve_effective

MODELS = {
    "toy": toy,
    "tower": lambda: coulomb(5, particle="fermion", g_star=None),
    "relativistic": lambda: coulomb(3, force="SU(3)", statistics="relativistic", x_start=0.1),
    "partners": lambda: network(
        species=[{**PARTNERS[0], "initial": 0.5}, PARTNERS[1]],
        statistics="relativistic",
        conversion=[{"from": "psi", "to": "chi", "rate": 1e-6}],
        bound=[level("1s", 5.0, ("psi", "chi"), capture=1e-7, decay=1e-4)],
    ),
}


@pytest.mark.parametrize("tolerance", [1e-4, 1e-8])
def test_curve_meets_its_tolerance_between_the_nodes(tolerance):
    model, x = MODELS["tower"](), np.geomspace(1, 1e8, 333)
    exact = metasaha.sigmav(model, x)
    parts = model.mass**2 * np.column_stack([exact.sigmav_ann, exact.sigmav_bsf])
    whole = cross_section_curve(model, tolerance)(np.log(x))[:, 0]
    apart = cross_section_curve(model, tolerance, in_parts=True)(np.log(x))
    assert np.abs(whole - np.log(parts.sum(axis=1))).max() < tolerance
    assert np.abs(apart - np.log(parts)).max() < tolerance


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("form", ["full", "no-transitions"])
def test_model_without_levels_has_the_same_yield(name, form):
    model = MODELS[name]()
    bare = without_levels(model, cross_section_curve(model, 3e-8, form))
    assert bare.level_names == ()
    expected = solve_effective(model, 1e-11, form).final_yield
    assert solve_effective(bare, 1e-9).final_yield == pytest.approx(expected, rel=1e-9, abs=0)
