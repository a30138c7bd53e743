"""Checks of what every model assumes: that the times are independent, and all from one law."""

import math

import numpy as np
from scipy import stats

from solvers.core.results import Notices
from solvers.numerics.arrays import Array, floats


def lag_one(values: Array) -> float:
    centred = values - values.mean()
    return float(centred[1:] @ centred[:-1] / (centred @ centred))


def tail_index(ordered: Array) -> float | None:
    """Hill's estimate from the largest 2√n samples."""
    count = min(int(2 * math.sqrt(len(ordered))), len(ordered) // 5)
    if count < 5 or not 0 < ordered[-count - 1] < ordered[-1]:
        return None
    return 1 / float(np.log(ordered[-count:] / ordered[-count - 1]).mean())


def check_assumptions(values: Array, notices: Notices) -> None:
    """Each warning needs an effect that is both significant and large enough to matter. Ranks resist heavy tails."""
    ranks = floats(stats.rankdata(values))
    correlation = lag_one(ranks)
    if abs(correlation) > max(3.3 / math.sqrt(len(values)), 0.04):
        notices.add(
            "correlated",
            f"Successive values are correlated ({correlation:.2f} by rank), but every model here assumes they are "
            "independent. With positive correlation, real queues are longer than predicted.",
        )
    if len(values) >= 40:
        parts = np.array_split(values, min(len(values) // 20, 8))
        means = [part.mean() for part in parts]
        if max(means) > 1.1 * min(means) and stats.kruskal(*parts).pvalue < 1e-3:
            notices.add(
                "drift",
                f"The rate drifts: between stretches the mean runs from {min(means):.4g} to {max(means):.4g}, "
                "but every model here assumes a steady one. Fit the busiest stretch alone.",
            )
