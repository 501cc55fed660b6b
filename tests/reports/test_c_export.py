import ctypes
import math
import pickle
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from helpers import PARTNERS, coulomb, level, network, toy, varied
from scipy.integrate import solve_ivp

import metasaha
from comparison.export import table as export
from reports.files.c_export import c_source

STRICT = (
    "-std=c99 -pedantic-errors -Wall -Wextra -Wconversion -Wshadow -Wmissing-prototypes -Werror"
)
needs_compiler = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")


def compiled(source, folder):
    """A library is loaded once for each path, so every source gets its own."""
    stem = folder / f"export{len(list(folder.iterdir()))}"
    stem.with_suffix(".c").write_text(source, "ascii")
    command = ["cc", *STRICT.split(), "-shared", "-fPIC", f"{stem}.c", "-o", f"{stem}.so", "-lm"]
    subprocess.run(command, check=True)
    library = ctypes.CDLL(f"{stem}.so")
    for name, arguments in (
        ("sigmav", 2),
        ("sigmav_bsf", 2),
        ("micromegas", 1),
        ("micromegas_early", 1),
    ):
        function = getattr(library, f"metasaha_{name}")
        function.restype, function.argtypes = ctypes.c_double, [ctypes.c_double] * arguments
    return library


def exported(model, folder, masses=None):
    return compiled(c_source(export.export_table(model, masses)), folder)


def assert_follows_sigmav(library, model):
    u = np.random.default_rng(0).uniform(model.u_start, model.u_end, 150)
    ours = metasaha.sigmav(model, [model.x_start, model.x_end, *np.exp(u)])
    for function, values in (
        (library.metasaha_sigmav, ours.sigmav_ann + ours.sigmav_bsf),
        (library.metasaha_sigmav_bsf, ours.sigmav_bsf),
    ):
        found = [function(model.mass, x) for x in ours.x]
        assert found == pytest.approx(values, rel=1e-5, abs=1e-295)


def partners(**keys):
    """Only the partner annihilates, so (24) falls as a Boltzmann factor until it underflows."""
    return network(
        species=[PARTNERS[0], {"name": "psi", "splitting": 30, "dof": 3}],
        annihilation=[
            {"pair": ["psi", "psi"], "sigma_v": 1e-7},
            {"pair": ["chi", "psi"], "sigma_v": 1e-9},
        ],
        bound=[level("1s", 5, ("psi", "psi"), capture=1e-7, decay=1e-5)],
        **{"conversion": [{"from": "psi", "to": "chi", "rate": 1e-6}], **keys},
    )


def omega_h2(sigma_v, mass, dof, g_star, x_end):
    """The textbook equation for a yield that counts every particle. It uses nothing of ours."""

    def slope(u, log_y):
        x = math.exp(u)
        log_equilibrium = math.log(45 * dof / (2 * math.pi**2 * g_star) * (x / 2 / math.pi) ** 1.5)
        rate = math.sqrt(math.pi * g_star / 45) * 1.220890e19 * mass * sigma_v(x) / x
        return -rate * np.exp(log_y) * -np.expm1(2 * (log_equilibrium - x - log_y))

    start = math.log(45 * dof / (2 * math.pi**2 * g_star) * (5 / 2 / math.pi) ** 1.5) - 5
    run = solve_ivp(
        slope, np.log([5, x_end]), [start], "LSODA", rtol=1e-10, atol=1e-10, first_step=1e-12
    )
    return 2.7439e8 * mass * math.exp(run.y[0, -1])


