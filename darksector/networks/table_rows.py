"""A table's rows in log-log: the curve through them, and how far that curve may be off."""

from typing import NamedTuple

import numpy as np

from darksector.numerics.arrays import Flags, Floats
from darksector.numerics.curves import LOG_ZERO
from darksector.numerics.peaks import Logarithm
from darksector.numerics.smoothing import (
    distinct_logarithms,
    merged,
    monotone_cubics,
    repeats,
    smoothed,
)

_SMALLEST_RATE = 1e-280
_SAME_VALUE = 1e-3
# A row whose two gaps differ by this factor was put there to mark a jump or a feature's edge.
_UNEVEN_GAPS = 30.0
# A miss that stands out from those of the nearby rows marks a kink or a peak that they hardly see.
_NEARBY_ROWS, _TIMES_IF_ALONE = 9, 3.0
_LARGEST_LOG_MISS = 5.0
_DEVIATIONS = 2.0


def log_rate(values: Floats) -> Floats:
    return np.where(values > _SMALLEST_RATE, np.log(np.maximum(values, _SMALLEST_RATE)), LOG_ZERO)


def log_miss(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.minimum(np.abs(first - second), _LARGEST_LOG_MISS))


def extension_error(distance: Floats) -> Floats:
    """In ln(rate), at so many e-folds past a table's end. Far out, the rate is doubled."""
    return np.asarray(np.log1p(-np.expm1(-distance)))


def through_rows(knots: Floats, logs: Floats) -> Logarithm:
    """Monotone cubics in log-log, and power laws beyond; straight lines next to a zero."""
    values, positive = np.exp(logs), logs > LOG_ZERO
    smooth = positive[:-1] & positive[1:]
    spline = monotone_cubics(knots[positive], logs[positive]) if smooth.any() else None
    slopes = np.where(smooth & ~repeats(knots), np.diff(logs) / np.diff(knots), 0.0)

    def logarithm(log_point: Floats) -> Floats:
        inside = np.clip(log_point, knots[0], knots[-1])
        interval = np.clip(np.searchsorted(knots, inside) - 1, 0, len(smooth) - 1)
        result = log_rate(np.interp(inside, knots, values))
        if spline is not None:
            result = np.where(smooth[interval], spline(inside), result)
        return np.asarray(result + slopes[interval] * (log_point - inside))

    return logarithm


class Rows(NamedTuple):
    knots: Floats
    """The logarithms of the points."""
    logs: Floats
    """Those of the values, without their scatter."""
    scatter: float
    is_smoothed: Flags

    @classmethod
    def of(
        cls, points: Floats, values: Floats, what: str, variable: str, warnings: list[str]
    ) -> "Rows":
        """`points` are positive, and ascend."""
        given, raw = distinct_logarithms(points), log_rate(values)
        logs, scatter = smoothed(given, raw, what, variable, warnings)
        is_smoothed = logs != raw
        knots, logs = merged(given, logs, _SAME_VALUE)
        return cls(knots, logs, scatter, is_smoothed[given.searchsorted(knots)])

    def _interpolation_errors(self) -> Floats:
        """From how far each row is missed when every second one is dropped."""
        from scipy.ndimage import median_filter

        knots, logs, gaps = self.knots, self.logs, np.diff(self.knots)
        is_uneven = np.abs(np.diff(np.log(gaps))) > np.log(_UNEVEN_GAPS)
        is_edge, errors = np.concatenate([[True], is_uneven, [True]]), np.zeros(len(knots))
        for parity in (0, 1):
            kept = is_edge | (np.arange(len(knots)) % 2 == parity)
            foreseen = through_rows(knots[kept], logs[kept])(knots[~kept])
            errors[~kept] = log_miss(foreseen, logs[~kept])
        errors *= logs > LOG_ZERO
        usual = median_filter(errors, _NEARBY_ROWS, mode="mirror")
        errors = np.minimum(
            errors + (_TIMES_IF_ALONE - 1) * np.maximum(errors - usual, 0.0), _LARGEST_LOG_MISS
        )
        # No row can be dropped between two edges, so there a power law is the other interpolation.
        around = np.pad(gaps, 1)
        is_jump = _UNEVEN_GAPS * gaps < np.maximum(around[:-2], around[2:])
        middle = through_rows(knots, logs)(knots[:-1] + gaps / 2)
        bend = log_miss(middle, (logs[:-1] + logs[1:]) / 2)
        inherited = np.maximum(errors[:-1], errors[1:])
        of_gaps = np.pad(np.where(is_edge[:-1] & is_edge[1:], bend * ~is_jump, inherited), 1)
        return np.where(is_edge, np.maximum(of_gaps[:-1], of_gaps[1:]), errors)

    def _statistical_errors(self) -> Floats:
        """Smoothing leaves scatter / sqrt(N) of the noise, with N the rows in one e-fold."""
        knots = self.knots
        some = knots[:: 1 + len(knots) // 50]  # So that the error has few kinks.
        counts = knots.searchsorted(some + 0.5) - knots.searchsorted(some - 0.5)
        return _DEVIATIONS * self.scatter * self.is_smoothed * np.interp(knots, some, counts**-0.5)

    def curve(self, add_error: bool) -> Logarithm:
        """With `add_error`, every error is taken upward, so that none can cancel another."""
        if not add_error:
            return through_rows(self.knots, self.logs)
        errors = self._interpolation_errors() + self._statistical_errors()
        raised, (first, last) = through_rows(self.knots, self.logs + errors), self.knots[[0, -1]]
        return lambda t: raised(t) + extension_error(np.abs(t - np.clip(t, first, last)))
