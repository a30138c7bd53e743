"""The integral of a function from any time on."""

from collections.abc import Callable

import numpy as np

from solvers.numerics.arrays import Array, floats, tail_sums
from solvers.numerics.bisection import crossings
from solvers.numerics.quadrature import panel_rule, unit_rule

FURTHEST = 1e270  # in any time unit, a later time may overflow


class TailIntegral:
    """Gauss rules on panels, added from the far end. `beyond` gives it from the last edge on."""

    def __init__(
        self, function: Callable[[Array], Array], edges: Array, order: int, beyond: Callable[[Array], Array]
    ) -> None:
        self._function, self._edges, self._order, self._beyond = function, edges, order, beyond
        x, widths = panel_rule(edges, order)
        self.at_edges = tail_sums(np.append((widths * function(x)).sum(axis=1), beyond(edges[-1:])))

    def __call__(self, times: Array) -> Array:
        (points, weights), end = unit_rule(self._order), self._edges[-1]
        inside = np.minimum(times, end)
        right = np.searchsorted(self._edges, inside)
        widths = self._edges[right] - inside
        within = self.at_edges[right] + widths * (
            self._function(inside[..., None] + widths[..., None] * points) @ weights
        )
        return floats(np.where(times > end, self._beyond(times), within) if (times > end).any() else within)

    def inverse(self, values: Array) -> Array:
        """The least time at which it is down to each value, or infinity past `FURTHEST`."""
        edges = np.minimum(np.append(self._edges, FURTHEST), FURTHEST)
        places = np.searchsorted(-self.at_edges, -values)
        found = crossings(lambda t: -self(t), -values, edges[np.maximum(places - 1, 0)], edges[places])
        return np.where(found < FURTHEST, found, np.inf)
