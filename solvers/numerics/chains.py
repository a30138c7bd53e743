"""Stationary laws of Markov chains."""

import numpy as np

from solvers.core.errors import NotConverged, Remedy
from solvers.numerics.arrays import EPSILON, Array

STANDING_STILL = 1e-11  # in every entry against itself: above the rounding of one step, and below any stated error
UNDERFLOW = 1e-300
MOST_STEPS = 2_000


def iterate_chain(chain: Array, weights: Array) -> Array:
    """Step a chain whose columns sum to 1 until it stands still. For chains that forget their start quickly."""
    sizes = np.abs(chain)  # an interpolated chain has entries of both signs, whose sums keep fewer digits
    for _ in range(MOST_STEPS):
        previous, weights = weights, chain @ weights
        weights /= weights.sum()
        allowed = STANDING_STILL * np.abs(weights) + 16 * EPSILON * (sizes @ np.abs(previous)) + UNDERFLOW
        if (np.abs(weights - previous) <= allowed).all():
            return weights
    raise NotConverged(f"The chain of stages did not settle in {MOST_STEPS:,} steps.", remedy=Remedy.SIMULATE)
