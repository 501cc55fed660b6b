"""Wherever Omega is called settled, applying every remedy at once moves it by under the tolerance.

The remedies are applied here whatever the entries say, so one that wrongly holds is found too.
"""

import numpy as np
import pytest
from helpers import network, run_solver, varied

import metasaha
from comparison.validation.history_audit import audit
from comparison.validation.random_models import random_history, random_model
from comparison.validation.wide_histories import wide_history_keys
from darksector.building import build_model

TOLERANCE = 0.01
FIRST_SEED = 7000


def spread(rng, low, high):
    return float(10 ** rng.uniform(low, high))


def run_keys(rng):
    statistics = str(rng.choice(["relativistic", "non-relativistic"]))
    return {"statistics": statistics, "x_end": spread(rng, 3, 8)}


def toy(rng):
    keys = {"case": str(rng.choice(list("ABC"))), "gamma_21": spread(rng, 0, 20)}
    return metasaha.make_model("toy", **keys, **run_keys(rng))


def of_velocity(rng):
    mass, s_wave = spread(rng, 1, 4), spread(rng, -10, -8)
    rate = {"s_wave": s_wave, "p_wave": s_wave * spread(rng, -3, 2)}
    return metasaha.make_model(
        "network",
        species=[{"name": "chi", "mass": mass, "dof": 2}],
        annihilation=[{"pair": ["chi", "chi"], "sigma_v": rate}],
        **run_keys(rng),
    )


def dark_force(rng, **more):
    keys = {"particle": str(rng.choice(["scalar", "fermion"])), "n_max": int(rng.integers(1, 9))}
    keys |= {"force": "U(1)", "alpha": spread(rng, -2.7, -1.2), "mass": spread(rng, 2, 4)}
    return metasaha.make_model("coulomb", **keys | run_keys(rng) | more)


def dark_photon(rng):
    mass, alpha = spread(rng, 2.5, 4), spread(rng, -2, -1.2)
    screened = {"mediator_mass": mass * alpha * spread(rng, -1.7, 0)}
    return dark_force(rng, mass=mass, alpha=alpha, **screened)


def multiplet(rng):
    keys = {"force": str(rng.choice(["weak", "electroweak"])), "mass": spread(rng, 3, 3.6)}
    keys |= {"representation": 3, "particle": "fermion", "self_conjugate": True, "n_max": 2}
    return metasaha.make_model("coulomb", **keys, **run_keys(rng))


def coloured_partner(rng):
    mass = spread(rng, 2.7, 3.5)
    return metasaha.make_model(
        "network",
        species=[
            {"name": "chi", "mass": mass, "dof": 1},
            {"name": "stop", "splitting": mass * spread(rng, -1.7, -1), "dof": 3},
        ],
        conversion=[{"from": "stop", "to": "chi", "rate": 1e-8}],
        tower=[
            {"species": "stop", "force": "QCD", "particle": "scalar", "n_max": rng.integers(1, 12)}
        ],
        statistics="relativistic",
        x_end=spread(rng, 3, 4.5),
    )


KINDS = {
    toy: 30,
    of_velocity: 40,
    lambda rng: random_model(int(rng.integers(1e6)), healthy=rng.random() < 0.6): 90,
    lambda rng: random_history(int(rng.integers(1e6))): 104,
    dark_force: 10,
    dark_photon: 18,
    multiplet: 4,
    coloured_partner: 4,
}


def every_remedy(model):
    keys = {"statistics": "relativistic", "x_end": min(1e3 * max(model.x_end, 1e5), 1e16)}
    if not model.spec.start_is_meant:
        keys |= model.keys_for_start(min(model.x_start, 1 / model.relative_masses.max()) / 10)
    if model.mass and len(model.species_names) > 1 and not model.spec.towers:
        keys["entropy_injection"] = True
    for tower in model.spec.towers:
        keys |= {tower.key("n_max"): "all", tower.key("unitarise"): True}
        if tower.lacks_the_mass_of_the_w:
            keys[tower.key("force")] = "electroweak"
        if tower.gauge.is_qcd:
            keys["x_end"] = 10 * model.x_end  # The partner is long gone.
    return keys | {f"{key}.v_means": "s" for key in model.spec.velocity_rates}


