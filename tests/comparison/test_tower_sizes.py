import json
from pathlib import Path

import pandas as pd
import pytest
from helpers import coulomb, network, run_solver, with_shells

import metasaha
from comparison.assumptions import bundling, tower_size
from comparison.assumptions.run import Run
from comparison.models import at_tolerance
from comparison.sizing.remainder import CoarseTowers

U1 = {"force": "U(1)", "particle": "scalar", "alpha": 0.1}
TOWER_FILE = 'kind = "coulomb"\nforce = "U(1)"\nparticle = "scalar"\nmass = 5000\nalpha = 0.1\n'
TOWER_FILE += 'x_end = 1e4\nn_max = "auto"\n'


def superwimp(n_max, **tower):
    return network(
        x_start=0.28,
        x_end=1e4,
        species=[
            {"name": "chi", "mass": 100, "dof": 1, "initial": 0},
            {"name": "psi", "mass": 1e4, "dof": 1},
        ],
        annihilation=[],
        decay=[{"from": "psi", "to": "chi", "width": 1e-19}],
        tower=[{"species": "psi", **U1, "n_max": n_max, **tower}],
    )


def two_towers(first, second):
    return network(
        species=[{"name": "chi", "mass": 3000, "dof": 1}, {"name": "psi", "mass": 4000, "dof": 1}],
        annihilation=[],
        tower=[
            {"species": "chi", **U1, "n_max": first},
            {"species": "psi", **U1, "alpha": 0.15, "n_max": second},
        ],
    )


def steady_yield(model):
    return run_solver(model, "steady", 1e-8).weighed


def solved(model, tolerance=None):
    return Run(run_solver(at_tolerance(model, tolerance), "steady", 1e-8))


def truncation_error(model):
    return tower_size.truncation(solved(model))


# These runs end while shell 36 is still hot. There the shells add n^-3, so two large towers give
# the whole sum by Richardson's rule, with no use of the estimate under test.
@pytest.mark.parametrize(
    "make",
    [
        lambda n: coulomb(n, transitions=False, particle="fermion", x_end=1e5),
        lambda n: coulomb(n, force="SU(3)", x_end=3e5),
        lambda n: coulomb(n, force="QCD", alpha=None, mass=1e6, x_end=1e5, g_star=None),
        lambda n: superwimp(n, alpha=0.03),
        lambda n: superwimp(n, transitions=False),
        lambda n: two_towers(n, n),
    ],
    ids=["no transitions", "SU(3)", "QCD", "superWIMP", "stable levels", "two towers"],
)
def test_the_remainder_is_within_a_tenth_of_what_larger_towers_give(make):
    largest = make(48)
    yields = {
        n: steady_yield(with_shells(largest, largest.graph.shell <= n)) for n in (5, 10, 13, 26, 36)
    }
    whole = steady_yield(largest)
    whole += (whole - yields[36]) / ((48.5 / 36.5) ** 2 - 1)
    for n_max, half in ((10, 5), (26, 13)):
        found = truncation_error(make(n_max))
        assert found.remaining == pytest.approx(whole / yields[n_max] - 1, rel=0.1)
        assert found.change.value == pytest.approx(yields[n_max] / yields[half] - 1, rel=2e-3)


def test_the_remainder_where_high_shells_get_cold():
    """There the sum falls only as 1/n. The estimates must agree on where it ends."""
    ends = []
    for n_max in (1, 10, 32, 64):
        model = coulomb(n_max)
        reached = steady_yield(model)
        ends.append((reached, reached * (1 + truncation_error(model).remaining)))
    for reached, end in ends[:-1]:
        assert end - reached == pytest.approx(ends[-1][1] - reached, rel=0.03)


@pytest.mark.parametrize("alpha", [0.0263, 0.104])
def test_the_shared_table_agrees_with_solving(alpha, monkeypatch):
    """These couplings lie far from those of the tables."""
    run = solved(coulomb(10, alpha=alpha, particle="fermion", x_end=1e6), tolerance=0.5)
    whole = steady_yield(coulomb("all", alpha=alpha, particle="fermion", x_end=1e6))
    monkeypatch.delattr(CoarseTowers, "remainder")
    assert tower_size.assess(run).change == pytest.approx(whole / run.solved.weighed - 1, rel=0.02)


def test_a_massive_mediator_ends_the_tower():
    complete = metasaha.compare(coulomb(9, mediator_mass=5, x_end=1e4))
    assert complete.budget.truncation.remaining == 0
    assert not any("Raise n_max" in warning for warning in complete.warnings)
    short = coulomb(2, mediator_mass=5, x_end=1e4)
    expected = complete.yield_effective / steady_yield(short) - 1
    assert truncation_error(short).remaining == pytest.approx(expected, rel=1e-3)
    assert coulomb("auto", mediator_mass=400, x_end=1e4).inputs["n_max"] == 1


def test_many_screened_shells_are_not_underestimated(monkeypatch):
    keys = {"mediator_mass": 5, "x_end": 1e4}
    expected = steady_yield(coulomb("all", **keys)) / steady_yield(coulomb(4, **keys)) - 1
    monkeypatch.setattr("comparison.sizing.remainder.MOST_SCREENED_SHELLS", 2)
    assert 1 <= truncation_error(coulomb(4, **keys)).remaining / expected < 3


