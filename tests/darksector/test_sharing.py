"""One spec, one way to vary it, and the parts that its variants share."""

import pickle

import pytest
from helpers import PARTNERS, coulomb, level, network

import metasaha
from darksector import counts
from darksector.building import build
from darksector.numerics.keeping import KEPT


@pytest.fixture
def all_towers_are_large(monkeypatch):
    monkeypatch.setattr("darksector.towers.size.MANY_LEVELS", 1)


def test_a_variant_keeps_the_number_of_each_auto_that_it_does_not_set():
    spec = coulomb("auto", x_end="auto", alpha=0.02, tolerance=0.1).spec
    assert spec.automatic == ("n_max", "x_end") and spec.given["n_max"] == "auto"
    assert spec.vary({"alpha": 0.1}).chosen == spec.chosen
    assert spec.vary({"N_MAX": 2}).automatic == ("x_end",)
    assert spec.vary({"T_end": 1.0}).automatic == ("n_max",)
    assert spec.vary({"alpha": 0.1}).tolerance == 0.1
    assert pickle.loads(pickle.dumps(spec)).inputs == spec.inputs


def test_another_tolerance_keeps_the_warnings_of_the_file(tmp_path):
    text = 'name = "\u00e9"\nkind = "toy"\ncase = "C"\nx_end = "auto"\n'
    (tmp_path / "m.toml").write_bytes(text.encode("cp1252"))
    model = metasaha.load_model(tmp_path / "m.toml")
    assert model.warnings
    assert set(model.warnings) <= set(metasaha.compare(model, tolerance=1e-3).warnings)


def test_what_is_probed_is_no_model():
    """Its keys would still describe the whole tower, and so would what is measured from them."""
    model = coulomb(4)
    cut = model.probed(model.rates.only_levels(model.graph.shell <= 2))
    assert cut.level_names == coulomb(2).level_names
    assert not isinstance(cut, metasaha.Model) and not hasattr(cut, "spec")


@pytest.mark.parametrize(
    ("changes", "shares_rates", "shares_graph"),
    [
        ({"g_star": 50, "name": "other"}, True, True),
        ({"entropy_injection": True}, True, True),
        ({"statistics": "relativistic"}, False, True),
        ({"x_end": 1e5}, False, True),
        ({"unitarise": True}, False, True),
        ({"transition_scale": 2}, False, False),
        ({"n_max": 2}, False, False),
    ],
)
def test_a_variant_shares_what_it_leaves_as_it_is(changes, shares_rates, shares_graph):
    model = coulomb(3)
    variant, afresh = (build(model.spec.vary(changes), like) for like in (model, None))
    assert (variant.rates is model.rates, variant.graph is model.graph) == (
        shares_rates,
        shares_graph,
    )
    assert metasaha.solve(variant).omega_h2 == metasaha.solve(afresh).omega_h2


@pytest.mark.parametrize(
    "reaction",
    [
        {"decay": [{"from": "psi", "to": "chi", "width": 1e-14}]},
        {"conversion": [{"from": "chi", "to": "psi", "rate": lambda x: 1e-14 * 0.9704**x}]},
    ],
)
def test_rates_that_depend_on_the_statistics_are_built_anew(reaction):
    model = network(species=PARTNERS, bound=[level("B", 5, capture=1e-9)], x_end=300, **reaction)
    spec = model.spec.vary({"statistics": "relativistic"})
    assert metasaha.solve(build(spec, model)).omega_h2 == metasaha.solve(build(spec)).omega_h2


@pytest.mark.parametrize(
    "keys",
    [
        {"particle": "fermion", "light_flavours": 2, "entropy_today": "paper"},
        {"g_star": None, "mass": 3.0, "statistics": "relativistic", "x_start": 0.3},
        {"force": "SU(3)", "alpha": 0.5, "electric_charge": 1.0, "g_star": None},
        {"force": "SU(3)", "representation": 8, "self_conjugate": True, "x_end": 1e4},
    ],
)
def test_rates_at_unit_mass_are_those_of_any_mass(keys, request):
    own = coulomb(3, **keys)
    request.getfixturevalue("all_towers_are_large")
    shared = coulomb(3, **keys)
    assert shared.rates is coulomb(3, **keys | {"mass": 777}).rates is not own.rates
    assert (shared.warnings, shared.inputs, shared.name) == (own.warnings, own.inputs, own.name)
    assert shared.kinks.tolist() == own.kinks.tolist()
    for solver in ("effective", "coupled"):
        ours, expected = (metasaha.solve(model, solver).omega_h2 for model in (shared, own))
        assert ours == pytest.approx(expected, rel=1e-9)


def test_a_further_mass_needs_no_elimination_and_has_no_memory(all_towers_are_large):
    def omega_h2(mass):
        return metasaha.solve(coulomb(3, mass=mass, g_star=None), "effective").omega_h2

    alone = omega_h2(777.0)
    for kept in KEPT:
        kept.forget()
    omega_h2(5000.0)
    with counts.counting() as work:
        assert omega_h2(777.0) == alone
    assert not work


@pytest.mark.parametrize(
    ("keys", "is_shared"),
    [
        ({}, True),
        ({"mediator_mass": 0.0}, True),
        ({"mediator_mass": 50.0}, False),
        ({"force": "QCD", "alpha": None}, False),
    ],
)
def test_a_second_scale_is_not_shared(all_towers_are_large, keys, is_shared):
    assert (coulomb(1, **keys).rates is coulomb(1, **keys, mass=6e3).rates) == is_shared
