"""One model gives one answer, whatever has become of a user's function since."""

import pickle
from functools import partial
from types import SimpleNamespace

import pytest
from helpers import final_yield, network, varied

import metasaha
from darksector.building import build_model
from darksector.files.functions import check_functions

STRENGTH = 2e-9


def from_a_global(T):
    return STRENGTH


def through_a_helper(T):
    return from_a_global(T)


def rebuilt(model, mass=1000):
    return varied(model, {"species.chi.mass": mass})


def test_lambdas_made_in_a_loop_keep_their_own_values():
    strengths = (1e-9, 4e-9)
    models = [network(lambda T: strength) for strength in strengths]  # noqa: B023
    for model, strength in zip(models, strengths, strict=True):
        for mass in (1000, 20):
            expected = final_yield(rebuilt(network(strength), mass))
            assert final_yield(rebuilt(model, mass)) == pytest.approx(expected, rel=1e-7, abs=0)


def test_a_changed_list_or_global_changes_no_rebuilt_model(monkeypatch):
    held = [2e-9]
    functions = (lambda T: held[0], through_a_helper, partial(lambda a, T: a[0], held))
    models = [network(function) for function in functions]
    held[0] = 2e-8
    monkeypatch.setitem(globals(), "STRENGTH", 2e-8)
    for model in models:
        assert final_yield(rebuilt(rebuilt(model))) == final_yield(model)


def test_the_assumptions_of_a_model_do_not_see_the_change():
    held = [2e-9]
    model = network(lambda v: held[0] * v**2, statistics="relativistic")
    before = metasaha.compare(model).assumptions.table()
    held[0] = 2e-8
    assert metasaha.compare(model).assumptions.table().equals(before)


def test_a_change_that_cannot_be_undone_is_refused():
    held = SimpleNamespace(width=0.01)
    model = network(lambda T: 1e-9 + 1e-16 / ((T - 40) ** 2 + held.width**2))
    check_functions(model.inputs)
    held.width = 0.011
    for refuses in (rebuilt, lambda model: check_functions(model.inputs)):
        with pytest.raises(metasaha.InputError, match=r"annihilation\.0\.sigma_v.*has changed"):
            refuses(model)


def test_a_function_that_has_a_name_can_still_be_pickled(monkeypatch):
    model = network(from_a_global)
    stored = pickle.dumps(model.inputs)
    assert final_yield(build_model(pickle.loads(stored))) == final_yield(model)
    monkeypatch.setitem(globals(), "STRENGTH", 2e-8)
    with pytest.raises(metasaha.InputError, match="has changed"):
        build_model(pickle.loads(stored))
