"""The changes to a model that span its band, and what they leave out."""

from typing import Any, NamedTuple

import numpy as np

from darksector.cosmology.expansion import VaryingDof, evaluate_dof
from darksector.cosmology.universe import Universe
from darksector.model import Model
from darksector.numerics.arrays import Floats

BATH, DOF = "scattering on the bath", "degrees of freedom"
_SCALE_FACTORS = {"halved": 0.5, "doubled": 2.0}
_TABLE_STEP = 0.15
"""In ln T."""


class Change(NamedTuple):
    source: str
    setting: str
    keys: dict[str, Any]


def dof_uncertainty(log_temperature: Floats) -> Floats:
    """Relative, of g_s and g_rho alike: our own estimate of how far published tables differ.

    It is 1% above 10 MeV, and rises to 10% around the QCD crossover.
    """
    plasma = 0.01 / (1 + 0.005 / np.exp(log_temperature)) ** 2
    return np.asarray(plasma + 0.09 * np.exp(-(((log_temperature - np.log(0.4)) / 1.2) ** 2) / 2))


def dof_table(universe: Universe, deviations: float) -> dict[str, Any]:
    """For the key g_star: the universe's own, moved by so many times their uncertainty."""
    hottest, coldest = universe.log_temperature(np.log(universe.span))
    # Heating and a dark temperature move the range a little with the table itself.
    t = np.arange(coldest - 1, hottest + 1, _TABLE_STEP)
    if isinstance(universe.dof, VaryingDof):
        knots = universe.dof.knots[(universe.dof.knots > t[0]) & (universe.dof.knots < t[-1])]
        apart = np.abs(t[:, None] - knots).min(axis=1, initial=np.inf) > _TABLE_STEP / 2
        t = np.union1d(t[apart], knots)
    g_s, g_rho = np.array(evaluate_dof(universe.dof, t)[:2]) * (1 + deviations * dof_uncertainty(t))
    columns = {"T": np.exp(t), "g_s": g_s, "g_rho": g_rho}
    return {name: column.tolist() for name, column in columns.items()} | {"extrapolate": True}


def changes(model: Model) -> list[Change]:
    """All towers change together."""
    towers, found = model.spec.towers, []
    running = [tower for tower in towers if tower.gauge.runs]
    for key in ("hard_scale", "soft_scale") if running else ():
        for setting, factor in _SCALE_FACTORS.items():
            keys = {tower.key(key): factor * getattr(tower.gauge, key) for tower in running}
            found.append(Change(key.replace("_", " "), setting, keys))
    unbathed = (t for t in towers if t.meets_a_bath and not (t.gauge.bath or t.is_massive))
    if switches := {tower.key("bath_scattering"): True for tower in unbathed}:
        found.append(Change(BATH, "on", switches))
    assert model.universe
    for setting, deviations in (("fewer", -1), ("more", 1)):
        found.append(Change(DOF, setting, {"g_star": dof_table(model.universe, deviations)}))
    return found


def not_covered(model: Model) -> tuple[str, ...]:
    gauges = [tower.gauge for tower in model.spec.towers]
    bathed = [tower for tower in model.spec.towers if tower.meets_a_bath]
    gaps = {
        "the assumptions of the run, which are listed apart": True,
        "kinetic equilibrium, and thermal masses": True,
        "errors in the rates that you gave": model.inputs["kind"] == "network",
        "higher orders in a fixed coupling": not all(gauge.runs for gauge in gauges),
        "screening of the potential by the plasma": bool(gauges),
        "scattering on the bath, with a massive mediator": any(t.is_massive for t in bathed),
        "the bath beyond its first order": any(not t.is_massive for t in bathed),
        "alpha_s below freeze_scale, and confinement": any(gauge.is_qcd for gauge in gauges),
        "mass splittings within a multiplet": any(gauge.is_weak for gauge in gauges),
    }
    return tuple(gap for gap, applies in gaps.items() if applies)