@needs_compiler
def test_omega_from_the_compiled_functions_in_both_countings(tmp_path):
    dirac = coulomb(4, particle="fermion", x_end=1e6)
    tower = {"species": "chi", "force": "U(1)", "particle": "fermion", "alpha": 0.1, "n_max": 4}
    species = [{"name": "chi", "mass": 5000, "dof": 4}]
    total = network(
        counting="total", species=species, annihilation=[], tower=[tower], g_star=106.75, x_end=1e6
    )
    expected = metasaha.solve(dirac, "effective").omega_h2
    for model, dof, factor in ((dirac, 2, 2), (total, 4, 1)):
        library = exported(model, tmp_path)
        assert_follows_sigmav(library, model)
        own = omega_h2(lambda x, c=library: c.metasaha_sigmav(5000, x), 5000, dof, 106.75, 1e6)
        theirs = omega_h2(
            lambda x, c=library: c.metasaha_micromegas(5000 / x) / 3.8937966e8, 5000, 4, 106.75, 1e6
        )
        assert [factor * own, theirs] == pytest.approx([expected] * 2, rel=1e-6)


@needs_compiler
def test_outside_the_range_is_nan(tmp_path):
    library = exported(network(x_start=2), tmp_path)
    assert library.metasaha_sigmav(1000, 2) == pytest.approx(2e-9, rel=1e-8)
    assert library.metasaha_sigmav_bsf(1000, 1e5) == 0
    outside = [(1000, 1.999), (1000, 1.0001e5), (1000.01, 20), (999.99, 20), (-1000, -20)]
    for m, x in [*outside, (1000, 0), (math.nan, 20), (1000, math.nan), (1000, math.inf)]:
        assert math.isnan(library.metasaha_sigmav(m, x))
        assert math.isnan(library.metasaha_sigmav_bsf(m, x))
    assert all(math.isnan(library.metasaha_micromegas(t)) for t in (0, -1, 501, 0.009))


@needs_compiler
def test_rates_that_switch_off_or_are_zero(tmp_path):
    step = network(sigma_v=lambda x: 2e-9 * (x < 300), bound=[level("stable", 1, capture=1e-12)])
    assert_follows_sigmav(exported(step, tmp_path), step)


@needs_compiler
def test_between_the_masses_of_a_network_down_to_underflow(tmp_path):
    model = partners(g_star=None)
    library = exported(model, tmp_path, [1500, 900])
    for mass in (900, 901.3, 1000, 1343.2, 1500):
        assert_follows_sigmav(library, varied(model, {"species.0.mass": mass}))
    assert library.metasaha_sigmav(1000, 1e5) == 0 < library.metasaha_sigmav(1000, 2e4) < 1e-260
    assert math.isnan(library.metasaha_sigmav(899, 20)) and math.isnan(
        library.metasaha_sigmav(1501, 20)
    )
    ctypes.c_double.in_dll(library, "metasaha_mass").value = 1200
    in_pb = library.metasaha_sigmav(1200, 20) * 3.8937966e8 / 2
    assert library.metasaha_micromegas(60) == pytest.approx(in_pb)


@needs_compiler
def test_between_the_masses_where_a_shell_passes_the_top_quark(tmp_path):
    model = coulomb(1, force="QCD", alpha=None, x_end=1e3)
    table = export.export_table(model, [2245, 2260])
    library, narrowest = (
        compiled(c_source(table), tmp_path),
        sorted(table.panels, key=lambda panel: panel[-1].mass - panel[0].mass),
    )
    assert narrowest[0][-1].mass - narrowest[0][0].mass < 0.1
    for panel in (*narrowest[:6], narrowest[-1]):
        mass = 0.7 * panel[0].mass + 0.3 * panel[-1].mass
        assert_follows_sigmav(library, varied(model, {"mass": mass}))


def test_a_threshold_that_moves_with_the_mass_is_refused(monkeypatch):
    monkeypatch.setattr(export, "_MOST_ADDED", (10, 10))
    model = network(sigma_v=lambda T: 2e-9 * (1 + (T < 3)))
    with pytest.raises(metasaha.SolverError, match="Loosen --accuracy, narrow the range"):
        export.export_table(model, [900, 1100])


