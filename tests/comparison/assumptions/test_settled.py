"""Whether Omega is settled: the sum of the assumptions, and the entries that every model has."""

import json
import math
import pickle

import pytest
from helpers import coulomb, level, lone, network, run_solver, toy, varied

import metasaha
from comparison.assumptions import assess, slow_yields, together
from comparison.assumptions.outcomes import holds, measured, unknown
from comparison.assumptions.run import Run
from comparison.results.assumptions import Assumptions, Remedy
from comparison.results.estimate import Estimate
from comparison.solving.solvers import Solver


def omega(model, **changes):
    return metasaha.solve(varied(model, changes)).omega_h2


def test_sizes_add_up_whatever_their_signs():
    up, down, tiny = measured("a", 0.006, ""), measured("b", -0.005, ""), holds("c", 1e-4, "")
    assert Assumptions((up, tiny), 0.01).settled is True
    both = Assumptions((tiny, down, up), 0.01)
    assert (both.settled, both.causes, both.warnings) == (False, [up], ())
    assert Assumptions().settled is None


def test_what_is_unknown_unsettles_but_yields_to_a_large_known_cause():
    open_, large = unknown("a", "Nobody knows."), measured("b", -0.5, "Half.")
    found = Assumptions((open_, large), 0.01)
    assert (found.settled, found.causes) == (False, [large, open_])
    assert found.warnings == ("Nobody knows.", "Half.")
    assert measured("c", float("nan"), "").status == "unknown"


def test_a_failed_measurement_is_unknown(monkeypatch):
    def fail(run):
        raise metasaha.SolverError("it broke.")

    monkeypatch.setattr(slow_yields, "assess", fail)
    result = metasaha.compare(network())
    assert result.omega_h2_settled is False
    assert "it broke" in result.assumptions["non-relativistic yields"].finding


@pytest.mark.parametrize("model", [network, lambda: coulomb(3), lambda: network(1e-6)])
def test_the_propagator_gives_what_solving_again_does(model):
    model = model()
    run = Run(run_solver(model, "effective", 1e-9))
    other = varied(model, {"statistics": "relativistic"})
    exact = omega(model, statistics="relativistic") / omega(model) - 1
    assert run.propagator.change(other) == pytest.approx(exact, rel=0.03)


def test_a_settled_wimp_is_not_solved_again(monkeypatch):
    model = network(x_end=1e8)
    run = Run(run_solver(model, "effective", 1e-9))
    monkeypatch.setattr(Solver, "solve", None)
    assert assess.assess(run).settled


def test_every_command_judges_alike():
    early = network(x_end=200)
    exact = omega(early, x_end=1e10) / omega(early) - 1
    for result in (metasaha.compare(early), metasaha.predict(early), metasaha.solve(early)):
        assert result.omega_h2_settled is False
        (cause,) = result.assumptions.causes
        assert (cause.key, cause.change) == ("x_end", pytest.approx(exact, rel=1e-2))
        assert result.warnings == (cause.warning,)
    assert metasaha.compare(early).verdict.relic_density_safe


def test_capture_that_starts_after_the_end_is_seen():
    """The level is ionised until x = 1e4, so the trend at x_end = 3e3 promises a short tail."""
    late = level("B", 0.1, capture=1e-4, decay=1e-11)
    model = network(x_end=3e3, bound=[late], statistics="relativistic")
    result = metasaha.compare(model)
    exact = omega(model, x_end=1e10) / result.omega_h2 - 1
    assert abs(result.budget.beyond_x_end) < 0.02 < abs(exact)
    assert result.assumptions["end of the run"].change == pytest.approx(exact, rel=0.02)


def test_a_species_that_is_still_hot_has_not_frozen_out():
    hot = network(x_start=1e-6, x_end=1e-3, statistics="relativistic")
    assert metasaha.compare(hot).assumptions["end of the run"].change < -0.99


def test_what_stable_levels_hold_counts():
    model = network(bound=[level("B", 30, capture=2e-8)], x_end=1e8)
    result = metasaha.compare(model)
    held = result.assumptions["content of the levels"]
    assert held.change == pytest.approx(result.bound_fraction) and held.change > 0.01
    assert metasaha.predict(model).assumptions["content of the levels"].status == "unknown"


def test_the_toy_speaks_of_its_yield():
    assert metasaha.compare(toy(statistics="relativistic")).omega_h2_settled is True
    assert "the yield" in metasaha.compare(toy()).assumptions["non-relativistic yields"].finding


@pytest.mark.parametrize("tolerance", [1e-2, 1e-6])
def test_an_automatic_end_leaves_a_tenth_of_the_tolerance(tolerance):
    model = varied(network({"value": 1e-9, "x_power": 0.4}), {"x_end": "auto"})
    result = metasaha.compare(model, tolerance=tolerance)
    rest = omega(model, x_end=1e16) / result.omega_h2 - 1
    assert abs(rest) < tolerance / 10
    assert result.x_end == (1e8 if tolerance == 1e-2 else 1e14)
    assert model.spec.chosen == {"x_end": 10**8}


