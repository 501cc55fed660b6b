"""Seeded random networks, from healthy to badly broken, for checks that hold for any model."""

from itertools import combinations
from typing import Any

import numpy as np

from darksector.building import build_model
from darksector.constants import PLANCK_MASS
from darksector.model import Model


def random_model(seed: int, max_levels: int = 6, healthy: bool = False) -> Model:
    """One to three species. Unless `healthy`, rates range from far below H to far above it."""
    rng = np.random.default_rng(seed)

    def spread(low: float, high: float) -> float:
        return float(10 ** rng.uniform(low, high))

    mass = spread(2, 4)
    hubble = 17 * (mass / 25) ** 2 / PLANCK_MASS  # Near freeze-out.
    slowest = 7.0 if healthy else float(rng.choice([-7, -3, 1, 6]))
    names = ["a", "b", "c"][: rng.choice([1, 1, 1, 2, 3])]
    sigma_v = spread(-10, -7.5)
    levels: list[dict[str, Any]] = [
        {
            "name": f"B{k}",
            "pair": [str(name) for name in rng.choice(names, 2)],
            "binding_energy": mass * spread(-4.5, -1.7),
            "dof": int(rng.integers(1, 8)),
            "capture": {"value": sigma_v * spread(-2, 2), "x_power": rng.choice([0, 0.3, 0.5])},
            "decay": hubble * spread(slowest, slowest + 7) * (healthy or rng.random() > 0.2),
        }
        for k in range(rng.integers(2, max_levels + 1))
    ]
    splitting = dict(
        zip(names, [0.0, *sorted(mass * spread(-3, -1.2) for _ in names[1:])], strict=True)
    )
    levels.sort(
        key=lambda level: level["binding_energy"] - sum(splitting[n] for n in level["pair"])
    )
    keys = {
        "kind": "network",
        "name": f"random-{seed}",
        "x_end": spread(4, 8),
        "g_star": 100.0,
        "species": [
            {"name": name, "mass": mass + splitting[name], "dof": int(rng.integers(1, 5))}
            for name in names
        ],
        "annihilation": [{"pair": [n, n], "sigma_v": sigma_v * spread(-1, 1)} for n in names],
        "conversion": [
            {"from": name, "to": "a", "rate": hubble * spread(max(slowest, 0), 13)}
            for name in names[1:]
        ],
        "bound": levels,
        "transition": [
            {"from": upper["name"], "to": lower["name"], "rate": hubble * spread(slowest, 15)}
            for (k, upper), (j, lower) in combinations(enumerate(levels), 2)
            if (healthy and j == k + 1) or rng.random() < 0.6
        ],
    }
    return build_model(keys)


def random_history(seed: int) -> Model:
    return build_model(history_keys(seed))


def history_keys(seed: int) -> dict[str, Any]:
    """Two to four species up to 1e4 apart in mass, with decays, empty starts and levels."""
    rng = np.random.default_rng([seed, 1])

    def spread(low: float, high: float) -> float:
        return float(10 ** rng.uniform(low, high))

    names = ["a", "b", "c", "d"][: rng.choice([2, 2, 3, 4])]
    lightest = spread(0, 3)
    ratios = sorted(spread(0, 4) if rng.random() < 0.6 else 1 + spread(-2, 0) for _ in names[1:])
    mass = dict(zip(names, lightest * np.array([1.0, *ratios]), strict=True))
    hubble = {name: 17 * (mass[name] / 25) ** 2 / PLANCK_MASS for name in names}
    sigma_v = {name: spread(-4, 0) / mass[name] ** 2 for name in names}
    annihilating = [name for name in names if name == names[-1] or rng.random() < 0.6]
    lighter = {name: str(rng.choice(names[:k])) for k, name in enumerate(names) if k}
    # A species that cannot annihilate must be fed, so each heavier one keeps a link downward.
    fed = len(annihilating) < len(names)
    links = {
        name: rng.choice(["decay", "decay", "conversion", "none"][: 4 - fed]) for name in lighter
    }
    if "a" not in annihilating:
        lighter[names[-1]] = "a"
    levels: list[dict[str, Any]] = []
    for k in range(rng.integers(0, 5)):
        first = str(rng.choice(names))
        pair = [first, first if rng.random() < 0.8 else str(rng.choice(names))]
        light, heavy = min(pair), max(pair)
        levels.append(
            {
                "name": f"B{k}",
                "pair": pair,
                "binding_energy": mass[light] * spread(-4, -1.7),
                "dof": int(rng.integers(1, 8)),
                "capture": {
                    "value": sigma_v[heavy] * spread(-2, 2),
                    "x_power": rng.choice([0, 0.5]),
                },
                "decay": hubble[heavy] * spread(-4, 14) * (rng.random() > 0.2),
            }
        )
    levels.sort(key=lambda level: level["binding_energy"] - sum(mass[n] for n in level["pair"]))
    return {
        "kind": "network",
        "name": f"history-{seed}",
        "x_end": spread(3, 7),
        "g_star": 100.0,
        "statistics": str(rng.choice(["relativistic", "non-relativistic"])),
        "x_start": spread(-2, 0) / ratios[-1] if rng.random() < 0.5 else None,
        "species": [
            {
                "name": name,
                "mass": mass[name],
                "dof": int(rng.integers(1, 5)),
                "initial": rng.choice([0, 0, 1, 1, 1, 3] if name in annihilating else [0, 0, 0, 1]),
            }
            for name in names
        ],
        "annihilation": [{"pair": [n, n], "sigma_v": sigma_v[n]} for n in annihilating],
        **{
            kind: [
                {"from": name, "to": lighter[name], rate: hubble[name] * spread(-10, 12)}
                for name in lighter
                if links[name] == kind
            ]
            for kind, rate in (("decay", "width"), ("conversion", "rate"))
        },
        "bound": levels,
        "transition": [
            {
                "from": upper["name"],
                "to": lower["name"],
                "rate": hubble[max(upper["pair"])] * spread(-3, 15),
            }
            for upper, lower in combinations(levels, 2)
            if rng.random() < (0.7 if sorted(upper["pair"]) == sorted(lower["pair"]) else 0.1)
        ],
    }
