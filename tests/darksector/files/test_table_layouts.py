"""Logarithms, named columns, rounded points, degrees of freedom and tables over masses."""

import json
import tomllib

import numpy as np
import pytest
from helpers import PARTNERS, network, varied

import metasaha
from darksector.cosmology.standard_model import STANDARD_MODEL
from metasaha import InputError
from reports.text.inputs_text import model_text

PB = 2.56819e-9
X = np.geomspace(1, 1e5, 11)
RATE = 1e-9 * np.sqrt(X)


@pytest.fixture
def table(tmp_path):
    def save(*columns, header="", fmt="%.17g", **options):
        np.savetxt(tmp_path / "t.dat", np.c_[columns], fmt=fmt, header=header, comments="")
        return {"table": str(tmp_path / "t.dat"), **options}

    return save


def as_read(sigma_v):
    return network(sigma_v).inputs["annihilation"][0]["sigma_v"]


def rate_at(model, x):
    return metasaha.sigmav(model, x).sigmav_ann


@pytest.mark.parametrize("in_header", [True, False])
@pytest.mark.parametrize(
    ("names", "columns"),
    [
        (["log10(x)", "log10(sigma_v)"], (np.log10(X), np.log10(RATE))),
        (["ln(m/T)", "sigma_v"], (np.log(X), RATE)),
        (["lnx", "log10_sigmav"], (np.log(X), np.log10(RATE))),
        (["Log10[x]", "log_{10}(sigma_v/pb)"], (np.log10(X), np.log10(RATE / PB))),
        (["log10 x", "ln(sigma_v) [pb]"], (np.log10(X), np.log(RATE / PB))),
        (["lg(sigma_v/(cm^3/s))", "x"], (np.log10(RATE * 1.16733e-17), X)),
        (["x", "sigma_v [meV^-2]"], (X, RATE * 1e-24)),
        (["x", "logistic"], (X, RATE)),
    ],
)
def test_names_in_a_header_or_in_columns(table, names, columns, in_header):
    read = as_read(
        table(*columns, **{"header": " ".join(names)} if in_header else {"columns": names})
    )
    np.testing.assert_allclose([read["x"], read["values"]], [X, RATE], rtol=1e-5)


def test_columns_skip_rename_and_keep_the_unit_of_the_header(table):
    given = table(X, 6 - np.log10(X), RATE, header="n log10(Tgamma/MeV) a", columns=["", "T", "a"])
    np.testing.assert_allclose(as_read(given)["T"], 1e3 / X[::-1])
    with pytest.raises(InputError, match="gives 2 names, but the table has 3"):
        as_read({**given, "columns": ["x", "a"]})


@pytest.mark.parametrize(("fmt", "logarithm"), [("%.2e", False), ("%.2f", False), ("%.2f", True)])
def test_points_that_repeat_through_rounding_are_merged(table, fmt, logarithm):
    x = np.r_[np.geomspace(1, 20, 6000), 1e5]
    axis, name = (np.log10(x), "log10(x)") if logarithm else (x, "x")
    values = 1e-9 * np.sqrt(x)
    read = as_read(table(axis, values, header=f"{name} a", fmt=[fmt, "%.3e"]))
    assert len(read["x"]) < 2000
    np.testing.assert_allclose(read["values"], 1e-9 * np.sqrt(read["x"]), rtol=4e-3)
    values[2001] *= 1.3
    with pytest.raises(InputError, match="is also on line"):
        as_read(table(axis, values, header=f"{name} a", fmt=[fmt, "%.3e"]))


def test_two_dense_tables_in_one_file_conflict(table):
    x = np.geomspace(1, 1e5, 3000)
    with pytest.raises(InputError, match="is also on line"):
        as_read(table(np.r_[x, x], np.r_[x, 1.1 * x], header="x a", fmt="%.3e"))


T = np.geomspace(1e-3, 1e3, 601)
G_S, G_RHO, SLOPE = STANDARD_MODEL.evaluate(np.log(T))
ROOT = G_S / np.sqrt(G_RHO) * (1 + SLOPE / 3)
LATTICE = (np.log10(T * 1e3), G_RHO, G_RHO / G_S)


