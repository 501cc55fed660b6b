"""Annihilation into other species, and decays into none, one or two."""

import numpy as np
import pytest
from helpers import level, network, varied
from scipy import sparse
from scipy_reference import final_yields

import metasaha
from comparison.error.predicted_error import first_order
from comparison.error.step_refinement import predicted_terms
from comparison.error.step_terms import Reduced
from comparison.validation import history_audit
from comparison.validation.history_audit import audit
from coupled.equations import Equations
from darksector.constants import EMPTIED_YIELD, HBAR_GEV_S, OMEGA_H2_PER_GEV


def sector(masses, initial=None, **keys):
    """The species are a, b, c and so on."""
    species = [
        {"name": name, "mass": mass, "dof": k + 1, "initial": (initial or {}).get(name, 1)}
        for k, (name, mass) in enumerate(zip("abcd", masses, strict=False))
    ]
    return network(**{"counting": "total", "species": species, "annihilation": [], **keys})


def meet(pair, sigma_v, to=""):
    return {"pair": list(pair), "sigma_v": sigma_v, "to": list(to)}


def decay(parent, to, width):
    return {"from": parent, "to": list(to), "width": width}


def bound(pair, width=1e-13):
    return [level("1s", 12, list(pair), capture=1e-8, decay=width)]


