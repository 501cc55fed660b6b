"""Dipole integrals from hypergeometric sums in mpmath; no recurrence in l is involved."""

import mpmath as mp

DIGITS = 250


def _bound_polynomial(n, ell, kappa):
    """u_nl = exp(-kappa r / n) * sum of coefficient * r^power."""
    beta = mp.mpf(kappa) / n
    norm = mp.sqrt((2 * beta) ** (2 * ell + 3) * mp.factorial(n + ell) / (2 * n))
    coefficient = norm / mp.sqrt(mp.factorial(n - ell - 1)) / mp.factorial(2 * ell + 1)
    for j in range(n - ell):
        yield coefficient, ell + 1 + j
        coefficient *= 2 * beta * (j - (n - ell - 1)) / ((2 * ell + 2 + j) * (j + 1))


@mp.workdps(DIGITS)
def bound_dipole_squared(n, ell, kappa, n2, ell2, kappa2):
    decay = mp.mpf(kappa) / n + mp.mpf(kappa2) / n2
    moments = [mp.factorial(p + 1) / decay ** (p + 2) for p in range(n + n2 + 1)]
    other = list(_bound_polynomial(n2, ell2, kappa2))
    terms = (a * b * moments[p + q] for a, p in _bound_polynomial(n, ell, kappa) for b, q in other)
    return mp.fsum(terms) ** 2


@mp.workdps(DIGITS)
def continuum_dipole_squared(n, ell, kappa, k, wave, kappa_s):
    """<u_nl|r|F_wave>^2, from the Laplace transform of Kummer's function."""
    k = mp.mpf(k)
    eta, s = -mp.mpf(kappa_s) / k, mp.mpf(kappa) / n + 1j * k
    a, b, z = wave + 1 - 1j * eta, 2 * wave + 2, 2j * k / s
    total = 0
    for coefficient, power in _bound_polynomial(n, ell, kappa):
        order = power + wave + 3
        # Euler's transformation turns the 2F1 into a polynomial.
        series = (1 - z) ** (b - a - order) * mp.hyp2f1(b - a, b - order, b, z)
        total += coefficient * mp.factorial(order - 1) / s**order * series
    return abs(mp.coulombc(wave, eta) * k ** (wave + 1) * total) ** 2