@needs_compiler
def test_names_cannot_leave_the_comment(tmp_path):
    name = "*/ #error out /* ??/\n*\\\n/ χ\u202e {{ 7 * 7 }} **//* \\"
    pair = [name, name]
    model = network(
        name=name,
        species=[{"name": name, "mass": 1000, "dof": 2}],
        annihilation=[{"pair": pair, "sigma_v": 2e-9}],
        bound=[level(name, 1, pair, capture=1e-6)],
    )
    source = c_source(export.export_table(model))
    head, code = source.split("*/", 1)
    assert "#error" in head and "#error" not in code and "{{ 7 * 7 }}" in head
    assert compiled(source, tmp_path).metasaha_sigmav(1000, 20) == pytest.approx(2e-9)


def test_the_head_and_the_output_give_the_verdict(run):
    run("init", "conversion-driven")
    arguments = ("export", "conversion-driven.toml", "--format", "c", "--out", "c/s.c")
    done = run(*arguments, "--vary", "mass=490:500:2:log")
    head = Path("c/s.c").read_text().split("*/")[0]
    assert done.code == 0 and "is not safe" in done.err
    assert "NOT SAFE at 2 of the 2 masses" in done.out and done.out.strip() in head
    assert f"metasaha {metasaha.__version__}" in head and 'name = "partner"' in head
    assert run(*arguments, "--set", "conversion.0.rate=1e-6").out.endswith(": safe.\n")
    assert "NOT SAFE" not in Path("c/s.c").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("toy.toml --out s.c", "no mass"),
        ("m.toml --out s.c --format fortran", "Use c"),
        ("m.toml --out m.toml", "is no export"),
        ("m.toml --out .", "is a folder"),
        ("m.toml --out s.c --accuracy 0", "out of range"),
        ("m.toml --out s.c --vary conversion.0.rate=1:2:2", "only the mass"),
        ("m.toml --out s.c --vary mass=1:2:2 --vary mass=3:4:2", "once"),
        ("m.toml --out s.c --vary mass=400:500", "LO:HI:N"),
        ("m.toml --out s.c --vary mass=400:500:1", "two masses"),
        ("m.toml --out s.c --vary mass=400:500:9999", "limit"),
        ("m.toml --out s.c --vary mass=-1:500:2", "negative"),
        (
            "m.toml --out s.c --set conversion.0.rate=0 --vary species.chi.mass=530:600:2",
            "another species is lighter",
        ),
    ],
)
def test_bad_input_writes_nothing(run, toy_file, arguments, message):
    run("init", "conversion-driven")
    before = Path("conversion-driven.toml").rename("m.toml").read_text()
    done = run("export", *arguments.split())
    assert (done.code, done.out) == (2, "") and message in done.err
    assert sorted(map(str, Path().iterdir())) == ["m.toml", "toy.toml"]
    assert Path("m.toml").read_text() == before


@pytest.mark.parametrize("make", [toy, partners, lambda: coulomb(5, x_start=0.01)])
@pytest.mark.parametrize("form", ["full", "no-transitions"])
def test_a_cross_section_can_be_called(make, form):
    model = make()
    function = metasaha.sigmav(model, [10, 100], form=form)
    x = np.geomspace(model.x_start, model.x_end, 60)
    direct = metasaha.sigmav(model, x, form=form)
    close = {"rel": 1e-7, "abs": 1e-295}
    assert function(x) == pytest.approx(direct.sigmav_ann + direct.sigmav_bsf, **close)
    assert function(x, "bound") == pytest.approx(direct.sigmav_bsf, **close)
    assert type(function(20)) is float and function(x.reshape(6, 10)).shape == (6, 10)
    for outside in (model.x_start / 2, 2 * model.x_end, math.nan):
        with pytest.raises(metasaha.InputError, match="outside the run"):
            function(outside)


def test_a_cross_section_from_a_function_can_be_pickled():
    found = pickle.loads(pickle.dumps(metasaha.sigmav(network(sigma_v=lambda x: 1e-9 / x))))
    assert found(25) == pytest.approx(4e-11, rel=1e-8, abs=0)


def test_default_points_follow_an_early_start():
    assert metasaha.sigmav(network()).x[0] == 10
    assert metasaha.sigmav(network(x_start=1e-3, x_end=0.5)).x[[0, -1]] == pytest.approx(
        [0.01, 10**-0.4]
    )
