"""What unstable species hand on to the stable ones, and what they still hold at the end."""

import numpy as np

from coupled.rates import equilibrium_yields
from darksector.numerics.arrays import Flags, Floats
from darksector.problem import Problem

# A parent has frozen out once it is slow, and this far above its equilibrium yield.
_FROZEN_ABOVE, _SLOW_FROM = 2.0, 3.0
_NOTICEABLE_SHARE = 1e-4


def _is_stable(problem: Problem) -> Flags:
    """Whether most of each species is still there today."""
    return np.diag(problem.survivors) > 0.5


def late_share(problem: Problem, u: Floats, species: Floats) -> float:
    """Of Omega, what stable species gain from their lowest yield after a parent's freeze-out.

    `species` is [point, species]. A parent that is still there at the end counts as arrived.
    """
    stable, final = _is_stable(problem), species[-1] @ problem.survivors
    if stable.all() or not final.any():
        return 0.0
    alone = problem.probed(problem.rates.without_levels()).network
    equilibrium = np.array([equilibrium_yields(alone, point)[0] for point in u])
    frozen = species > _FROZEN_ABOVE * equilibrium + 1e-12 * final.sum()
    frozen &= (np.outer(np.exp(u), problem.relative_masses) > _SLOW_FROM) & ~stable
    after = np.logical_or.accumulate(frozen @ (problem.survivors > 0), axis=0)
    lowest = np.minimum(np.where(after, species, np.inf).min(axis=0), final)
    return float(problem.relative_masses @ (final - lowest) / (problem.relative_masses @ final))


def undecayed_warnings(problem: Problem, final: Floats) -> list[str]:
    if len(final) == 1:
        return []
    names = problem.species_names
    shares = final * problem.end_masses / (problem.weighed_yield(final) or 1.0)
    return [
        f"The unstable species {names[j]!r} still holds {shares[j]:.2%} of Omega at "
        "x_end. It is counted as what it will end as. Raise x_end to follow it."
        for j in np.flatnonzero(~_is_stable(problem) & (shares > _NOTICEABLE_SHARE))
    ]