MODELS = {
    "semi-annihilation": lambda: sector([300], annihilation=[meet("aa", 4e-9, "a")]),
    "two components": lambda: sector(
        [100, 130], annihilation=[meet("aa", 3e-9), meet("bb", 4e-9, "aa"), meet("ab", 1e-9, "a")]
    ),
    "uphill": lambda: sector(
        [100, 100.5, 201],
        annihilation=[meet("cc", 1e-9), meet("aa", 1e-10, "ab"), meet("ab", 1e-11, "c")],
        statistics="relativistic",
        x_end=300,
    ),
    "inside a level, to the bath": lambda: sector(
        [100, 130],
        annihilation=[meet("aa", 3e-9), meet("bb", 1e-10)],
        decay=[decay("b", "", 1e-16)],
        bound=bound("ab"),
    ),
    "inside a level, to two": lambda: sector(
        [100, 230],
        {"a": 0},
        annihilation=[meet("bb", 1e-10)],
        decay=[decay("b", "aa", 3e-13), decay("b", "", {"value": 1e-14, "x_power": -1})],
        bound=bound("bb"),
        statistics="relativistic",
    ),
    "growth from a seed": lambda: sector(
        [100, 101], {"a": 1e-30}, annihilation=[meet("bb", 1e-12), meet("ab", 5e-17, "aa")]
    ),
    "growth at once": lambda: sector(
        [100, 101], {"a": 1e-20}, annihilation=[meet("bb", 1e-10), meet("ab", 1e-9, "aa")]
    ),
    "a light mediator that decays": lambda: sector(
        [10, 100],
        annihilation=[meet("bb", 3e-9, "aa")],
        decay=[decay("a", "", 1e-16)],
        bound=bound("bb", 1e-9),
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_against_scipy_and_the_error_equations(name):
    model = MODELS[name]()
    wanted = final_yields(model.inputs, model.x_start, model.x_end, 1e-10, 1e-45)
    found = metasaha.compare(model)
    ours = list(found.species_yields.values())
    assert ours == pytest.approx(wanted, rel=2e-6, abs=1e-9 * wanted.sum())
    assert 1 + found.error == pytest.approx(found.yield_coupled / found.yield_effective)
    assert 1 + found.error_steady == pytest.approx(found.yield_coupled / found.yield_steady)
    # What the error equations leave unexplained.
    assert found.budget.solver_error < 1e-6 + 1e-3 * abs(found.budget.steady_state.value)


def fast(to, **keys):
    """Conversions keep (i), and the decay of b, free and bound, sets the yield."""
    return sector(
        [100, 230 if to else 110],
        annihilation=[meet("aa", 1e-11), meet("ab", 1e-10, "a"), meet("bb", 1e-9, "aa")],
        conversion=[{"from": "b", "to": "a", "rate": 10 if to else 1e-7}],
        decay=[decay("b", to, 1e-5 if to else 1e-14)],
        bound=bound("ab", 1e-10),
        **keys,
    )


@pytest.mark.parametrize("to", ["", "aa"])
def test_the_effective_equation_and_its_prediction_cover_them(to):
    model = fast(to)
    found = metasaha.compare(model, check_equations=True)
    without = metasaha.solve(varied(model, {"decay.0.width": 0}), "effective")
    assert found.yield_effective < 0.9 * without.final_yield
    assert found.verdict.simplest_safe_solver == "effective"
    reduced = Reduced.of(model, 1e-9)
    foreseen = first_order(model, predicted_terms(model, reduced), reduced)
    subtracted = found.yield_coupled / found.yield_effective - 1
    assert foreseen.chemical_equilibrium == pytest.approx(subtracted, rel=0.05)
    assert all(check.passed for check in found.equation_checks)


def test_written_out_equations_and_their_jacobian():
    model = sector(
        [100, 230],
        annihilation=[meet("ab", 1e-18, "a"), meet("bb", 1e-18, "ab")],
        decay=[decay("b", "aa", 3e-14), decay("b", "", 1e-14)],
        bound=[level("1s", 12, ["a", "b"], capture=1e-18)],
    )
    equations, y = Equations(model), np.array([3e-3, 1e-3, 2e-4])
    steps = np.diag(y * 1e-4)
    columns = [equations.right_side(0.5, y + h) - equations.right_side(0.5, y - h) for h in steps]
    analytic = sparse.coo_array(equations.jacobian(0.5, y)).toarray()
    np.testing.assert_allclose(analytic, np.transpose(columns) / (2e-4 * y), rtol=1e-7)
    start = metasaha.solve(model).table().iloc[0, 2:].to_numpy()
    assert np.abs(equations.right_side(model.u_start, start) / start).max() < 1e-12


def test_an_annihilation_into_heavier_particles_equals_its_inverse():
    """At each s, sigma times the states of the pair is the same in both directions."""

    def model(pair, to, dof, mass):
        def sigma(sqrt_s):
            momenta = np.sqrt(max((sqrt_s**2 - 220**2) * (sqrt_s**2 - 200**2), 0))
            return 1e-3 * momenta / sqrt_s**2 / (dof**2 * (sqrt_s**2 - 4 * mass**2) + 1e-30)

        reactions = [meet("bb", 1e-5), {"pair": list(pair), "to": list(to), "sigma": sigma}]
        return sector([100, 110], annihilation=reactions, statistics="relativistic", x_end=1e8)

    up, down = model("aa", "bb", 1, 100), model("bb", "aa", 2, 110)
    assert metasaha.solve(up).omega_h2 == pytest.approx(metasaha.solve(down).omega_h2, rel=1e-5)


def test_omega_counts_multiplicities_and_branching():
    slow = 1e-35
    model = sector(
        [10, 25, 100],
        annihilation=[meet(pair, 1e-8) for pair in ("aa", "bb", "cc")],
        decay=[
            decay("c", "ab", slow),
            decay("c", "", 3 * slow),
            decay("b", "aa", 1e-3 * slow),
            decay("b", "a", 1e-3 * slow),
        ],
        x_end=1e3,
    )
    assert model.end_masses == pytest.approx([1, 1.5, 2.5 / 4], rel=1e-9)
    found = metasaha.solve(model, "steady")
    weighed = model.end_masses @ list(found.species_yields.values())
    assert found.omega_h2 == pytest.approx(OMEGA_H2_PER_GEV * 10 * weighed)


def test_under_assumption_i_a_light_mediator_that_decays_leaves_nothing():
    found = metasaha.compare(MODELS["a light mediator that decays"]())
    assert found.yield_effective == pytest.approx(EMPTIED_YIELD)
    assert found.omega_h2 == pytest.approx(OMEGA_H2_PER_GEV * 100 * found.species_yields["b"])
    assert not found.verdict.relic_density_safe


def test_dark_matter_that_decays_slowly_is_weighed_by_what_is_left():
    """With either counting, since nothing is made."""
    stable, slow = (network(decay=d) for d in ([], [{"from": "chi", "lifetime": "4.35e18 s"}]))
    found = metasaha.compare(slow)
    assert found.omega_h2 == pytest.approx(np.exp(-0.1) * metasaha.solve(stable).omega_h2)
    assert not found.verdict.relic_density_safe
    assert not metasaha.predict(slow).verdict.relic_density_safe


def test_lifetime_and_the_released_way_to_write_a_decay():
    keys = {"annihilation": [meet("bb", 1e-8)]}
    released = {"from": "b", "to": "a", "width": HBAR_GEV_S / 2e-3}
    by_width = sector([100, 130], decay=[released], **keys)
    by_time = sector([100, 130], decay=[{"from": "b", "to": ["a"], "lifetime": "2 ms"}], **keys)
    assert by_time.network.conversions == by_width.network.conversions
    assert by_width.inputs["decay"] == [{**released, "channel": ""}]
    assert not by_width.network.changes_number
    assert "to" not in network().inputs["annihilation"][0]


def test_a_width_that_depends_on_temperature():
    keys = {"annihilation": [meet("bb", 1e-8)], "statistics": "relativistic"}
    forms = ({"value": 1e-16, "x_power": -1}, lambda T: 1e-18 * T)
    models = [sector([100, 130], {"a": 0}, decay=[decay("b", "a", w)], **keys) for w in forms]
    wanted = final_yields(models[0].inputs, 1, 1e5).sum()
    assert [metasaha.solve(m).final_yield for m in models] == pytest.approx([wanted] * 2)


# From 15 to 100577 an absent species multiplies at once. In 100628 a level is all but trapped.
@pytest.mark.parametrize("seed", [*range(8), 15, 83, 100, 168, 388, 100577, 100628])
def test_what_is_called_safe_or_settled_is_right_on_wide_histories(seed):
    outcome, reason = audit(seed)
    assert outcome in ("settled", "safe", "neither"), reason


def test_the_audit_sees_a_wrong_verdict(monkeypatch):
    assert audit(2).outcome == "settled"
    monkeypatch.setattr(history_audit, "_with_levels", lambda solved: solved.abundance)
    assert audit(2).outcome == "wrong"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"decay": [decay("b", "aa", 1e-20)]}, "energy forbids"),
        ({"decay": [decay("c", "ac", 1e-20)]}, "energy forbids"),
        ({"decay": [decay("c", "aaa", 1e-20)]}, "limit is 2"),
        ({"decay": [decay("b", "b", 1e-20)]}, "form a loop"),
        ({"decay": [decay(p, "", 1e-20) for p in "ab"] + [decay("c", "ab", 1)]}, "nothing stable"),
        ({"decay": [decay("c", "aa", 1e-20)], "counting": "particles"}, 'counting = "total"'),
        ({"annihilation": [meet("bb", 1e-9, "aa")], "counting": "particles"}, 'counting = "total"'),
        ({"decay": [{"from": "b"}]}, "either width, or lifetime"),
        ({"decay": [{"from": "b", "width": 1, "lifetime": 1}]}, "either width, or lifetime"),
        ({"decay": [{"from": "b", "lifetime": 0}]}, "lifetime"),
        ({"decay": [{"from": "b", "lifetime": "1 GeV"}]}, "not a unit of time"),
        ({"decay": [decay("b", "", lambda v: v)]}, "only a cross-section"),
        ({"annihilation": [meet("ab", 1e-9, "ba")]}, "nothing changes"),
        ({"annihilation": [meet("aa", 1e-9, "bb")]}, "towards the heavier"),
        ({"annihilation": [meet("bb", 1e-9, "aa"), meet("aa", 1e-9, "bb")]}, "inverse is derived"),
        ({"annihilation": [meet("bb", 1e-9, "az")]}, "'z' is not defined"),
        ({"annihilation": [meet("ab", 1e-9, "aa")], "initial": {"a": 0}}, "nothing fills it"),
    ],
)
def test_bad_input(keys, message):
    with pytest.raises(metasaha.InputError, match=message):
        sector([100, 130, 300], **keys)
