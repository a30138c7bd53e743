"""The admission counts from the matrix that moves a function on by one interarrival time."""

import numpy as np

from solvers.models.admission.counts import Counts, differences, with_rest
from solvers.numerics.arrays import Array, floats, thinned
from solvers.numerics.convergence import NEGLIGIBLE, mismatch
from solvers.numerics.piecewise import lobatto_rule


class Walk:
    """Vectors hold values at `order` points a panel; the first point is time zero.

    `shift` takes f to E f(· + X), `escape` is the chance that X passes the last panel, `running` and `done` are
    B̄ and B, and `far` is the part of η from beyond the last panel.
    """

    def __init__(
        self, shift: Array, escape: Array, running: Array, done: Array, order: int, length: int, far: float
    ) -> None:
        self._shift, self._escape, self._running, self._done, self._order = shift, escape, running, done, order
        killed = _BlockSolver(shift * running, order)
        self._beyond = killed.solve(shift @ running)  # Σ_j P(U > j), by the time since the first arrival
        theta, weighted = float(self._beyond[0]), float(killed.solve(self._beyond)[0])
        eta = float(_BlockSolver(shift, order).solve(shift @ running)[0]) + far

        # [j, 0] is the law of the time of arrival j + 1 within a clique, and [j, 1] its law regardless.
        laws, kept = [np.vstack([shift[0], shift[0]])], np.array([running, np.ones(len(running))])
        while len(laws) < length and laws[-1][1] @ running > 1e-15:
            laws.append(np.array([law @ shift for law in laws[-1] * kept]))
        self._laws = np.array(laws)
        left = np.vstack([np.full(2, escape[0]), (self._laws[:-1] * kept) @ escape])
        left[:, 1] = np.cumsum(left[:, 1])
        self._ended, self._going = ended, going = self._laws @ done + left, self._laws @ running
        cliques = with_rest(np.concatenate([[0.0], ended[:, 0], going[-1:, 0]]), length)
        conflicts = differences(ended[:, 1], going[:, 1], length)
        self.counts = Counts(
            cliques, theta, 2 * weighted - theta - theta**2, conflicts, eta, mismatch(cliques.sum(), 1.0)
        )

    def errors(self) -> Array:
        """Each panel's largest share of the relative error of any count.

        That is what each step leaves unresolved there of the chance to reach the count, times the mass there.
        """
        steps, ended, going = len(self._laws), self._ended, self._going
        ahead, escapes = [np.array([self._done, self._done, self._running])], np.outer([1, 1, 0], self._escape)
        for _ in range(steps - 1):
            ahead.append(np.array([self._shift @ chances for chances in ahead[-1]]) + escapes)
            ahead[-1][0] *= self._running
        rough = self._roughness(np.array(ahead))
        masses = np.abs(self._laws.reshape(steps, 2, -1, self._order).sum(axis=3))
        theta = max(abs(self.counts.theta), 1e-300)
        visits = masses[:, 0].sum(axis=0) + abs(going[-1, 0]) * np.abs(self._beyond[:: self._order])
        errors = visits * self._roughness(self._running * (1 + self._beyond)) / theta
        for j in thinned(np.arange(steps), 40):
            side = 1 if ended[j, 1] < going[j, 1] else 2
            for law, column, size in ((0, 0, ended[j, 0]), (1, side, min(ended[j, 1], going[j, 1]))):
                share = (masses[: j + 1, law] * rough[j::-1, column]).sum(axis=0)
                errors = np.maximum(errors, share / max(abs(size), NEGLIGIBLE))
        return floats(errors)

    def _roughness(self, values: Array) -> Array:
        """The size of the last Legendre coefficient on each panel, less rounding."""
        panels = values.reshape(*values.shape[:-1], -1, self._order)
        last = np.abs(panels @ lobatto_rule(self._order)[1][-1])
        return floats(np.maximum(last - 1e-14 * np.abs(panels[..., 0]), 0.0))


class _BlockSolver:
    """Solves (I − K) u = f by panels from the far end, which keeps the relative accuracy of small u."""

    def __init__(self, matrix: Array, order: int) -> None:
        self._matrix, self._order = matrix, order
        panels = np.arange(len(matrix) // order)
        blocks = matrix.reshape(len(panels), order, len(panels), order)[panels, :, panels, :]
        self._inverses = np.linalg.inv(np.eye(order) - blocks)

    def solve(self, forcing: Array) -> Array:
        solution = np.zeros(len(forcing))
        for panel in reversed(range(len(self._inverses))):
            rows = slice(panel * self._order, (panel + 1) * self._order)
            solution[rows] = self._inverses[panel] @ (forcing[rows] + self._matrix[rows] @ solution)
        return solution
