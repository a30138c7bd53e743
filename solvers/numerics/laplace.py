"""Laplace transforms of piecewise polynomials at complex arguments, and sums for their inversion."""

import cmath
import math
from collections.abc import Callable

import numpy as np
from scipy import special

from solvers.numerics.arrays import EPSILON, Array
from solvers.numerics.budget import checkpoint
from solvers.numerics.jit import kernel

FIRST_TERMS, MOST_TERMS = 44, 6_000


@kernel
def _panel(coefficients: Array, z: complex, sign: float) -> complex:
    """½ ∫ Σ c_k P_k(sign · u) e^{z (u − 1)} du over [−1, 1], for Re z ≥ 0. Each term is a spherical Bessel function."""
    order, size = len(coefficients), math.sqrt(z.real**2 + z.imag**2)
    if size > order:  # upwards is stable while the order is below the argument
        inverse, far = 1 / z, cmath.exp(-2 * z) if z.real < 25 else 0j
        before, now, total, factor = (1 + far) * inverse / 2, (1 - far) * inverse / 2, 0j, 1.0
        for k in range(order):
            total += factor * coefficients[k] * now
            before, now, factor = now, before - (2 * k + 1) * inverse * now, factor * sign
        return total
    # Miller's way down, on i_k(z) / z^k, scaled by Σ (2k + 1) i_k(z) = e^z.
    square, after, now, total, whole = z * z, 0j, 1 + 0j, 0j, 0j
    for k in range(int(8 + size + 7.5 * math.sqrt(size)), -1, -1):
        whole = whole * z + (2 * k + 1) * now
        if k < order:
            total = total * z * sign + coefficients[k] * now
        after, now = now, square * after + (2 * k + 1) * now
    return total / whole


@kernel
def transform(edges: Array, coefficients: Array, s: complex) -> complex:
    """∫ f(x) e^{−sx} dx of a falling function, given by Legendre coefficients. It is exact at any frequency."""
    total = 0j
    for panel in range(len(coefficients)):
        half = (edges[panel + 1] - edges[panel]) / 2
        if s.real * edges[panel] > 48:
            break
        if s.real >= 0:
            total += 2 * half * cmath.exp(-s * edges[panel]) * _panel(coefficients[panel], s * half, -1.0)
        else:
            total += 2 * half * cmath.exp(-s * edges[panel + 1]) * _panel(coefficients[panel], -s * half, 1.0)
    return total


def fourier_sum(values: Callable[[int], Array], tolerance: float, negligible: float) -> tuple[float, float]:
    """Σ (−1)^j values[j], the first halved, and its error: the trapezoid rule of Abate and Whitt (1995).

    A smooth cut-off removes what oscillates. What is left at a kink falls as one over the terms, and is extrapolated.
    """

    def filtered(terms: Array) -> float:
        return float(terms @ special.erfc(14 * (np.arange(len(terms)) / len(terms) - 0.6))) / 2

    count = 2 * FIRST_TERMS
    while True:
        checkpoint()
        terms = values(count) * np.where(np.arange(count) % 2, -1.0, 1.0)
        terms[0] /= 2
        fine, coarse, coarser = (filtered(terms[: count // share]) for share in (1, 2, 4))
        value, error = fine, 2 * abs(fine - coarse)
        # Just beside a kink the extrapolated sums agree better than they are right, by this mean at most.
        if (doubt := math.sqrt(abs(2 * fine - 3 * coarse + coarser) * error)) < error / 2:
            value, error = 2 * fine - coarse, doubt
        rounding = 4 * EPSILON * float(np.abs(terms).sum())
        if not error > max(tolerance * abs(value), rounding, negligible) or 2 * count > MOST_TERMS:
            return value, error + rounding
        count *= 2
