"""Inverting a monotone function at many levels at once."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from solvers.numerics.arrays import Array, floats


def least(function: Callable[[Array], Array], levels: ArrayLike, low: float = 0.0, high: float = 1e300) -> Array:
    """The least x in [low, high] at which an ascending function reaches each level, or `high`.

    Searches on the bits of a double, which lands on a jump exactly and works at any scale.
    """
    wanted = floats(levels).reshape(-1, 1)
    below = np.full(wanted.shape, floats(low).view(np.int64) - 1)
    above = np.full(wanted.shape, floats(high).view(np.int64))
    # A call costs more than a point does, so few levels are probed at many points each.
    probes = np.arange(1, min(max(256 // max(len(wanted), 1), 2), 64))
    with np.errstate(over="ignore"):
        while np.any(above - below > 1):
            points = np.minimum(below + -((below - above) // (len(probes) + 1)) * probes, above)
            short = np.count_nonzero(function(points.view(np.float64)) < wanted, axis=1)
            below, above = (np.hstack([below, points, above])[np.arange(len(short)), short + k, None] for k in (0, 1))
            below = np.minimum(below, above - 1)
    return floats(above.view(np.float64).reshape(np.shape(levels)))
