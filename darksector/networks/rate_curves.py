"""Turns a rate as a user gave it into a curve along ln x."""

import math
from dataclasses import replace

import numpy as np

from darksector.errors import InputError
from darksector.files.fields import LARGEST_RATE, RateKeys
from darksector.networks.rate_shapes import (
    AT_THRESHOLD,
    Table,
    sampled,
    sampled_above,
    tabulated,
    tabulated_above,
)
from darksector.networks.table_rows import log_rate
from darksector.numerics.arrays import Floats
from darksector.numerics.curves import Curves
from darksector.numerics.peaks import Shape, followable_curve, resolved_curve
from darksector.numerics.relativistic_average import Collision, averaged_sigma, log_energy_range
from darksector.numerics.thermal_average import averaged_shape, log_velocity_range, thermal_velocity
from darksector.rates.builder import Rate, RatesBuilder
from darksector.rates.forward import RateTable

# In thermal velocities: a table in v must reach this far; the weight beyond is below 1e-6.
_NEEDED_VELOCITIES = (1e-3, 4.0)
# The same for a table in sqrt_s: the energy above the threshold, over the temperature.
_NEEDED_ENERGIES = (1e-6, 25.0)


class StartsLate(InputError):
    """A table does not reach back to the start. One that is `factor` times later would do."""

    def __init__(self, message: str, factor: float = 1.0) -> None:
        super().__init__(message)
        self.factor = factor


def check_coverage(
    warnings: list[str],
    key: str,
    source: str,
    variable: str,
    covered: tuple[float, float],
    needed: tuple[float, float],
    extrapolation: str | None,
) -> bool:
    """Whether a table is extended. One that is too short is refused, unless that was asked for."""
    if covered[0] <= needed[0] * (1 + 1e-9) and covered[1] >= needed[1] * (1 - 1e-9):
        return False
    unit = "" if variable in ("x", "v") else " GeV"
    gap = (
        f"{key}: {source} covers {variable} = {covered[0]:.4g} to {covered[1]:.4g}{unit}, "
        f"but the run needs {needed[0]:.4g} to {needed[1]:.4g}{unit}."
    )
    if extrapolation is None:
        hot = needed[1] / covered[1]
        factor = {"x": covered[0] / needed[0], "v": hot**2}.get(variable, hot)
        remedy = "Extend the table, change {}, or set extrapolate = true."
        if factor > 1 + 1e-9:
            raise StartsLate(f"{gap} {remedy.format('x_start')}", factor)
        raise InputError(f"{gap} {remedy.format('x_end')}")
    warnings.append(f"{gap} It was extrapolated {extrapolation}.")
    return True


def _along_x(shape: Shape, mass: float) -> Shape:
    if shape.variable == "x":
        return shape
    origin = math.log(mass)
    return shape._replace(
        variable="x", logarithm=lambda u: shape.logarithm(origin - u), knots=origin - shape.knots
    )


def _finished(curve: Curves, shape: Shape, key: str) -> Curves:
    if curve.coefficients[:, 0].max() > math.log(LARGEST_RATE):
        raise InputError(f"{key}: the rate grows beyond {LARGEST_RATE:g}. Check it and x_end.")
    return replace(curve, errors=shape.scatter)


