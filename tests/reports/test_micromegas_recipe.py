"""The exported recipe, in a stand-in that treats a cross-section as micrOMEGAs does."""

import ctypes
import math

import numpy as np
import pytest
from helpers import PARTNERS, coulomb, network
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from test_c_export import compiled, needs_compiler

import metasaha
from comparison.export.table import export_table
from reports.files.c_export import c_source, verdict_line

pytestmark = needs_compiler
OfT = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)


def dof(T):
    """With a step, so that the derivative in sqrt(g_*) matters."""
    return 60 + 40 * np.tanh(np.log(T / 3))


TEMPERATURES = np.geomspace(1e-6, 1e5, 400)
G_STAR = {"T": list(TEMPERATURES), **{key: list(dof(TEMPERATURES)) for key in ("g_s", "g_rho")}}


def dark_omega_ext(sigma_v, model, version, t_end=1e-3):
    """Version 6 resamples on a grid linear in T, down to `t_end`. Version 5 goes below 1 MeV."""
    m, ratios = model.mass, model.relative_masses
    weights = np.exp(model.network.species["log_weight"]) * (2 - model.rates.counts_antiparticles)
    first, last = m / 12, t_end if version == 6 else 1e-3 / 1.2
    sigma_v(m / 25)
    grid = np.linspace(min(last, first / 1.01), first, 150)
    if np.isnan(values := [sigma_v(T) for T in grid]).any():
        return -1.0
    rate = CubicSpline(grid, values) if version == 6 else sigma_v

    def log_equilibrium(T):
        states = weights @ np.exp((1 - ratios) * m / T)
        return (
            math.log(45 / 2 / math.pi**2 * states / dof(T) * (m / T / 2 / math.pi) ** 1.5) - m / T
        )

    def slope(log_t, log_y):
        T = math.exp(log_t)
        root_g = math.sqrt(dof(T)) * (1 + math.log(dof(T * 1.001) / dof(T / 1.001)) / 0.006)
        strength = math.sqrt(math.pi / 45) * 1.22089e19 * root_g * T * rate(T) / 3.8937966e8
        return strength * np.exp(log_y) * -np.expm1(2 * (log_equilibrium(T) - log_y))

    ends, start = np.log([first, grid[0]]), [log_equilibrium(first)]
    run = solve_ivp(slope, ends, start, "LSODA", rtol=1e-8, atol=1e-8, first_step=1e-10)
    return 2.742e8 * m * math.exp(run.y[0, -1])


def recipe(library, model, version=6, **options):
    finish = library.metasaha_micromegas_omega
    finish.restype, finish.argtypes = ctypes.c_double, [ctypes.c_double] * 2 + [OfT] * 2
    early = dark_omega_ext(library.metasaha_micromegas_early, model, version, **options)
    return finish(early, model.mass, OfT(dof), OfT(dof))


MAJORANA = {"force": "SU(2)", "representation": 3, "particle": "fermion", "self_conjugate": True}
MODELS = {
    "late depletion": lambda: coulomb(3, particle="fermion", x_end=1e7, g_star=G_STAR),
    "self-conjugate, short run": lambda: coulomb(1, **MAJORANA, x_end=1e4, g_star=G_STAR),
    "co-annihilation": lambda: network(
        species=PARTNERS,
        annihilation=[{"pair": ["psi", "psi"], "sigma_v": {"value": 1e-8, "x_power": 0.5}}],
        conversion=[{"from": "psi", "to": "chi", "rate": 1e-6}],
        g_star=G_STAR,
    ),
    "light": lambda: network(species=[{"name": "chi", "mass": 0.1, "dof": 2}], g_star=G_STAR),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_recipe_gives_our_omega(tmp_path, name):
    model = MODELS[name]()
    library = compiled(c_source(export_table(model)), tmp_path)
    ours = metasaha.solve(model, "effective").omega_h2 * 2.742 / 2.7439
    found = [
        recipe(library, model, 5),
        recipe(library, model),
        recipe(library, model, t_end=model.mass / 90),
    ]
    assert found == pytest.approx([ours] * 3, rel=5e-4)
    direct = dark_omega_ext(library.metasaha_micromegas, model, 6)
    assert abs(direct / ours - 1) > 0.1


def test_what_cannot_be_right_is_nan_with_its_reason(tmp_path, capfd):
    model = network(g_star=G_STAR)
    library = compiled(c_source(export_table(model, [900, 1100])), tmp_path)
    for mass, t_end, reason in (
        (950, 1e-3, "set metasaha_mass"),
        (2000, 1e-3, "outside the file's range"),
        (1000, 50, "before the end of freeze-out"),
    ):
        other = network(species=[{"name": "chi", "mass": mass, "dof": 2}])
        assert math.isnan(recipe(library, other, t_end=t_end))
        assert reason in capfd.readouterr().err
    assert recipe(library, model) > 0


def test_a_short_range_is_warned_of(tmp_path, capfd):
    assert not any("range" in warning for warning in export_table(network()).warnings)
    model = network(x_start=14, x_end=300)
    table = export_table(model)
    assert "starts at x = 14" in table.warnings[0] and "ends at x = 300" in table.warnings[1]
    assert verdict_line(table).startswith("Omega h^2 is NOT SETTLED.")
    assert "Largest cause: end of the run" in c_source(table)
    assert math.isnan(recipe(compiled(c_source(table), tmp_path), model))
    assert "too short" in capfd.readouterr().err


EMPTY = [{"name": "chi", "mass": 1000, "dof": 2, "initial": 0}]
MEDIATOR = {"name": "phi", "mass": 1500, "dof": 1}
DECAYING = {"species": [PARTNERS[0], MEDIATOR], "counting": "total"}


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"species": EMPTY, "T_start": 25}, "its reheating temperature"),
        ({"species": EMPTY, "sigma_v": 1e-24}, "never settles in equilibrium"),
        ({"temperature_ratio": 0.5, "dark_dof": 2}, "a temperature of its own"),
        (
            {**DECAYING, "decay": [{"from": "phi", "to": "chi", "width": 1e-12}]}
            | {"entropy_injection": True},
            "a dilution of",
        ),
    ],
)
def test_what_one_cross_section_cannot_express_is_said(tmp_path, capfd, keys, reason):
    table = export_table(model := network(**keys))
    assert table.warnings[0].startswith("One cross-section cannot") and reason in table.warnings[0]
    assert verdict_line(table).endswith("NOT SAFE.")
    assert math.isnan(recipe(compiled(c_source(table), tmp_path), model))
    assert "cannot express" in capfd.readouterr().err


def test_a_decay_into_the_bath_is_refused():
    with pytest.raises(metasaha.InputError, match="one cross-section cannot express"):
        export_table(network(**DECAYING, decay=[{"from": "phi", "width": 1e-12}]))


def test_a_start_that_is_forgotten_is_no_obstacle():
    assert export_table(network(species=EMPTY, T_start=2000)).worst.is_safe


def test_a_range_of_masses_has_the_span_that_all_share():
    table = export_table(network(x_end=None, T_end=0.01), [900, 1100])
    assert table.span.x_end == pytest.approx(9e4)