@pytest.mark.parametrize("in_header", [True, False])
@pytest.mark.parametrize(
    ("names", "columns", "rtol"),
    [
        ("log10(T/MeV) g_rho g_rho/g_s", LATTICE, 1e-12),
        ("ln(T) g_s/g_rho heff", (np.log(T), G_S / G_RHO, G_S), 1e-12),
        ("T g_* g_*s", (T, G_RHO, G_S), 1e-12),
        ("T sqrt(g_rho) g_s", (T, np.sqrt(G_RHO), G_S), 1e-12),
        # The slope of g_s comes from the table, which has 100 rows in a decade.
        ("T sqrt(g_*) g_s", (T, ROOT, G_S), 0.02),
        ("T g_*^{1/2} h_eff", (T, ROOT, G_S), 0.02),
        ("T gstar heff", (T, ROOT, G_S), 0.02),
    ],
)
def test_layouts_give_g_s_and_g_rho(table, names, columns, rtol, in_header):
    given = table(*columns, **{"header": names} if in_header else {"columns": names.split()})
    read = network(g_star=given).inputs["g_star"]
    np.testing.assert_allclose([read["T"], read["g_s"], read["g_rho"]], [T, G_S, G_RHO], rtol=rtol)


@pytest.mark.parametrize("header", ["", "T g", "T g_eff"])
def test_one_g_for_both(table, header):
    read = network(g_star=table(T, G_S, header=header)).inputs["g_star"]
    assert read["g_s"] == read["g_rho"] == G_S.tolist()


@pytest.mark.parametrize(
    ("columns", "header", "problem"),
    [
        (LATTICE, "", "should be close"),
        (LATTICE, "T g_s g_rho", "too much entropy"),
        ((T, ROOT, G_S), "", "should be close"),
        ((T, ROOT), "", "far fewer"),
        ((T, ROOT), "T gstar", "far fewer"),
        ((T * 1e3, G_S, G_RHO), "", "far fewer"),
        ((LATTICE[0], G_S, G_RHO), "", "far fewer"),
        ((np.log10(T), G_S, G_RHO), "", "negative"),
        ((1 / T, G_S, G_RHO), "", "falls as T rises"),
        ((T, ROOT, G_S), "T sqrt(g_eff) h_eff", "not clear"),
        ((T, G_RHO), "T g_rho", "not clear"),
        ((T, G_RHO, G_S), "T g_eff other", "not clear"),
    ],
)
def test_degrees_of_freedom_that_make_no_sense(table, columns, header, problem):
    with pytest.raises(InputError, match=rf"{problem}.*columns = "):
        network(g_star=table(*columns, header=header))


def test_a_column_that_matters_does_not_pass_for_notes(table):
    with pytest.raises(InputError, match="'h_eff' holds no plain numbers"):
        network(g_star=table(T, G_RHO, header="T;g_eff;h_eff", fmt="%.9e;%.9e;-"))
    with pytest.raises(InputError, match="'m' holds no plain numbers"):
        network(table(X, RATE, header="m;x;a", fmt="heavy;%.9e;%.9e"))


def law(m, x):
    return 1e-3 * np.sqrt(x) / m**2


def grid(function=law, masses=(500, 800, 1300, 2000), start=0.5):
    """Each mass has its own points."""
    points = [np.geomspace(start, 2e5, 30 + k) for k in range(len(masses))]
    m, x = np.repeat(masses, [len(p) for p in points]), np.concatenate(points)
    return m, x, function(m, x)


def at_mass(model, mass):
    return varied(model, {"species.chi.mass": mass})


@pytest.mark.parametrize("header", ["m x sigma_v", "log10(m/TeV) T sigma_v"])
def test_a_grid_is_interpolated_anew_at_each_mass(table, header):
    m, x, values = grid()
    axes = (m, x) if header[0] == "m" else (np.log10(m / 1e3), m / x)
    model = network(table(*axes, values, header=header))
    assert metasaha.make_model(**tomllib.loads(model_text(model.inputs))).inputs == model.inputs
    for mass in (500, 600, 800, 1000, 2000):
        np.testing.assert_allclose(rate_at(at_mass(model, mass), X), law(mass, X), rtol=1e-8)
    assert model.warnings == ()


def test_a_grid_is_smooth_in_the_mass(table):
    def curved(m, x):
        return law(m, x) * (1 + m / 1000)

    model = network(table(*grid(curved), header="m x a"))
    np.testing.assert_allclose(rate_at(model, X), curved(1000, X), rtol=5e-4)
    steps = np.diff(np.log([rate_at(at_mass(model, 800 * 1.001**k), 20)[0] for k in (-1, 0, 1)]))
    assert steps[0] == pytest.approx(steps[1], rel=1e-3)


def test_a_grid_with_zeros(table):
    model = network(table(*grid(lambda m, x: law(m, x) * (x < 1e3)), header="m x a"))
    assert rate_at(model, [10, 1e4]) == pytest.approx([law(1000, 10), 0], rel=1e-8, abs=1e-200)


