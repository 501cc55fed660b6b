"""A search that starts on a small tower must end where one on the whole model does."""

from collections import Counter
from dataclasses import replace

import pytest
from helpers import coulomb, network

import metasaha
from comparison.relic import key_and_target, small_tower_shortcut
from comparison.relic.key_and_target import Search, plan_search

N_MAX = 8
SHORT = {"x_end": 1e6}


@pytest.fixture(autouse=True)
def solves(monkeypatch):
    """Scales the towers down, and counts the solves by n_max."""
    monkeypatch.setattr("darksector.towers.size.MANY_LEVELS", N_MAX * (N_MAX + 1) // 2)
    for module in (key_and_target, small_tower_shortcut):
        monkeypatch.setattr(module, "SMALL_TOWER", 4)
    monkeypatch.setattr("comparison.relic.sign_changes.FIRST_SAMPLES", 11)
    counts, excess_of = Counter(), Search.excess_of

    def counted(search, model, *arguments):
        counts[int(model.graph.shell.max())] += 1
        return excess_of(search, model, *arguments)

    monkeypatch.setattr(Search, "excess_of", counted)
    return counts


@pytest.mark.parametrize(
    ("key", "between", "solver"),
    [("alpha", (0.01, 0.3), "effective"), ("mass", (1e2, 1e6), "coupled")],
)
def test_large_tower_is_solved_only_a_few_times(key, between, solver, solves):
    found = metasaha.relic(coulomb(N_MAX, **SHORT), key, between=between, solver=solver)
    assert 2 <= solves[N_MAX] <= 3
    at_root = metasaha.solve(coulomb(N_MAX, **SHORT, **{key: found.value}), solver)
    assert at_root.omega_h2 == pytest.approx(0.12, rel=2e-8)


@pytest.mark.parametrize("nearby", [0.0, 1.0], ids=["searched", "followed"])
def test_shift_is_that_of_the_whole_model(nearby, monkeypatch):
    model, between = coulomb(N_MAX, transitions=False), (1e3, 1e5)
    monkeypatch.setattr("comparison.relic.checked_fit.NEARBY", nearby)
    quick = metasaha.relic(model, "mass", between=between)
    coupled = metasaha.solve(
        coulomb(N_MAX, transitions=False, mass=quick.value * (1 + quick.shift))
    )
    assert abs(quick.shift) > 1e-4
    assert coupled.omega_h2 == pytest.approx(0.12, rel=1e-3 * abs(quick.shift))


def test_roots_that_only_one_of_the_towers_has():
    large, small = (
        metasaha.relic(coulomb(n, **SHORT), "mass", between=(1e3, 1e5)).value for n in (N_MAX, 4)
    )
    model, middle = coulomb(N_MAX, **SHORT), (large + small) / 2
    assert metasaha.relic(model, "mass", between=(middle, 1e5)).value == pytest.approx(large, 1e-8)
    with pytest.raises(metasaha.SolverError, match="no value of mass"):
        metasaha.relic(model, "mass", between=(1e3, middle))


def test_misleading_small_tower_is_given_up(monkeypatch):
    def with_another_coupling(search):
        return replace(search, spec=search.spec.vary({"n_max": 4, "alpha": 0.03}))

    monkeypatch.setattr(Search, "with_towers_cut", with_another_coupling)
    found = metasaha.relic(coulomb(N_MAX, **SHORT), "mass", between=(1e3, 1e5))
    at_root = metasaha.solve(coulomb(N_MAX, **SHORT, mass=found.value), "effective")
    assert at_root.omega_h2 == pytest.approx(0.12, rel=2e-8)


def test_towers_of_a_network_are_cut():
    tower = {"species": "chi", "force": "U(1)", "particle": "fermion", "alpha": 0.03, "n_max": 6}
    search = plan_search(network(tower=[tower]).spec, "tower.0.alpha", 0.12, None)
    assert len(search.large_towers) == 1
    assert search.with_towers_cut().model(0.5).graph.shell.max() == 4
