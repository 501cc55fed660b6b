"""A bundled tower against the direct one, which it shares only the radial integrals with."""

import numpy as np
import pytest
from helpers import coulomb, run_solver, with_shells

import metasaha
from darksector.towers.bundles.grid import shell_nodes, sum_rule
from effective.steady_state import SteadyStates

QCD = {"force": "QCD", "alpha": None, "mass": 1e6}
GLUINO = {"representation": 8, "particle": "fermion", "self_conjugate": True}
BATH = {"light_flavours": 1, "bath_scattering": True}


def cross_section(x, n_max, **keys):
    model = coulomb(n_max, x_start=x[0], x_end=x[-1], **keys)
    totals = SteadyStates(model).totals(np.log(x))
    return (totals.annihilation + totals.bound) * np.exp(-totals.log_collision)


def test_the_sum_rule_is_exact_for_a_line_and_close_for_a_power():
    edges = np.array(shell_nodes(5000, 10))
    points, weights = sum_rule(edges)
    every = np.arange(1.0, 5000)
    assert len(points) < 120
    assert weights @ (3 + points) == pytest.approx(np.sum(3 + every), rel=1e-12)
    assert weights @ points**2.0 == pytest.approx(np.sum(every**2), rel=1e-5)


# At these x the shells above `exact_shells` carry a sixth of the cross-section or more.
@pytest.mark.parametrize(
    ("keys", "n_max", "exact_shells", "x", "tolerance"),
    [
        ({"particle": "fermion"}, 60, 8, (1e5, 1e8), 2e-3),
        (BATH, 60, 20, (1e5, 1e8), 1e-2),
        ({"force": "SU(3)"}, 100, 30, (1e6, 1e8), 3e-3),
        ({**QCD, "electric_charge": 2 / 3}, 80, 40, (5e6, 5e7), 1e-2),
        ({"force": "SU(3)", **GLUINO}, 36, 20, (1e5, 1e7), 1.5e-2),
        ({"force": "SU(3)", "representation": 6}, 36, 22, (1e5, 1e7), 2e-2),
        ({"force": "SU(2)", "representation": 3}, 30, 16, (1e5, 1e7), 2e-2),
        (
            {"force": "SU(3)", "alpha": 0.4, "electric_charge": 1, "unitarise": True},
            30,
            16,
            (1e5, 1e7),
            2e-2,
        ),
    ],
    ids=["U(1)", "bath", "SU(3)", "charged QCD", "gluino", "sextet", "both parities", "unitarised"],
)
def test_bundles_give_the_direct_cross_section(keys, n_max, exact_shells, x, tolerance):
    x = np.geomspace(*x, 7)
    direct = cross_section(x, n_max, **keys)
    bundled = cross_section(x, n_max, exact_shells=exact_shells, **keys)
    assert bundled == pytest.approx(direct, rel=tolerance)
    assert (cross_section(x, exact_shells, **keys) < 0.85 * direct).any()


def test_the_bundles_hold_every_state_and_start_with_the_true_levels():
    keys = {"force": "SU(3)", **GLUINO, "x_end": 10, "binding_in_mass": False}
    direct, bundled = coulomb(21, **keys), coulomb(21, exact_shells=6, **keys)
    weights = [np.exp(m.network.levels["log_weight"]) for m in (direct, bundled)]
    assert weights[1].sum() == pytest.approx(weights[0].sum(), rel=2e-3)
    low = [with_shells(m, m.graph.shell <= 6) for m in (direct, bundled)]
    assert low[0].level_names == low[1].level_names
    strengths = [np.sort(m.graph.transitions, order=["source", "target"])["strength"] for m in low]
    # One dipole vanishes by accident, and rounding decides whether it is listed.
    direct_rates, bundled_rates = (rates[rates > 1e-25] for rates in strengths)
    assert bundled_rates == pytest.approx(direct_rates, rel=1e-9)
    assert len(set(bundled.level_names)) == len(bundled.level_names)
    assert all(
        name.startswith("~") for name in with_shells(bundled, bundled.graph.shell > 6).level_names
    )


@pytest.mark.parametrize("statistics", ["non-relativistic", "relativistic"])
def test_hot_bundles_do_not_swamp_the_coupled_system(statistics):
    model = coulomb("All", x_end=1e4, exact_shells=6, statistics=statistics)
    assert model.inputs["n_max"] == 10_000
    coupled, effective = (
        run_solver(model, name, 1e-8).weighed for name in ("coupled", "effective")
    )
    assert coupled == pytest.approx(effective, rel=1e-6)
    direct = coulomb(40, x_end=1e4, statistics=statistics)
    assert 0.995 < effective / run_solver(direct, "effective", 1e-8).weighed < 0.999


def test_a_decay_inside_bundles_counts_their_weight_once():
    def frozen_in(**tower):
        species = [{"name": "chi", "mass": 10, "dof": 1, "initial": 0}]
        model = metasaha.make_model(
            "network",
            x_start=0.01,
            x_end=1,
            species=[*species, {"name": "psi", "mass": 1000, "dof": 1}],
            decay=[{"from": "psi", "to": "chi", "width": 1e-21}],
            tower=[
                {"species": "psi", "force": "U(1)", "particle": "scalar", "alpha": 0.5, **tower}
            ],
        )
        return run_solver(model, "steady", 1e-9).species[-1, 0]

    none, direct = frozen_in(bound_states=False), frozen_in(n_max=24)
    assert frozen_in(n_max=24, exact_shells=6) - none == pytest.approx(direct - none, rel=0.02)


def test_the_direct_limit_decides_and_bad_sizes_are_refused():
    assert len(coulomb(251, x_end=100).level_names) < 1000
    assert "exact_shells changes nothing" in coulomb(5, exact_shells=8).warnings[-1]
    assert not coulomb("all", bound_states=False).level_names
    assert coulomb("all", mediator_mass=40, x_end=100).graph.shell.max() == 2
    for keys, message in [
        ({"n_max": 10_001}, "n_max"),
        ({"n_max": "all", "exact_shells": 3}, "exact_shells"),
        ({"n_max": "all", "exact_shells": 100}, "exact_shells: this tower is too large"),
        ({"n_max": "all", "mediator_mass": 1e-3}, "shells bind.*at most 50"),
    ]:
        with pytest.raises(metasaha.InputError, match=message):
            coulomb(**keys)