def test_a_mass_outside_the_grid_is_never_silent(table):
    given = table(*grid(masses=(100, 200)), header="m x a")
    with pytest.raises(InputError, match="covers m = 100 to 200 GeV, but the run needs 1000"):
        network(given)
    model = network({**given, "extrapolate": True})
    assert "extrapolated in mass" in model.warnings[0]
    np.testing.assert_allclose(rate_at(model, X), law(1000, X), rtol=1e-8)


def test_the_remedies_for_a_bsffast_file_work(table):
    given = table(*grid(start=10))
    with pytest.raises(InputError, match=r'columns = \["m", "x", "value"\]'):
        network(given)
    given["columns"] = ["m", "x", "value"]
    with pytest.raises(InputError, match=r"needs 1 to .* set extrapolate = true"):
        network(given)
    model = network({**given, "extrapolate": True})
    np.testing.assert_allclose(rate_at(model, X), law(1000, X), rtol=1e-8)


def test_m_and_x_of_a_heavier_species(table):
    def build(sigma_v):
        annihilation = [{"pair": ["psi", "psi"], "sigma_v": sigma_v}]
        conversion = [{"from": "psi", "to": "chi", "rate": 1.0}]
        return network(species=PARTNERS, annihilation=annihilation, conversion=conversion)

    given = table(*grid(), header="m x a")
    assert "mass_of" in build(given).warnings[0]
    expected = rate_at(build({"value": law(1030, 1.03), "x_power": 0.5}), [2, 20])
    plain = {"x": [1, 1e6], "values": [law(1030, 1), law(1030, 1e6)]}
    for rate in (given, plain):
        model = build({**rate, "mass_of": "psi"})
        assert model.warnings == ()
        np.testing.assert_allclose(rate_at(model, [2, 20]), expected, rtol=1e-8)
    with pytest.raises(InputError, match=r"mass_of: 'pso' is not defined"):
        build({**given, "mass_of": "pso"})


def test_our_own_table_serves_as_a_rate_and_in_logarithms(run, table):
    run("init", "dark-qed")
    ours = ("sigmav", "dark-qed.toml", "--set", "n_max=1", "--json")
    found = json.loads(run(*ours, "--x", "1,1e2,1e5", "--out", "s.csv").out)
    rate = {"table": "s.csv", "columns": ["m", "x", "value"], "extrapolate": True}
    model = network(rate, species=[{"name": "chi", "mass": found["mass"], "dof": 2}])
    np.testing.assert_allclose(rate_at(model, found["x"]), found["sigmav_bsf"], rtol=1e-6)
    with pytest.raises(InputError, match="holds m = 5000 GeV alone"):
        at_mass(model, 4000)
    path = table(np.log(found["sigmav_bsf"]), [7, 8, 9], np.log10(found["x"]))["table"]
    compared = json.loads(run(*ours, "--against", path, "--columns", "ln(a),,log10(x)").out)
    assert compared["difference"] == pytest.approx([0, 0, 0], abs=1e-9)


def test_inline_ranges_may_share_their_joint_but_not_disagree_there():
    x, values = [1, 10, 10, 1e5], [1e-9, 1e-8, 1e-8, 1e-4]
    np.testing.assert_allclose(rate_at(network({"x": x, "values": values}), X), 1e-9 * np.array(X))
    with pytest.raises(InputError, match="one value for each"):
        network({"x": x, "values": [1e-9, 1e-8, 2e-8, 1e-4]})


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("x 100 200", {"columns": ["x", "", "value"]}),
        ("m/T 0.1 0.2", {"column": "0.2"}),
        ("100 200", {"columns": ["x", "", "value"]}),
        ("0 1 2", {"columns": ["x", "", "value"]}),
    ],
)
def test_a_header_may_be_made_of_numbers(table, header, options):
    found = as_read(table(X, 3 * RATE, RATE, header=header, **options))
    assert (found["x"], found["values"]) == (X.tolist(), RATE.tolist())


def test_a_first_row_of_data_is_not_taken_for_a_header(table):
    columns = {"columns": ["x", "value"]}
    assert as_read(table(X, RATE, header="0 1", **columns))["x"] == X.tolist()
    assert as_read(table(X, X + 1, header="0 1", scale=1e-9, **columns))["x"] == [0, *X]
    with pytest.raises(InputError, match=r"line 1: '0\.5O' is not a finite number"):
        as_read(table(X, RATE, header="0.5O 1e-9", **columns))
    with pytest.raises(InputError, match="If it is a header, name the columns"):
        as_read(table(X, RATE, header="x 100"))