def test_an_automatic_end_does_not_hide_a_yield_that_never_freezes_out():
    result = metasaha.compare(network({"value": 1e-10, "x_power": 1.1}, x_end="auto"))
    assert result.assumptions["end of the run"].status == "unknown"


@pytest.mark.parametrize("x_end", [1e5, "auto"])
def test_every_call_keeps_the_tolerance_of_the_model(x_end):
    model = network(x_end=x_end, tolerance=1e-5, statistics="relativistic")
    for result in (metasaha.compare(model), metasaha.predict(model), metasaha.solve(model)):
        assert (result.assumptions.tolerance, result.omega_h2_settled) == (1e-5, x_end == "auto")
    table = metasaha.scan(model, {"species.chi.mass": [1e3]}, workers=1)
    assert table["omega_h2_settled"][0] == (x_end == "auto")
    assert metasaha.compare(model, tolerance=0.01).omega_h2_settled


def interplay(model, *settings):
    entries = [measured(str(k), 0.004, "", Remedy("", "", s)) for k, s in enumerate(settings)]
    run = Run(run_solver(model, "effective", 1e-7))
    return together.assess_together(run, Assumptions(tuple(entries), 0.01)).change


def test_the_remedies_together_enlarge_a_large_tower():
    """A longer run needs more shells, so the two gain more together than apart."""
    model = coulomb(40, alpha=0.3, x_end=1e4)
    assert interplay(model, {"n_max": "auto"}, {"x_end": "auto"}) < -1e-3


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("temperature", [0.1, 1e-8])
def test_two_later_ends_count_the_tail_once(order, temperature):
    ends = [{"x_end": "auto"}, {"T_end": temperature}][::order]
    assert abs(interplay(network(x_end=1e3), *ends)) < 1e-4


@pytest.mark.parametrize("seconds", [1e18, 1e19, 1e22])
@pytest.mark.parametrize(
    ("mass", "x_end"), [(100, None), (1e-3, None), (1e-4, None), (1e-4, "auto")]
)
def test_long_lived_dark_matter_is_the_stable_one_times_its_survival(mass, x_end, seconds):
    stable = metasaha.solve(lone(mass, {"sigma_v": 2e-9})).omega_h2
    decay = [{"from": "chi", "lifetime": seconds}]
    result = metasaha.compare(lone(mass, {"sigma_v": 2e-9}, x_end=x_end, decay=decay))
    assert result.omega_h2 == pytest.approx(stable * math.exp(-4.35e17 / seconds), rel=2e-4)
    assert result.omega_h2_settled


def test_decays_after_recombination_dilute_nothing():
    decay = [{"from": "chi", "lifetime": 1e18}]
    model = lone(1e-3, {"sigma_v": 2e-9}, decay=decay, entropy_injection=True)
    (cause,) = metasaha.compare(model).assumptions.causes
    remedied = metasaha.compare(varied(model, cause.remedy.settings))
    assert remedied.omega_h2_settled and remedied.dilution == pytest.approx(1, abs=1e-4)


def test_a_fit_gives_the_shift_of_its_key():
    key = "annihilation.0.sigma_v"
    early, whole = (metasaha.relic(network(x_end=end), key) for end in (300, "auto"))
    assert (early.omega_h2_settled, whole.omega_h2_settled) == (False, True)
    shift = early.assumptions["end of the run"].shift
    assert shift == pytest.approx(whole.value / early.value - 1, rel=0.02)
    assert whole.chosen == {"x_end": 10**8}


def test_assumptions_are_stored_and_pickled(tmp_path, pages_without_pictures):
    model = network(lambda x: 2e-9, x_end=200)
    result = metasaha.compare(model)
    metasaha.write_report(result, tmp_path)
    assert metasaha.load_result(tmp_path).assumptions == result.assumptions
    assert list(result.assumptions.table()["name"]) == [e.name for e in result.assumptions]
    assert pickle.loads(pickle.dumps(metasaha.solve(model))).omega_h2_settled is False


def test_the_terminal_answers_in_two_parts_on_one_screen(run, toy_file):
    lines = run("compare", toy_file, "--set", "x_end=300").out.splitlines()
    assert lines[1].startswith("Y = ") and "NOT SETTLED" in lines[1]
    assert "end of the run" in lines[2] and '"auto"' in lines[2]
    assert "effective equation is safe" in lines[3] and len(lines) <= 24
    assert "Error budget" in run("compare", toy_file, "--details").out
    found = json.loads(run("predict", toy_file, "--json").out)
    assert found["omega_h2_settled"] is False
    assert {"name", "status", "change", "key"} <= found["assumptions"][0].keys()


def test_large_errors_are_written_in_percent():
    assert [str(Estimate(v, 0)) for v in (-1.0, 0.0141, 3e-13)] == ["-100%", "+1.41%", "+3.00e-13"]