def moved_by_every_remedy(model, result):
    """With what the levels hold. Where the steady state is exact, it stands for a whole tower."""
    is_exact = model.spec.towers and abs(result.error) < 1e-4 and result.bound_fraction < 1e-4
    solver = "steady" if is_exact else "coupled"
    solved = run_solver(varied(model, every_remedy(model)), solver, 1e-5)
    masses = solved.problem.end_masses[solved.problem.graph.constituents].mean(axis=1)
    held = 0.0 if solved.levels is None else solved.levels[-1] @ masses / solved.weighed
    return solved.abundance * (1 + held) / (result.omega_h2 or result.yield_coupled) - 1


def check_remedies(model, result):
    """Each that is printed is accepted, and leaves less than half its entry, or a harmless rest."""
    for cause in result.assumptions.causes:
        if cause.remedy.settings:
            remedied = varied(model, cause.remedy.settings)
            found = metasaha.compare(remedied, rtol=1e-7).assumptions
            left = sum(entry.size for entry in found if entry.name == cause.name)
            assert left < min(cause.size / 2, TOLERANCE), (model.name, cause, left)


def survey(first_seed):
    """For each model its name, whether it is called settled, and how far the remedies move it."""
    makers = [make for make, count in KINDS.items() for _ in range(count)]
    for seed, make in enumerate(makers, first_seed):
        model = make(np.random.default_rng(seed))
        result = metasaha.compare(model, tolerance=TOLERANCE, rtol=1e-7)
        if seed % 4 == 0:
            check_remedies(model, result)
        try:
            moved = moved_by_every_remedy(model, result)
        except (metasaha.InputError, metasaha.SolverError):
            if result.omega_h2_settled:
                raise
            moved = np.inf
        yield f"{seed} {model.name}", result.omega_h2_settled, moved


def test_what_is_called_settled_does_not_move():
    names, settled, moved = map(np.array, zip(*survey(FIRST_SEED), strict=True))
    firm = np.abs(moved) < TOLERANCE
    print(f"{settled.sum()} settled; {(firm & ~settled).sum()} of {firm.sum()} firm ones are not")
    assert len(names) == 300
    assert names[settled & ~firm].tolist() == []
    assert settled.sum() > 60 and (~firm).sum() > 60
    assert (firm & ~settled).sum() < 0.25 * firm.sum()


@pytest.mark.parametrize("seed", [*range(30), 38, 62, 222, 164, 198])
def test_every_remedy_is_accepted_and_shrinks_its_entry(seed):
    """In the last two, "auto" must see the tail of levels that are not steady."""
    model = build_model(wide_history_keys(seed))
    result = metasaha.compare(model, rtol=1e-7)
    assert [e.finding for e in result.assumptions if "not measured" in e.finding] == []
    check_remedies(model, result)


@pytest.mark.parametrize(
    "keys",
    [
        {"x_end": 200, "g_star": {"T": [1, 1e4], "g_s": [90, 100], "g_rho": [90, 100]}},
        {"x_end": 200, "sigma_v": {"x": [1, 200], "values": [2e-9, 3e-9]}},
        {"x_start": 40, "sigma_v": {"x": [40, 1e5], "values": [2e-9, 3e-9]}},
        {
            "sigma_v": {"x": [1e-3, 30], "values": [1e-40, 1e-33]},
            "species": [{"name": "chi", "mass": 1, "dof": 1}, {"name": "P", "mass": 1e3, "dof": 1}],
            "decay": [{"from": "P", "to": "chi", "lifetime": 1e2}],
            "x_end": 30,
        },
    ],
)
def test_a_remedy_that_needs_a_longer_table_says_so(keys):
    model = network(**keys)
    result = metasaha.compare(model)
    assert any(cause.remedy.settings.get("extrapolate") for cause in result.assumptions.causes)
    check_remedies(model, result)


@pytest.mark.parametrize("seed", [200360, 300895])
def test_two_small_changes_that_reinforce_each_other_are_not_settled(seed):
    """Statistics with injection, and the tail with more shells: 1% is passed only together."""
    assert audit(seed).outcome == "safe"
