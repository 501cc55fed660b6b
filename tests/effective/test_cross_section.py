"""The table of eq. (24) that the rates keep."""

import numpy as np
import pytest
from helpers import PARTNERS, coulomb, level, network, toy

import metasaha
from darksector.building import build
from effective.cross_section import cross_section_table, two_parts
from effective.reaction_table import TABLE_TOLERANCE, ReactionTable
from effective.solver import solve_effective
from effective.steady_state import SteadyStates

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
def test_a_table_meets_its_tolerance_between_the_nodes(tolerance):
    model, x = MODELS["tower"](), np.geomspace(1, 1e8, 333)
    exact = metasaha.sigmav(model, x)
    parts = model.mass**2 * np.column_stack([exact.sigmav_ann, exact.sigmav_bsf])
    whole = ReactionTable.of(model, tolerance / TABLE_TOLERANCE).columns(np.log(x))[:, 0]
    apart = cross_section_table(model.rates, two_parts, tolerance)(np.log(x))
    assert np.abs(whole - np.log(parts.sum(axis=1))).max() < tolerance
    assert np.abs(apart - np.log(parts)).max() < tolerance


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("form", ["full", "no-transitions"])
def test_in_its_background_the_table_gives_the_steady_state(name, form):
    model = MODELS[name]()
    u = np.linspace(model.u_start, model.u_end, 77)
    direct = SteadyStates(model, form).totals(u)
    expected = np.column_stack([np.log(direct.annihilation + direct.bound), direct.log_abundance])
    np.testing.assert_allclose(solve_effective(model, 1e-10, form).table(u), expected, atol=1e-8)


def test_a_table_serves_another_background_but_no_other_rates():
    model = coulomb(3)
    table = ReactionTable.of(model, 1e-4).columns

    def table_of(changes, *settings):
        other = build(model.spec.vary(changes), like=model)
        return ReactionTable.of(other, *settings or [1e-4]).columns

    assert table_of({"g_star": 10.0, "entropy_today": "paper"}) is table
    others = [
        {"alpha": 0.1001},
        {"decay_scale": 2.0},
        {"x_end": 1e7},
        {"statistics": "relativistic"},
    ]
    assert not any(table_of(changes) is table for changes in others)
    assert table_of({}, 1e-5) is not table and table_of({}, 1e-4, "no-transitions") is not table
    probed = model.rates.without_capture(model.graph.shell == 3)
    assert ReactionTable.of(model.probed(probed), 1e-4).columns is not table