def test_a_sum_that_does_not_end_does_not_blame_n_max():
    entry = tower_size.assess(solved(coulomb(10, force="SU(3)", electric_charge=2 / 3)))
    assert entry.status == "unknown" and "never freezes out" in entry.finding
    assert "n_max" not in entry.finding + entry.remedy.advice + entry.remedy.key


def test_shells_beyond_all_are_counted_once_they_get_cold():
    warm, cold = (coulomb("all", exact_shells=6, x_end=end) for end in (1e6, 1e12))
    assert tower_size.assess(solved(warm)).status == "holds"
    # The cold shells add 1/n, and the first 1,000 leave ten times as much.
    rest = tower_size.assess(solved(cold)).change
    last = steady_yield(cold) / steady_yield(coulomb(1000, exact_shells=6, x_end=1e12)) - 1
    assert 0.05 < rest / last < 0.2


def test_the_error_of_bundling_is_estimated_within_a_factor_of_two():
    keys = {"force": "SU(3)", "electric_charge": 1, "x_end": 1e7}
    run = solved(coulomb(60, exact_shells=12, **keys), tolerance=1e-3)
    true = steady_yield(coulomb(60, **keys)) / run.solved.weighed - 1
    entry = bundling.assess(run)
    assert 0.5 < entry.change / true < 2
    assert entry.remedy.settings["exact_shells"] > 12 and "n = 12 are exact" in entry.finding
    assert bundling.assess(solved(coulomb(3))) is None


@pytest.mark.parametrize("tolerance", [0.6, 1e-2])
def test_auto_is_the_smallest_tower_within_half_the_tolerance(tolerance):
    result = metasaha.compare(coulomb("Auto", x_end=1e4), tolerance=tolerance)
    n_max, whole = result.inputs["n_max"], steady_yield(coulomb("all", x_end=1e4))
    assert result.budget.truncation.n_max == n_max
    assert abs(whole / result.yield_effective - 1) <= 1.02 * tolerance / 2
    assert not any("n_max" in warning for warning in result.warnings)
    smaller = steady_yield(coulomb(max(n_max - 1, 1), x_end=1e4))
    assert n_max == 1 or abs(whole / smaller - 1) > 0.95 * tolerance / 2


def test_auto_beside_a_fixed_tower_and_beside_another_auto():
    assert two_towers(2, "auto").inputs["tower"][0]["n_max"] == 2
    one_short = truncation_error(two_towers(2, "auto"))
    assert one_short.n_max == 2 and one_short.remaining < -0.01
    both = two_towers("auto", "auto")
    assert list(both.spec.chosen) == ["tower.0.n_max", "tower.1.n_max"]
    assert -0.005 <= truncation_error(both).remaining < -0.004
    assert coulomb("auto", bound_states=False).inputs["n_max"] == 1


def test_auto_takes_the_whole_tower_when_it_must():
    result = metasaha.compare(coulomb("auto", alpha=0.2, x_end=1e8, exact_shells=6))
    assert result.inputs["n_max"] == result.budget.truncation.n_max == 10_000
    assert result.budget.truncation.remaining == 0 and abs(result.error) < 1e-6


def test_every_command_says_what_auto_chose(run):
    Path("m.toml").write_text(TOWER_FILE)
    n_max = metasaha.load_model("m.toml").inputs["n_max"]
    for command in ("compare", "predict", "sigmav"):
        assert json.loads(run(command, "m.toml", "--json").out)["n_max"] == n_max
    assert f"n_max = {n_max}," in run("sigmav", "m.toml").out
    assert f"n_max = {n_max}," in run("export", "m.toml", "--out", "m.c").out
    assert f'"auto" gave {n_max}.' in Path("m.c").read_text()
    assert "n_max = 1," in run("predict", "m.toml", "--tolerance", "0.6").out
    refused = run("compare", "m.toml", "--set", "n_max=many")
    assert refused.code == 2 and '"auto" or "all"' in refused.err


def test_scans_and_fits_choose_at_each_point(run):
    Path("m.toml").write_text(TOWER_FILE)
    assert (
        run("scan", "m.toml", "--vary", "alpha=0.02:0.1:2", "--workers", 1, "--out", "s").code == 0
    )
    sizes = [metasaha.load_model("m.toml", {"alpha": a}).inputs["n_max"] for a in (0.02, 0.1)]
    assert pd.read_csv("s/scan.csv")["n_max"].tolist() == sizes and sizes[0] < sizes[1]

    found = json.loads(
        run(
            "relic",
            "m.toml",
            "--solve-for",
            "alpha",
            "--set",
            "mass=900",
            "--between",
            "0.01:0.1",
            "--json",
        ).out
    )
    at_root = metasaha.load_model("m.toml", {"mass": 900, "alpha": found["value"]})
    assert found["n_max"] == at_root.inputs["n_max"] < sizes[1]
    assert metasaha.solve(at_root, "effective").omega_h2 == pytest.approx(0.12, rel=1e-6)
