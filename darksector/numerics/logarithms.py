"""Sums of numbers that are held as logarithms."""

from functools import reduce

import numpy as np

from darksector.numerics.arrays import Floats


def log_add(*terms: Floats) -> Floats:
    """As `np.logaddexp`, which takes one number at a time, and is several times slower."""

    def add(a: Floats, b: Floats) -> Floats:
        high = np.maximum(a, b)
        rest = np.minimum(a, b) - np.maximum(high, -1e300)
        np.exp(np.maximum(rest, -100.0, out=rest), out=rest)
        return np.add(high, np.log1p(rest, out=rest), out=rest)

    return reduce(add, terms)
