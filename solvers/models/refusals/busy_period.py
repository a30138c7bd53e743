"""What each method hands back."""

import math
from dataclasses import dataclass

import numpy as np

from solvers.numerics.arrays import LOG_TINY


@dataclass(frozen=True)
class BusyPeriod:
    """Means over one busy period, and the share of customers lost."""

    log_served: float
    log_lost: float
    log_refused: float
    log_length: float  # in mean gaps
    log_loss: float
    residual: float


def busy_period(served: float, lost: float, refused: float, length: float, residual: float) -> BusyPeriod:
    """From logarithms. A loss below the range of a double is 0, whatever its exponent."""
    if lost < LOG_TINY:
        return BusyPeriod(served, -math.inf, -math.inf, length, -math.inf, residual)
    return BusyPeriod(served, lost, refused, length, -float(np.logaddexp(0.0, served - lost)), residual)


def unbalanced(served: float, lost: float, length: float, size: float = 1.0) -> float:
    """A residual, from logarithms: a busy period's customers are those who start it and those who come during it."""
    customers = float(np.logaddexp(served, lost))
    rounding = 4 * math.ulp(customers)
    return max(abs(customers - math.log(size) - float(np.logaddexp(0.0, length))) - rounding, 0.0)