class RateReader:
    def __init__(self, builder: RatesBuilder, extrapolate: bool) -> None:
        self.builder, self.extrapolate = builder, extrapolate

    def curve(
        self,
        keys: RateKeys,
        key: str,
        pair: tuple[int, int] | None = None,
        binding_energy: float | None = None,
    ) -> tuple[float, Curves | None]:
        """A strength and, unless the rate is constant, its curve. `pair` marks a cross-section."""
        shape = self._shape(keys, key, pair)
        if keys.stimulated and (shape is None or shape.variable != "v" or binding_energy is None):
            raise InputError(
                f"{key}: stimulated applies to a transition, or to a capture given as a function "
                "of v. Remove it."
            )
        if shape is None:
            return keys.scale * (keys.value or 0.0), None
        builder = self.builder
        if shape.variable == "v":
            emitted = (binding_energy or 0.0) / builder.mass if keys.stimulated else None
            curve = self._average_over_v(shape, self._collision(pair, key), keys, key, emitted)
        else:
            along_x = _along_x(shape, builder.mass)
            curve = followable_curve(along_x, builder.span, key, builder.warnings)
        return keys.scale, _finished(curve, shape, key)

    def sigma_curve(
        self, keys: RateKeys, key: str, pair: tuple[int, int], final_mass: float = 0.0
    ) -> tuple[float, Curves | None]:
        """As `curve`, for a cross-section in sqrt_s into particles of `final_mass` in GeV.

        If they are heavier than the pair, the curve lacks the Boltzmann factor of the difference.
        """
        builder = self.builder
        pair_mass = sum(builder.species_masses[j] for j in pair)
        threshold = max(pair_mass, final_mass)
        shape = self._sigma_shape(keys, key, threshold, pair_mass)
        low, high = np.add(log_energy_range(builder.span), math.log(builder.mass))
        fitted = resolved_curve(shape, low, high, key, builder.warnings)
        collision = self._collision(pair, key)._replace(gap=(threshold - pair_mass) / builder.mass)
        curve = averaged_sigma(
            fitted.shifted(-math.log(builder.mass)), collision, builder.span, key
        )
        return keys.scale, _finished(curve, shape, key)

    def _sigma_shape(self, keys: RateKeys, key: str, threshold: float, pair_mass: float) -> Shape:
        if keys.function is not None:
            return sampled_above(keys.function, threshold, key)
        if keys.sqrt_s is None:
            log_value = log_rate(np.array(keys.value))
            return Shape("sqrt_s", lambda above: np.full_like(above, log_value))
        table, builder = self._table(keys, key, keys.sqrt_s), self.builder
        points, values = table.points, table.values
        if points[-1] <= threshold:
            raise InputError(
                f"{key}: {keys.source} ends at sqrt_s = {points[-1]:.6g} GeV, but the reaction "
                f"starts at {threshold:.6g} GeV. Check the table's unit, or extend it."
            )
        # A table that starts with a zero is that of a channel which opens there.
        opens = values[0] == 0 or points[0] <= threshold * (1 + AT_THRESHOLD)
        lowest, highest = builder.mass * np.divide(_NEEDED_ENERGIES, builder.span[::-1])
        is_extended = check_coverage(
            builder.warnings,
            key,
            keys.source,
            f"sqrt_s - {threshold:.9g} GeV",
            (0.0 if opens else points[0] - threshold, points[-1] - threshold),
            (lowest, highest),
            "as a power law" if self.extrapolate or keys.extrapolate else None,
        )
        shape = tabulated_above(table, threshold, pair_mass)
        builder.tables.append(RateTable(key, is_extended, bool(shape.scatter), not values[0]))
        return shape

    def _table(self, keys: RateKeys, key: str, points: list[float]) -> Table:
        order, what = np.argsort(points), f"{key}: {keys.source}"
        rows = np.array([points, keys.values])[:, order]
        return Table(rows[0], rows[1], what, self.builder.warnings, keys.add_error)

    def _average_over_v(
        self, shape: Shape, collision: Collision, keys: RateKeys, key: str, emitted: float | None
    ) -> Curves:
        span, warnings = self.builder.span, self.builder.warnings
        if (meaning := keys.v_means) is None:
            reduced_mass = collision.reduced_mass
            fitted = resolved_curve(shape, *log_velocity_range(reduced_mass, span), key, warnings)
            curve = averaged_shape(fitted, reduced_mass, span, key, emitted)
            return replace(curve, averaged_for=2 * reduced_mass)

        def log_sigma(log_kinetic: Floats) -> Floats:
            # The flux is always the invariant one, so that a constant is its own average.
            log_flux = collision.log_velocity("lab", log_kinetic)
            return shape.logarithm(collision.log_velocity(meaning, log_kinetic)) - log_flux

        energies = log_energy_range(span)
        knots = collision.log_kinetic(meaning, shape.knots, energies)
        sigma = shape._replace(variable="kinetic energy / m", logarithm=log_sigma, knots=knots)
        fitted = resolved_curve(sigma, *energies, key, warnings)
        return averaged_sigma(fitted, collision, span, key, emitted)

    def register(self, strength: float, curve: Curves | None) -> Rate:
        return Rate(strength) if curve is None else Rate(strength, self.builder.add_curves(curve))

    def _collision(self, pair: tuple[int, int] | None, key: str) -> Collision:
        if pair is None:
            raise InputError(f"{key}: only a cross-section can depend on v. Give it in x or T.")
        return Collision(*(self.builder.species_masses[j] / self.builder.mass for j in pair))

    def _shape(self, keys: RateKeys, key: str, pair: tuple[int, int] | None) -> Shape | None:
        """None for a constant."""
        if keys.value is not None:
            log_value = float(log_rate(np.array(keys.value)))
            return Shape("x", lambda u: log_value + keys.x_power * u) if keys.x_power else None
        if keys.function is not None:
            return sampled(keys.function, keys.variable or "x", key)
        if keys.values is None:
            s_wave, p_wave = keys.s_wave or 0.0, keys.p_wave or 0.0
            return Shape("v", lambda log_v: log_rate(s_wave + p_wave * np.exp(2 * log_v)))
        variable = next(name for name in ("x", "T", "v") if getattr(keys, name) is not None)
        table = self._table(keys, key, getattr(keys, variable))
        is_extended = check_coverage(
            self.builder.warnings,
            key,
            keys.source,
            variable,
            (table.points[0], table.points[-1]),
            self._needed(variable, key, pair, keys.v_means),
            "as a power law" if self.extrapolate or keys.extrapolate else None,
        )
        shape, is_at_rest = tabulated(variable, table), variable == "v" and not table.points[0]
        self.builder.tables.append(RateTable(key, is_extended, bool(shape.scatter), is_at_rest))
        return shape

    def _needed(
        self, variable: str, key: str, pair: tuple[int, int] | None, meaning: str | None
    ) -> tuple[float, float]:
        mass, (x_start, x_end) = self.builder.mass, self.builder.span
        if meaning:
            energies = np.log(np.divide(_NEEDED_ENERGIES, (x_end, x_start)))
            slowest, fastest = np.exp(self._collision(pair, key).log_velocity(meaning, energies))
            return slowest, fastest
        if variable == "v":
            slowest, fastest = (
                share * thermal_velocity(self._collision(pair, key).reduced_mass, x)
                for share, x in zip(_NEEDED_VELOCITIES, (x_end, x_start), strict=True)
            )
            return slowest, fastest
        return (x_start, x_end) if variable == "x" else (mass / x_end, mass / x_start)
