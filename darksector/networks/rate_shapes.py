"""A user's table or function, as the logarithm of a rate along the logarithm of its variable."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from darksector.errors import InputError
from darksector.files.fields import LARGEST_RATE
from darksector.networks import thresholds
from darksector.networks.table_rows import Rows, log_rate
from darksector.numerics.arrays import Flags, Floats
from darksector.numerics.curves import LOG_ZERO
from darksector.numerics.peaks import Shape

_NUDGES = (1e-15, 1e-13, 1e-11)
# Over the threshold. Nearer to it than this, rounding in sqrt(s) is noise in the energy above it.
_NOISY_BELOW, AT_THRESHOLD = 1e-6, 1e-11
_POINTS_WHERE_NOISY = 60
# Of the step to the next row. A zero this near above a threshold is at it, but for rounding.
_ROUNDED_THRESHOLD = 0.01
_ROWS_OF_A_WAVE = 3


class Table(NamedTuple):
    points: Floats
    """They ascend."""
    values: Floats
    what: str
    warnings: list[str]
    add_error: bool = False

    def only(self, rows: Flags | slice) -> "Table":
        return self._replace(points=self.points[rows], values=self.values[rows])

    def shows_a_wave(self) -> bool:
        return np.count_nonzero(self.values[:_ROWS_OF_A_WAVE]) == _ROWS_OF_A_WAVE


def _through(variable: str, table: Table, threshold: thresholds.Threshold | None = None) -> Shape:
    """For positive points. With `threshold`, the axis starts from one."""
    rows = Rows.of(table.points, table.values, table.what, variable, table.warnings)
    logarithm = rows.curve(table.add_error)
    if threshold:
        plain = rows.curve(False) if table.add_error else logarithm
        logarithm = thresholds.continued(
            threshold, rows.knots[0], plain, logarithm, table.add_error
        )
    # A cubic needs few terms, but the logarithm of a line that ends at zero needs many.
    terms = 6 if np.count_nonzero(np.diff(rows.logs > LOG_ZERO)) < 10 else 16
    return Shape(variable, logarithm, rows.knots, terms, rows.scatter)


def tabulated(variable: str, table: Table) -> Shape:
    """A row at 0 is joined to the next by a straight line, in v^2 if the table is in v."""
    if table.points[0] > 0:
        return _through(variable, table)
    at_origin, rest = table.values[0], table.only(table.points > 0)
    if variable == "v" and not at_origin and rest.shows_a_wave():
        return _through(variable, rest, thresholds.AT_REST)
    shape, power = _through(variable, rest), 2 if variable == "v" else 1
    ends = np.append(at_origin, np.exp(shape.logarithm(shape.knots[:1])))

    def logarithm(log_point: Floats) -> Floats:
        share = np.exp(power * np.minimum(log_point - shape.knots[0], 0.0))
        line = log_rate(np.interp(share, [0, 1], ends))
        return np.where(log_point < shape.knots[0], line, shape.logarithm(log_point))

    return shape._replace(logarithm=logarithm)


def _checked(
    function: Callable[[float], float], variable: str, key: str
) -> Callable[[Floats], Floats]:
    def value_at(point: float) -> float:
        try:
            value = float(function(point))
        except Exception as error:
            raise InputError(
                f"{key}: the function fails at {variable} = {point:.6g} with {error!r}. "
                "It must take one number and return one number."
            ) from error
        if not 0 <= value <= LARGEST_RATE:
            raise InputError(
                f"{key}: the function gives {value} at {variable} = {point:.6g}. "
                "A rate must be finite and not negative."
            )
        return value

    def value_near(point: float) -> float:
        try:
            return value_at(point)
        except InputError:
            # Halving ends on the very point where a threshold such as 1/sqrt(v - v0) is singular.
            for nudge in _NUDGES:
                with suppress(InputError):
                    return value_at(point * (1 + nudge))
            raise

    return lambda points: np.array([value_near(point) for point in points.tolist()])


def sampled(function: Callable[[float], float], variable: str, key: str) -> Shape:
    values = _checked(function, variable, key)
    return Shape(variable, lambda logs: log_rate(values(np.exp(logs))), may_hide_peaks=True)


def _energy_above(threshold: float) -> str:
    return f"sqrt_s - {threshold:.9g} GeV"


def sampled_above(function: Callable[[float], float], threshold: float, key: str) -> Shape:
    """A function of sqrt_s, along the energy above `threshold` in GeV."""
    values, variable = _checked(function, "sqrt_s", key), _energy_above(threshold)
    points = threshold * (1 + np.geomspace(AT_THRESHOLD, _NOISY_BELOW, _POINTS_WHERE_NOISY))
    near = tabulated(variable, Table(points - threshold, values(points), key, []))

    def logarithm(log_above: Floats) -> Floats:
        logs, is_far = np.empty_like(log_above), log_above > near.knots[-1]
        logs[is_far] = log_rate(values(threshold + np.exp(log_above[is_far])))
        logs[~is_far] = near.logarithm(log_above[~is_far])
        return logs

    return Shape(variable, logarithm, near.knots, may_hide_peaks=True)


def _from_its_opening(table: Table, zero: float, threshold: float, pair_mass: float) -> Shape:
    """`table` has the rows after the last zero, which is at sqrt_s = `zero`."""
    is_later = zero - threshold > _ROUNDED_THRESHOLD * (table.points[0] - threshold)
    opens = zero if is_later else threshold
    kind = thresholds.OF_THE_PAIR if opens == pair_mass else thresholds.OF_THE_PRODUCTS
    shape = _through(_energy_above(opens), table._replace(points=table.points - opens), kind)
    if not is_later:
        return shape
    delay = opens - threshold

    def logarithm(log_above: Floats) -> Floats:
        energy = np.exp(log_above) - delay
        return np.where(energy > 0, shape.logarithm(np.log(np.maximum(energy, 1e-300))), LOG_ZERO)

    knots = np.log(delay + np.append(0.0, np.exp(shape.knots)))
    return shape._replace(variable=_energy_above(threshold), logarithm=logarithm, knots=knots)


def tabulated_above(table: Table, threshold: float, pair_mass: float) -> Shape:
    """A table in sqrt_s, along the energy above `threshold`. All are in GeV."""
    variable, above = _energy_above(threshold), table.points - threshold
    is_above = above > threshold * AT_THRESHOLD
    if is_above[0] and table.values[0] > 0:
        # Towards the threshold, sigma follows a power of that energy: 1/v in an s wave.
        return _through(variable, table._replace(points=above))
    first = int(np.argmax(is_above & (table.values > 0)))
    if first and not table.values[first - 1] and table.only(slice(first, None)).shows_a_wave():
        rest = table.only(slice(first, None))
        return _from_its_opening(rest, table.points[first - 1], threshold, pair_mass)
    # It is finite at the threshold. In units of that, ln sqrt_s loses no digits there.
    whole = tabulated(
        f"sqrt_s / {threshold:.9g} GeV", table._replace(points=table.points / threshold)
    )
    knots = threshold * np.expm1(whole.knots)

    def logarithm(log_above: Floats) -> Floats:
        return whole.logarithm(np.log1p(np.exp(log_above) / threshold))

    return whole._replace(variable=variable, logarithm=logarithm, knots=np.log(knots[knots > 0]))
