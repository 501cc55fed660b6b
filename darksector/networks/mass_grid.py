"""Reduces a table over (m, x), or one in another species' x, to a plain table for this model."""

from typing import NamedTuple

import numpy as np

from darksector.errors import InputError
from darksector.files.fields import RateKeys
from darksector.files.rate_tables import SAME_MASS
from darksector.networks.table_rows import extension_error, log_miss, log_rate
from darksector.numerics.arrays import Floats

_SAME_POINT = 1e-9


class _Slice(NamedTuple):
    """The rows of one mass, by ascending x or v."""

    mass: float
    points: Floats
    values: Floats

    def covers(self, points: Floats) -> bool:
        low, high = self.points[0] * (1 - _SAME_POINT), self.points[-1] * (1 + _SAME_POINT)
        return bool(low <= points[0] and points[-1] <= high)

    def at(self, points: Floats) -> Floats:
        """Monotone cubics in log-log, and straight lines next to a zero."""
        from scipy.interpolate import PchipInterpolator

        values = np.interp(points, self.points, self.values)
        positive = (self.points > 0) & (self.values > 0)
        if positive.sum() > 1:
            smooth = np.interp(points, self.points, positive) == 1
            spline = PchipInterpolator(np.log(self.points[positive]), np.log(self.values[positive]))
            values[smooth] = np.exp(spline(np.log(points[smooth])))
        return np.asarray(values)


def _slices(keys: RateKeys, key: str) -> list[_Slice]:
    masses, values = np.array(keys.m), np.array(keys.values)
    points = np.array(keys.x or keys.v or keys.T)
    if keys.T is not None:
        if not points.all():
            raise InputError(f"{key}: a table over masses cannot have T = 0. Remove those rows.")
        points = masses / points  # Rates at different masses are alike at one x, not at one T.
    order = np.lexsort((points, masses))
    blocks = np.split(order, np.flatnonzero(np.diff(masses[order])) + 1)
    return [_Slice(masses[rows[0]], points[rows], values[rows]) for rows in blocks]


def _shared_points(lower: _Slice, upper: _Slice) -> Floats:
    points = np.union1d(lower.points, upper.points)
    low, high = max(lower.points[0], upper.points[0]), min(lower.points[-1], upper.points[-1])
    points = points[(points >= low) & (points <= high)]
    return np.asarray(points[np.diff(points, prepend=-1.0) > _SAME_POINT * points])


def _between(slices: list[_Slice], mass: float, key: str) -> _Slice:
    """Monotone cubics in log-log along the mass, and a power law beyond the ends."""
    from scipy.interpolate import PchipInterpolator

    k = int(np.clip(np.searchsorted([s.mass for s in slices], mass), 1, len(slices) - 1))
    lower, upper = slices[k - 1], slices[k]
    points = _shared_points(lower, upper)
    if np.count_nonzero(points) < 2:
        raise InputError(
            f"{key}: the rows for m = {lower.mass:g} and {upper.mass:g} GeV share no range, so "
            "nothing can be interpolated between them. Extend them until they overlap."
        )
    share = np.log(mass / lower.mass) / np.log(upper.mass / lower.mass)
    ends = {side.mass: side.at(points) for side in (lower, upper)}
    below, above = ends.values()
    values = np.maximum(below + share * (above - below), 0.0)  # Stays only next to a zero.
    positive = (below > 0) & (above > 0)
    logs = {end: np.log(found[positive]) for end, found in ends.items()}
    if not 0 <= share <= 1:
        values[positive] = np.exp((1 - share) * logs[lower.mass] + share * logs[upper.mass])
    elif positive.any():
        # The next mass on each side sets the slope, if it has the whole range.
        for outer in slices[max(k - 2, 0) : k - 1] + slices[k + 1 : k + 2]:
            if outer.covers(points) and (found := outer.at(points)[positive]).all():
                logs[outer.mass] = np.log(found)
        masses = sorted(logs)
        spline = PchipInterpolator(np.log(masses), [logs[m] for m in masses])
        values[positive] = np.exp(spline(np.log(mass)))
    return _Slice(mass, points, values)


def _error_in_mass(slices: list[_Slice], found: _Slice, key: str) -> Floats:
    """In ln(rate): from leaving out either of the two nearest masses, or from the extension."""
    masses, errors = [side.mass for side in slices], np.zeros(len(found.points))
    k = int(np.clip(np.searchsorted(masses, found.mass), 1, len(slices) - 1))
    for dropped in {k - 1, k} - {0, len(slices) - 1}:
        coarse = _between(slices[:dropped] + slices[dropped + 1 :], found.mass, key)
        shared = (found.points >= coarse.points[0]) & (found.points <= coarse.points[-1])
        miss = log_miss(log_rate(coarse.at(found.points)), log_rate(found.values))
        errors = np.maximum(errors, miss * shared)
    beyond = np.abs(np.log(found.mass / np.clip([found.mass], masses[0], masses[-1])))
    return np.asarray(errors + extension_error(beyond))


def _at_mass(
    keys: RateKeys, key: str, mass: float, extrapolate: bool, warnings: list[str]
) -> _Slice:
    slices = _slices(keys, key)
    nearest = min(slices, key=lambda found: abs(np.log(found.mass / mass)))
    low, high = slices[0].mass, slices[-1].mass
    inside = low < mass < high
    if abs(nearest.mass / mass - 1) <= (1e-12 if inside else SAME_MASS):
        return nearest
    if len(slices) == 1:
        raise InputError(
            f"{key}: {keys.source} holds m = {low:.8g} GeV alone, but the run needs {mass:.8g} "
            "GeV. Use that mass, or add rows for other masses."
        )
    if not inside:
        gap = (
            f"{key}: {keys.source} covers m = {low:.6g} to {high:.6g} GeV, but the run needs "
            f"{mass:.8g} GeV."
        )
        if not extrapolate:
            raise InputError(f"{gap} Extend the table, change the mass, or set extrapolate = true.")
        warnings.append(f"{gap} It was extrapolated in mass as a power law.")
    found = _between(slices, mass, key)
    if not keys.add_error:
        return found
    return found._replace(values=found.values * np.exp(_error_in_mass(slices, found, key)))


def plain_table(
    keys: RateKeys, key: str, mass: float, lightest: float, extrapolate: bool, warnings: list[str]
) -> RateKeys:
    """`mass` is the one that the table's m and x refer to; the model's x goes by `lightest`."""
    extrapolate = extrapolate or keys.extrapolate
    if keys.m is None:
        found = _Slice(mass, np.array(keys.x), np.array(keys.values))
    else:
        found = _at_mass(keys, key, mass, extrapolate, warnings)
    plain = {"m": None, "mass_of": None, "T": None, "values": found.values.tolist()}
    if keys.v is not None:
        return keys.model_copy(update={**plain, "v": found.points.tolist()})
    x = found.points * (lightest / mass)
    return keys.model_copy(update={**plain, "x": x.tolist()})
