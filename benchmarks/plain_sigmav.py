"""The usual way to the effective cross-section: direct thermal integrals, and SciPy's sparse LU.

It uses the same compiled radial integrals as the product, the fewest velocities that reach 1e-6,
and the best ordering for the LU. The model is a U(1) scalar.
"""

import numpy as np
from scipy import sparse

from benchmarks.peers import natural_lu
from darksector.numerics.arrays import Floats
from darksector.numerics.thermal_average import log_maxwell, thermal_velocity
from darksector.towers.coulomb.capture import partial_waves
from darksector.towers.coulomb.gauge import Gauge
from darksector.towers.coulomb.transitions import dipole_table
from darksector.towers.force import REDUCED_MASS
from darksector.towers.group_factors import width_factor

LOG_VELOCITY_STEP = 0.2


class PlainCrossSection:
    def __init__(self, mass: float, alpha: float, n_max: int) -> None:
        self.mass, self.alpha, self.n_max, self.force = mass, alpha, n_max, Gauge(1, alpha)
        shell, ell = np.tril_indices(n_max)
        self.binding = REDUCED_MASS / 2 * (alpha / (shell + 1)) ** 2
        self.weight = (2 * ell + 1) * (1 - self.binding / 2) ** 1.5
        factor = width_factor(self.force.representation, 0, "scalar", alpha, 0)
        self.decay = (ell == 0) * factor * self.force.densities_at_origin(n_max)[shell]
        self.links = links = dipole_table.__wrapped__((alpha,) * n_max)
        self.order = np.argsort(-ell, kind="stable")
        place, diagonal = np.argsort(self.order), np.arange(len(ell))
        rows = place[np.concatenate([links.upper, links.lower, diagonal])]
        columns = place[np.concatenate([links.lower, links.upper, diagonal])]
        # The pattern is built once; its entries record which rate goes where.
        self.matrix = sparse.csc_matrix((np.arange(1.0, len(rows) + 1), (rows, columns)))
        self.source = self.matrix.data.astype(int) - 1

    def _capture(self, x: float) -> Floats:
        thermal = thermal_velocity(REDUCED_MASS, x)
        averages = []
        for n in range(1, self.n_max + 1):
            slowest = 3e-4 * min(thermal, self.alpha / n**1.5)
            v = np.exp(np.arange(np.log(slowest), np.log(5 * thermal), LOG_VELOCITY_STEP))
            weights = (
                LOG_VELOCITY_STEP * v * np.exp(log_maxwell(v, np.array([REDUCED_MASS * x]))[:, 0])
            )
            weights /= -np.expm1(-x * REDUCED_MASS / 2 * ((self.alpha / n) ** 2 + v**2))
            averages.append(np.add(*partial_waves(self.force, n, self.alpha, v)) @ weights)
        return np.concatenate(averages)

    def __call__(self, x: float) -> float:
        """The bound-state part of (24), in GeV^-2."""
        links, capture = self.links, self._capture(x)
        ionisation = capture * (4 * np.pi * x) ** -1.5 * np.exp(-x * self.binding) / self.weight
        down = self.alpha * links.rate / -np.expm1(-x * links.frequency)[links.line]
        up = down * np.exp(-x * links.frequency)[links.line]
        up *= self.weight[links.upper] / self.weight[links.lower]
        total = self.decay + ionisation + np.bincount(links.upper, down, len(capture))
        total += np.bincount(links.lower, up, len(capture))
        self.matrix.data = np.concatenate([-down, -up, total])[self.source]
        efficiency = natural_lu(self.matrix).solve(self.decay[self.order])
        return float(capture[self.order] @ efficiency) / self.mass**2
