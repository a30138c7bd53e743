"""Inverting a monotone function at many levels at once."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from solvers.core.errors import NotConverged
from solvers.numerics.arrays import Array, floats

CLOSED = 1e-14  # the relative width at which a range holds its crossing to rounding
MOST_TURNS = 520  # every eighth halves 2^63 doubles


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


def crossings(function: Callable[[Array], Array], levels: Array, low: Array, high: Array) -> Array:
    """`least` for a continuous function that is costly, with a range for each level: by the Illinois secant rule."""
    low, high = low.copy(), high.copy()
    short, over = np.split(function(np.append(low, high)) - np.tile(levels, 2), 2)
    high, side = np.where(short >= 0, low, high), np.zeros(len(levels))
    for turn in range(MOST_TURNS):
        live = np.flatnonzero((high - low > CLOSED * high) & (over > 0))
        if not len(live):
            return high
        left, right = low[live], high[live]
        x = left + (right - left) * np.clip(short[live] / (short[live] - over[live]), 0.0, 1.0)
        if turn % 8 == 7 or ((right > 1e6 * left).all() and turn % 2):  # halve the doubles between, so that it must end
            x = (left.view(np.int64) // 2 + right.view(np.int64) // 2).view(np.float64)
        x = np.clip(x, left + CLOSED / 2 * x, right - CLOSED / 2 * x)
        found = function(x) - levels[live]
        now = np.where(found < 0, -1.0, 1.0)
        damping = np.where(now == side[live], 0.5, 1.0)
        low[live], short[live] = np.where(found < 0, [x, found], [left, short[live] * damping])
        high[live], over[live] = np.where(found < 0, [right, over[live] * damping], [x, found])
        side[live] = now
    raise NotConverged("A quantile was not found. Ask for a less extreme level.")
