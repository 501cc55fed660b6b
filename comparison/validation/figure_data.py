"""The numbers behind the figures, each as a plan for one tidy table."""

from functools import partial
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
from comparison.validation.plans import Plan, Row, point_by_point, rows_of
from comparison.validation.random_models import random_model
from comparison.validation.references import coulomb
from coupled.solver import solve_coupled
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


def _saha_curve(panel: str, fixed: float) -> list[Row]:
    from scipy.optimize import brentq

    def decay_for(efficiency: float, x: float) -> float:
        odds = sigmav(_one_level(1e12, 100), x).efficiency[0, 0]
        return float(1e12 * efficiency / (1 - efficiency) * (1 - odds) / odds)

    def coupled_point(efficiency: float, potential: float) -> dict[str, float]:
        def point(x: float) -> dict[str, float]:
            return _measured_potentials(decay_for(efficiency, x), x)

        return point(brentq(lambda x: point(x)["mu_free"] - potential, 10, 60, xtol=1e-4))

    frames = []
    for source, along in (
        ("equation 29", np.linspace(0.0, 8.0, 161)),
        ("coupled", np.arange(1.0, 8.0)),
    ):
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
    return rows_of(frames)


def saha_relation() -> Plan:
    """Eq. (29) at fixed r_B and at fixed mu_free, with points from coupled runs of the toy."""
    curves = [*product(["r"], SAHA_EFFICIENCIES), *product(["mu_free"], SAHA_POTENTIALS)]
    return [partial(_saha_curve, *curve) for curve in curves]


def _toy_run(case: str, variant: str) -> list[Row]:
    model, smooth = toy(case, **TOY_VARIANTS[variant], x_end=1e6), np.geomspace(10, 1e6, 201)
    parts, history = sigmav(model, smooth), _compared(model).history.table()
    tau = pd.DataFrame({"x": smooth, "tau_eff": parts.sigmav_ann + parts.sigmav_bsf})
    history = history[["x", "yield_equilibrium", "yield_effective", "yield_coupled", "error"]]
    return rows_of([frame.assign(case=case, variant=variant) for frame in (tau, history)])


def toy_evolution() -> Plan:
    return [partial(_toy_run, *run) for run in product(PAPER_RATIOS, TOY_VARIANTS)]


def _toy_transitions(case: str, points: int) -> list[Row]:
    rows, rapid = [], _compared(toy(case, RAPID)).yield_effective
    for rate in np.geomspace(1e-2, 1e18, points):
        found = _compared(toy(case, float(rate)))
        ratios = {
            "effective": found.yield_effective / rapid,
            "coupled": found.yield_coupled / rapid,
        }
        rows.append({"case": case, "gamma_21": rate, **ratios, "error": found.error})
    return rows


def toy_transitions(points: int) -> Plan:
    return [partial(_toy_transitions, case, points) for case in PAPER_RATIOS]


def _margins(name: str) -> list[Row]:
    return rows_of([_compared(build_model(CASES[name][0])).validity.along_x().assign(case=name)])


def margins_along_x() -> Plan:
    names = ("u1-scalar-n5", "u1-fermion-n2-no-trans", "toy-trapped-pair")
    return [partial(_margins, name) for name in names]


def _of_summary(found: Comparison, *keys: str) -> Row:
    summary = found.summary()
    return {key: summary[key] for key in keys}


def _trapped_pair(decay: float, transition: float) -> Row:
    found = _compared(
        build_model({**TRAPPED_PAIR, "gamma_dec": [decay, 0], "gamma_21": transition})
    )
    summary = _of_summary(found, "error", "margin_33", "lifetime_margin")
    return {"gamma_dec": decay, "gamma_21": transition, **summary}


def error_map(points: int) -> Plan:
    """The trapped pair, over its decay and transition rates."""
    rates = np.geomspace(1e-14, 1e2, points)
    return point_by_point(_trapped_pair, product(rates, rates), points)


def _random_model(seed: int) -> Row:
    model = random_model(seed)
    found, foreseen = _compared(model), run_prediction(model, depth=Depth.SHORTCUT)
    return {
        "seed": seed,
        "species": len(model.species_names),
        **_of_summary(found, "error", "margin_33", "lifetime_margin"),
        "error_steady_state": found.budget.steady_state.value,
        "reliable": foreseen.reliable,
        "predicted_error": foreseen.error,
        "called_safe": foreseen.verdict.relic_density_safe,
    }


def ensemble(count: int) -> Plan:
    """The measured error beside the one that `predict` gives without the coupled solver."""
    return point_by_point(_random_model, product(range(count)), 10)


def _tower(force: str, n_max: int) -> Row:
    model = coulomb(force=force, particle="scalar", mass=5000, alpha=0.1, n_max=n_max)
    found, parts = _compared(model), sigmav(model, CROSS_SECTION_X)
    return {
        "force": force,
        "n_max": n_max,
        **_of_summary(found, "yield_effective", "error", "bound_fraction", "lifetime_margin"),
        **{f"sigmav_bsf({x:.0e})": v for x, v in zip(parts.x, parts.sigmav_bsf, strict=True)},
    }


def tower_size(largest: int) -> Plan:
    sizes = [n for n in (1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100) if n <= largest]
    return point_by_point(_tower, product(("U(1)", "SU(3)"), sizes))


def _mediator(width: float) -> Row:
    model = coloured_mediator(2000, 2060, width, n_max=1, x_start=0.01, x_end=1e9)
    keys = ["omega_h2", "omega_h2_steady", "omega_h2_effective", "error", "error_floor"]
    keys += ["error_steady", "error_steady_floor", "late_share", "simplest_safe_solver"]
    return {"width": width, **_of_summary(_compared(build_model(model)), *keys)}


def mediator_width(points: int) -> Plan:
    """Dark matter that starts out absent, from a superWIMP through freeze-in to co-annihilation."""
    return point_by_point(_mediator, product(np.geomspace(1e-27, 1e-9, points).tolist()))
