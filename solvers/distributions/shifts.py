"""A law's density as a piecewise polynomial, for taking E f(t + X) at many t."""

import numpy as np

from solvers.distributions.base import Distribution
from solvers.numerics.arrays import Array, floats
from solvers.numerics.piecewise import Piecewise
from solvers.numerics.quadrature import edges_between, geometric


def density_panels(law: Distribution, edges: Array, finest: float, rarity: float) -> Array:
    """Add to `edges` panels that resolve the lower tail as far as e^−rarity matters, and times as short as `finest`."""
    rare = law.quantile(np.exp(-np.arange(3.0, min(rarity + 25, 690), 3.0))) if rarity > 3 else np.empty(0)
    shortest = 1e-3 * min(finest, law.mean)
    graded = np.append(
        rare[rare > shortest], geometric(shortest, law.mean, 1.2) if law.cdf(law.mean / 50) > 1e-9 else []
    )
    return edges_between(0.0, float(edges[-1]), edges, graded, law.low)


def projected_density(law: Distribution, panels: Array, order: int) -> Piecewise:
    """It has the density's first moments on each panel, even where the density is unbounded."""
    if not law.has_density:
        return Piecewise(floats([0.0, 1.0]), np.zeros((1, order)))
    end = float(panels[-1])
    fine = law.panels(panels, scale=1e4 * float(panels[1]), reach=end, lower=690.0, upper=690.0)
    nodes = law.density_nodes(fine, order + 2)
    return Piecewise.density_of(nodes.x, nodes.weights, panels, order)
