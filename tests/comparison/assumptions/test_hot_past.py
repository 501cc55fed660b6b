"""What is made long before the start: at a scale far above it, or at every temperature."""

import numpy as np
import pytest
from helpers import lone, varied

import metasaha

START = "start of the run"


def sigma(sqrt_s, pole=1e3):
    """Freeze-in of 10 MeV, through a light mediator and a distant resonance."""
    s = sqrt_s**2
    peak = 20 * pole * s / ((s - pole**2) ** 2 + 1e-4 * pole**4)
    return 3e-26 * np.sqrt(1 - 4e-4 / s) * (1 / s + peak)


def as_table():
    around_the_pole = 1000 + 10 * np.sinh(np.linspace(-4.5, 4.5, 121))
    sqrt_s = np.unique(np.r_[0.02 * (1 + np.geomspace(1e-3, 1e10, 500)), around_the_pole])
    return {"sqrt_s": [0.02, *sqrt_s], "values": [0, *sigma(sqrt_s)]}


def freeze_in(rate, **keys):
    return lone(0.01, rate, dof=4, initial=0, **keys)


@pytest.mark.parametrize("x_start", [None, 0.01])
@pytest.mark.parametrize("rate", [as_table(), sigma], ids=["table", "function"])
def test_a_distant_resonance_is_found_and_the_remedy_works_at_once(rate, x_start):
    """The value is from a separate calculation with SciPy."""
    model = freeze_in({"sigma": rate}, x_start=x_start)
    result = metasaha.compare(model)
    (cause,) = result.assumptions.causes
    assert cause.name == START and result.verdict.simplest_safe_solver is None
    assert result.omega_h2 * (1 + cause.change) == pytest.approx(0.2440, rel=2e-3)
    assert f"Set x_start = {cause.remedy.settings['x_start']:g}." in cause.remedy.advice
    remedied = metasaha.compare(varied(model, cause.remedy.settings))
    assert remedied.omega_h2 == pytest.approx(0.2440, rel=2e-3) and remedied.omega_h2_settled


def test_a_resonance_is_seen_through_non_relativistic_yields_and_a_tower():
    """The parent decays late, so neither its own yields nor a start ten times earlier matter."""
    peak = {"sigma": lambda sqrt_s: 1e-17 * sqrt_s**2 / ((sqrt_s**2 - 1e18) ** 2 + 1e32)}
    model = metasaha.make_model(
        "network",
        counting="total",
        species=[
            {"name": "chi", "mass": 100, "dof": 1, "initial": 0},
            {"name": "P", "mass": 200, "dof": 2},
        ],
        annihilation=[{"pair": ["chi", "chi"], **peak}],
        tower=[{"species": "P", "force": "U(1)", "particle": "scalar", "alpha": 0.01, "n_max": 2}],
        decay=[{"from": "P", "to": "chi", "width": 1e-24}],
    )
    entry = metasaha.compare(model).assumptions[START]
    assert entry.change > 0.05 and entry.remedy.settings["x_start"] < 1e-7


@pytest.mark.parametrize(
    "rate",
    [
        {"sigma_v": 1e-30},
        {"sigma_v": 1e-24},  # It reaches equilibrium, which does not make the start arbitrary.
        {"sigma": lambda sqrt_s: sigma(sqrt_s, 1e-3) + 1e-40},  # It shows only past T = 1e14 GeV.
    ],
)
def test_production_that_never_dies_down_needs_a_reheating_temperature(rate):
    model = freeze_in(rate, x_start=1e-3)
    entry = metasaha.compare(model).assumptions[START]
    assert entry.size > 0.01 and (entry.key, entry.remedy.settings) == ("T_start", {})
    assert "T_start is physical" in entry.warning
    given = metasaha.compare(varied(model, {"T_start": 10}))
    assert given.assumptions[START].status == "holds"


def test_a_function_that_ends_leaves_the_start_unknown():
    def until_100_tev(sqrt_s):
        if sqrt_s > 1e5:
            raise ValueError("out of range")
        return sigma(sqrt_s, 1e-3)

    result = metasaha.compare(freeze_in({"sigma": until_100_tev}, x_start=1e-4))
    (cause,) = result.assumptions.causes
    assert (cause.status, cause.key) == ("unknown", "T_start") and "out of range" in cause.finding
    assert result.verdict.relic_density_safe
