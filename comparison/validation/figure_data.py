"""The numbers behind the figures, each as one tidy table."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from comparison.assumptions.run import Depth
from comparison.compare import run_comparison
from comparison.cross_section import sigmav
from comparison.predict import run_prediction
from comparison.results.comparison import Comparison
from comparison.settings import TIGHTEST_RTOL
from comparison.validation.cases import CASES, TRAPPED_PAIR
from comparison.validation.histories import coloured_mediator
from comparison.validation.paper_claims import PAPER_RATIOS, RAPID, toy
from comparison.validation.random_models import random_model
from comparison.validation.references import coulomb
from coupled.solver import solve_coupled
from darksector import progress
from darksector.building import build_model
from darksector.model import Model
from effective.steady_state import SteadyStates, bound_chemical_potential

SAHA_EFFICIENCIES = (0.0, 0.9, 0.999, 0.99999)
SAHA_POTENTIALS = (1.0, 2.0, 4.0, 6.0)
TOY_VARIANTS: dict[str, dict[str, Any]] = {
    "annihilation only": {"tau_bsf": [0, 0]},
    "no transitions": {},
    "rapid transitions": {"gamma_21": RAPID},
}
CROSS_SECTION_X = (1e2, 1e4, 1e6)


def _compared(model: Model) -> Comparison:
    return run_comparison(model, depth=Depth.SHORTCUT)


def _one_level(decay: float, x_end: float) -> Model:
    return build_model(
        {"kind": "toy", "tau_bsf": [1e16, 0], "gamma_dec": [decay, 0], "x_end": x_end}
    )


def _measured_potentials(decay: float, x_end: float) -> dict[str, float]:
    """The chemical potentials that the coupled system has reached at `x_end`."""
    model = _one_level(decay, x_end)
    free, bound, _ = solve_coupled(model, TIGHTEST_RTOL, 1e-5).yields[-1]
    state = SteadyStates(model)(np.log([x_end]))
    mu_free = np.log(free) - state.log_equilibrium
    mu_bound = float(np.log(bound) - state.log_bound_equilibrium[0, 0])
    # Eq. (29), with 1 - r_B from (27): subtraction would lose five digits where r_B is near 1.
    steady = np.log(state.escape[0, 0] * np.exp(2 * mu_free[0]) + state.efficiency[0, 0])
    return {
        "mu_free": mu_free[0],
        "r": state.efficiency[0, 0],
        "mu_bound": mu_bound,
        "residual": mu_bound - steady,
    }


def saha_relation() -> pd.DataFrame:
    """Eq. (29) at fixed r_B and at fixed mu_free, with points from coupled runs of the toy."""
    from scipy.optimize import brentq

    def decay_for(efficiency: float, x: float) -> float:
        odds = sigmav(_one_level(1e12, 100), x).efficiency[0, 0]
        return float(1e12 * efficiency / (1 - efficiency) * (1 - odds) / odds)

    def coupled_point(efficiency: float, potential: float) -> dict[str, float]:
        def point(x: float) -> dict[str, float]:
            return _measured_potentials(decay_for(efficiency, x), x)

        return point(brentq(lambda x: point(x)["mu_free"] - potential, 10, 60, xtol=1e-4))

    frames = []
    for panel, curves in (("r", SAHA_EFFICIENCIES), ("mu_free", SAHA_POTENTIALS)):
        for fixed, (source, count) in product(curves, (("equation 29", 161), ("coupled", 7))):
            along = np.linspace(0.0, 8.0, count) if count > 7 else np.arange(1.0, 8.0)
            mu, r = np.broadcast_arrays(
                *((along, fixed) if panel == "r" else (fixed, 1 - 10 ** (-0.75 * along)))
            )
            if source == "coupled":
                frame = pd.DataFrame([coupled_point(*pair) for pair in zip(r, mu, strict=True)])
            else:
                frame = pd.DataFrame(
                    {"mu_free": mu, "r": r, "mu_bound": bound_chemical_potential(mu, r)}
                )
            frames.append(frame.assign(fixed=panel, fixed_value=fixed, source=source))
    return pd.concat(frames, ignore_index=True)


def toy_evolution() -> pd.DataFrame:
    frames = []
    for case, (variant, keys) in product(PAPER_RATIOS, TOY_VARIANTS.items()):
        model = toy(case, **keys, x_end=1e6)
        smooth = np.geomspace(10, 1e6, 201)
        parts, history = sigmav(model, smooth), _compared(model).history.table()
        tau = pd.DataFrame({"x": smooth, "tau_eff": parts.sigmav_ann + parts.sigmav_bsf})
        history = history[["x", "yield_equilibrium", "yield_effective", "yield_coupled", "error"]]
        frames += [frame.assign(case=case, variant=variant) for frame in (tau, history)]
    return pd.concat(frames, ignore_index=True)


def toy_transitions(points: int) -> pd.DataFrame:
    rows = []
    for case in PAPER_RATIOS:
        rapid = _compared(toy(case, RAPID)).yield_effective
        for rate in np.geomspace(1e-2, 1e18, points):
            found = _compared(toy(case, float(rate)))
            ratios = {
                "effective": found.yield_effective / rapid,
                "coupled": found.yield_coupled / rapid,
            }
            rows.append({"case": case, "gamma_21": rate, **ratios, "error": found.error})
    return pd.DataFrame(rows)


def margins_along_x() -> pd.DataFrame:
    names = ("u1-scalar-n5", "u1-fermion-n2-no-trans", "toy-trapped-pair")
    tables = [
        _compared(build_model(CASES[name][0])).validity.along_x().assign(case=name)
        for name in names
    ]
    return pd.concat(tables, ignore_index=True)


def error_map(points: int) -> pd.DataFrame:
    """The trapped pair, over its decay and transition rates."""
    rows = []
    grid = list(product(np.geomspace(1e-14, 1e2, points), np.geomspace(1e-14, 1e2, points)))
    for decay, transition in progress.tracked("error map", grid):
        found = _compared(
            build_model({**TRAPPED_PAIR, "gamma_dec": [decay, 0], "gamma_21": transition})
        )
        summary = {key: found.summary()[key] for key in ("error", "margin_33", "lifetime_margin")}
        rows.append({"gamma_dec": decay, "gamma_21": transition, **summary})
    return pd.DataFrame(rows)


def ensemble(count: int) -> pd.DataFrame:
    """The measured error beside the one that `predict` gives without the coupled solver."""
    rows = []
    for seed in progress.tracked("ensemble", range(count)):
        model = random_model(seed)
        found, foreseen = _compared(model), run_prediction(model, depth=Depth.SHORTCUT)
        rows.append(
            {
                "seed": seed,
                "species": len(model.species_names),
                **{key: found.summary()[key] for key in ("error", "margin_33", "lifetime_margin")},
                "error_steady_state": found.budget.steady_state.value,
                "reliable": foreseen.reliable,
                "predicted_error": foreseen.error,
                "called_safe": foreseen.verdict.relic_density_safe,
            }
        )
    return pd.DataFrame(rows)


def tower_size(largest: int) -> pd.DataFrame:
    rows = []
    sizes = [n for n in (1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100) if n <= largest]
    for force, n_max in progress.tracked("towers", list(product(("U(1)", "SU(3)"), sizes))):
        model = coulomb(force=force, particle="scalar", mass=5000, alpha=0.1, n_max=n_max)
        found, parts = _compared(model), sigmav(model, CROSS_SECTION_X)
        keys = ("yield_effective", "error", "bound_fraction", "lifetime_margin")
        rows.append(
            {
                "force": force,
                "n_max": n_max,
                **{key: found.summary()[key] for key in keys},
                **{
                    f"sigmav_bsf({x:.0e})": v
                    for x, v in zip(parts.x, parts.sigmav_bsf, strict=True)
                },
            }
        )
    return pd.DataFrame(rows)


def mediator_width(points: int) -> pd.DataFrame:
    """Dark matter that starts out absent, from a superWIMP through freeze-in to co-annihilation."""
    rows = []
    for width in progress.tracked("widths", np.geomspace(1e-27, 1e-9, points).tolist()):
        model = coloured_mediator(2000, 2060, width, n_max=1, x_start=0.01, x_end=1e9)
        found = _compared(build_model(model))
        keys = ["omega_h2", "omega_h2_steady", "omega_h2_effective", "error", "error_floor"]
        keys += ["error_steady", "error_steady_floor", "late_share", "simplest_safe_solver"]
        rows.append({"width": width, **{key: found.summary()[key] for key in keys}})
    return pd.DataFrame(rows)
