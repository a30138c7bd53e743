"""Piecewise polynomials on graded panels, and integrals of one against a shifted other."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial.legendre import Legendre, legvander
from numpy.typing import ArrayLike

from solvers.numerics.arrays import Array, Integers, floats
from solvers.numerics.jit import kernel
from solvers.numerics.quadrature import panel_rule, unit_rule


def locate(edges: Array, x: Array) -> tuple[Integers, Array]:
    """The panel (left, right] of each x, and its place in it from 0 to 1."""
    panel = np.clip(np.searchsorted(edges, x) - 1, 0, len(edges) - 2)
    return panel, (x - edges[panel]) / (edges[panel + 1] - edges[panel])


def basis(places: Array, order: int) -> Array:
    """The first Legendre polynomials of [0, 1], one row a place."""
    return floats(legvander(2 * places - 1, order - 1))


@cache
def gauss_fit(order: int) -> Array:
    """Takes values at a panel's Gauss points to Legendre coefficients."""
    return floats(np.linalg.inv(basis(unit_rule(order)[0], order)))


@cache
def lobatto_rule(order: int) -> tuple[Array, Array]:
    """The Lobatto points of [0, 1], and the matrix from values there to Legendre coefficients."""
    places = (np.concatenate([[-1.0], Legendre.basis(order - 1).deriv().roots().real, [1.0]]) + 1) / 2
    return places, floats(np.linalg.inv(basis(places, order)))


@dataclass(frozen=True)
class Piecewise:
    """Legendre coefficients, one row a panel."""

    edges: Array
    coefficients: Array

    @classmethod
    def interpolate(cls, function: Callable[[Array], Array], edges: Array, order: int) -> "Piecewise":
        x = panel_rule(edges, order)[0]
        return cls(edges, function(x.ravel()).reshape(x.shape) @ gauss_fit(order).T)

    @classmethod
    def density_of(cls, x: Array, weights: Array, edges: Array, order: int) -> "Piecewise":
        """The density with the same first moments on each panel as these atoms. Atoms outside are dropped."""
        inside = (x >= edges[0]) & (x <= edges[-1])
        panel, places = locate(edges, x[inside])
        moments = [np.bincount(panel, weights[inside] * row, len(edges) - 1) for row in basis(places, order).T]
        return cls(edges, np.column_stack(moments) * (2 * np.arange(order) + 1) / np.diff(edges)[:, None])

    def __call__(self, x: ArrayLike) -> Array:
        panel, places = locate(self.edges, floats(x).ravel())
        return _evaluate(self.coefficients, panel, places).reshape(np.shape(x))

    def shifted_moments(self, origins: Array, edges: Array, order: int) -> Array:
        """[i, p, k]: the integral over panel p of `edges` of basis function k at y, times self(y − origins[i])."""
        return _shifted_moments(self.edges, self.coefficients, origins, edges, *unit_rule(order))


@kernel
def _evaluate(coefficients: Array, panel: Integers, places: Array) -> Array:
    values = np.empty(len(places))
    for i in range(len(places)):
        z, before, now, total = 2 * places[i] - 1, 0.0, 1.0, 0.0
        for k in range(coefficients.shape[1]):
            total += coefficients[panel[i], k] * now
            before, now = now, ((2 * k + 1) * z * now - k * before) / (k + 1)
        values[i] = total
    return values


@kernel
def _shifted_moments(
    own_edges: Array, coefficients: Array, origins: Array, edges: Array, points: Array, weights: Array
) -> Array:
    moments = np.zeros((len(origins), len(edges) - 1, len(points)))
    work = np.empty((4, len(points)))
    for i in range(len(origins)):
        for p in range(len(edges) - 1):
            start, stop = edges[p] - origins[i], edges[p + 1] - origins[i]
            if stop > own_edges[0] and start < own_edges[-1]:
                width = edges[p + 1] - edges[p]
                add_moments(own_edges, coefficients, start, stop, width, points, weights, work, moments[i, p])
    return moments


@kernel
def add_moments(
    edges: Array,
    coefficients: Array,
    start: float,
    stop: float,
    width: float,
    points: Array,
    weights: Array,
    work: Array,
    moments: Array,
) -> None:
    """Add ∫ f(x) P_k dx to moments[k], for the piecewise f and the Legendre basis of [start, stop].

    `width` is that interval's true length, which stop − start has lost if both are large.
    """
    stop = max(stop, np.nextafter(start, np.inf))
    count = len(points)
    for panel in range(max(int(np.searchsorted(edges, start, side="right")) - 1, 0), len(edges) - 1):
        left, right = max(edges[panel], start), min(edges[panel + 1], stop)
        if right <= left:
            break
        own = 2 / (edges[panel + 1] - edges[panel])
        for i in range(count):
            work[0, i] = (left - edges[panel] + (right - left) * points[i]) * own - 1
            work[1, i], work[2, i] = 0.0, 0.0
        for k in range(coefficients.shape[1] - 1, -1, -1):  # Clenshaw, across all points at once
            grow, damp, term = (2 * k + 1) / (k + 1), (k + 1) / (k + 2), coefficients[panel, k]
            for i in range(count):
                work[1, i], work[2, i] = term + grow * work[0, i] * work[1, i] - damp * work[2, i], work[1, i]
        share = (right - left) / (stop - start)
        for i in range(count):
            work[0, i] = 2 * ((left - start) / (stop - start) + share * points[i]) - 1
            work[1, i] *= weights[i] * share * width
            work[2, i] = 0.0
        for k in range(len(moments)):
            grow, damp, total = (2 * k + 1) / (k + 1), k / (k + 1), 0.0
            for i in range(count):
                total += work[1, i]
                work[1, i], work[2, i] = grow * work[0, i] * work[1, i] - damp * work[2, i], work[1, i]
            moments[k] += total
