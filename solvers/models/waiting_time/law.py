"""What each method hands back, and how the numbers are read from it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solvers.distributions import Distribution
from solvers.numerics.arrays import Array, floats
from solvers.numerics.bisection import least
from solvers.numerics.lattice import TIE

FURTHEST = 1e280
LEVEL_SLACK = 1e-13  # a tail that is flat at exactly the level has reached it, whatever its rounding


@dataclass(frozen=True)
class WaitLaw:
    waiting: float  # P(W > 0)
    mean: float | None
    tail: Callable[[Array], Array]
    residual: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Waits:
    waiting: float
    mean: float | None
    tail: Array
    quantiles: Array  # in mean services, so that the error estimate does not depend on the unit
    residual: float


@dataclass(frozen=True)
class Question:
    """The times and quantile levels asked for."""

    interarrival: Distribution
    service: Distribution
    times: Array
    levels: Array

    @property
    def slack(self) -> float:
        """E(X − Y), which is positive in a stable queue."""
        return self.interarrival.mean - self.service.mean

    @property
    def last_time(self) -> float:
        return float(self.times.max(initial=0.0))

    @property
    def rarest(self) -> float:
        return float(1 - self.levels.max(initial=0.0))

    def scale(self) -> float:
        """Roughly the wait at which the drift outweighs the noise of both laws."""
        times = np.geomspace(self.service.mean, FURTHEST, 500)
        with np.errstate(over="ignore"):
            noise = self.interarrival.excess(times) + self.service.excess(times)
        areas = np.cumsum(np.append(self.service.mean**2, noise[:-1] * np.diff(times)))
        return float(times[min(int(np.count_nonzero(areas / times > 0.5 * self.slack)), len(times) - 1)])

    def horizon(self) -> float:
        """A time past everything asked for. In the far tail P(W > t) is near E(Y − t)⁺ / E(X − Y)."""
        if not len(self.levels):
            return max(self.last_time, self.service.mean)
        far = least(lambda t: -self.service.excess(t), -0.01 * self.rarest * self.slack, high=FURTHEST)
        return min(max(self.last_time, 4 * float(far), 400 * self.scale()), FURTHEST)

    def ladder_end(self) -> float:
        """How far the ladder's tail is needed. The margin keeps rounding at the horizon inside it."""
        return min(1.25 * self.horizon(), float(self.service.isf(1e-290)))

    def read(self, law: WaitLaw) -> Waits:
        quantiles = np.zeros(len(self.levels))
        positive = 1 - self.levels < law.waiting * (1 - TIE)
        if positive.any():
            end = self.horizon()
            found = least(lambda t: -law.tail(t), (self.levels[positive] - 1) * (1 + LEVEL_SLACK), high=end)
            quantiles[positive] = np.where(found < end, found, math.inf)
        tail = np.where(self.times > 0, law.tail(self.times), law.waiting) if len(self.times) else floats([])
        return Waits(
            waiting=law.waiting,
            mean=law.mean,
            tail=tail,
            quantiles=quantiles / self.service.mean,
            residual=law.residual,
        )
