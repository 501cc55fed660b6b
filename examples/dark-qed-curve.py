"""The dark-QED curve alpha(m) for Omega h^2 = 0.120, in four approximations (a Python script)."""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import metasaha

APPROXIMATIONS = {
    "tree level": {"sommerfeld": False, "bound_states": False},
    "Sommerfeld factor": {"bound_states": False},
    "ground state": {"n_max": 1},
    "excited levels, n ≤ 10": {"n_max": 10},
}
STYLES = [("#666666", ":"), ("#0072B2", "--"), ("#009E73", "-."), ("#D55E00", "-")]


def main(points: int) -> None:
    masses = np.geomspace(100, 30_000, points)
    curves = {}
    for label, keys in APPROXIMATIONS.items():
        model = metasaha.make_model(
            "coulomb", force="U(1)", particle="fermion", mass=1000, alpha=0.03, **keys
        )
        curve = metasaha.relic_curve(model, "alpha", {"mass": masses}, between=(1e-3, 2))
        curves[label] = curve["value"].to_numpy()
    table = pd.DataFrame(curves, index=pd.Index(masses, name="mass"))
    table.to_csv("dark-qed-curve.csv")
    print(table)

    figure, axes = plt.subplots(figsize=(4.5, 3.5), layout="constrained")
    for label, (colour, dashes) in zip(table, STYLES, strict=True):
        axes.loglog(masses, table[label], dashes, color=colour, label=label)
    axes.set(xlabel="$m$ [GeV]", ylabel=r"$\alpha$", title=r"Dark QED at $\Omega h^2 = 0.120$")
    axes.legend()
    figure.savefig("dark-qed-curve.png", dpi=200)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 16)
