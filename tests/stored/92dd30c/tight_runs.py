"""A program written against commit 92dd30c, whose calls did not keep the model's tolerance."""

import metasaha as ms

model = ms.load_model("models/forbidden.toml", {"x_end": 1e4}, tolerance=1e-9)
masses = {"species.chi.mass": [100, 101]}


def scan():
    return ms.scan(model, masses, out="scan", workers=1)


def curve():
    key = "annihilation.0.sigma_v"
    return ms.relic_curve(model, key, masses, solver="steady", out="curve", workers=1)
