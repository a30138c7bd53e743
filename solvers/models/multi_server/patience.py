"""M/M/c with any patience law and unlimited room (Baccelli and Hebuterne)."""

import math

import numpy as np

from solvers.distributions import Distribution
from solvers.models.multi_server.erlang import log_free_odds
from solvers.models.multi_server.shares import Shares
from solvers.numerics.arrays import EPSILON, Array, floats
from solvers.numerics.bisection import least
from solvers.numerics.convergence import mismatch
from solvers.numerics.lattice import TIE
from solvers.numerics.quadrature import edges_between, geometric, panel_rule, with_kinks

DROPS = np.concatenate([[0.05, 0.5, 2.0], np.arange(5.0, 60.0, 5.0), np.arange(60.0, 760.0, 20.0)])


class Impatient:
    """The wait that a patient customer would have has a density ∝ exp(λ E min(patience, x) − cμx)."""

    def __init__(self, servers: int, load: float, rate: float, patience: Distribution, times: Array) -> None:
        self._arrivals, self._capacity, self._patience, self._times = load * rate, servers * rate, patience, times
        self._odds = log_free_odds(servers, load)
        # The exponent is concave, so panels at fixed drops from its peak resolve it.
        self._peak = float(patience.isf(servers / load)) if load > servers else 0.0
        self._height = self._arrivals * float(patience.limited_mean(self._peak))
        furthest = (self._arrivals * patience.mean + 800) / self._capacity
        after = least(lambda x: -self._exponent(x), DROPS, self._peak, furthest)
        before = least(self._exponent, -DROPS[:14], 0.0, self._peak)
        end = float(after[-1])
        start = geometric(1e-9 * min(patience.mean, float(after[0])), end, 1.2)
        self._edges = edges_between(0.0, end, before, self._peak, after, start, patience.landmarks(), times)
        self.rounding = 16 * EPSILON * (self._capacity * float(after[3]) + math.sqrt(servers))

    def _exponent(self, x: Array) -> Array:
        return self._arrivals * self._patience.limited_mean(x) - self._height - self._capacity * (x - self._peak)

    def values(self, order: int) -> Shares:
        patience = self._patience
        edges, order = with_kinks(self._edges, patience.kinks, order)
        x, widths = panel_rule(edges, order)
        weights = widths * self._capacity * np.exp(self._exponent(x))
        # Against the weights, which are scaled to their peak.
        log_free = self._odds - (self._height - self._capacity * self._peak)
        log_total = float(np.logaddexp(log_free, math.log(weights.sum())))
        free, weights = math.exp(log_free - log_total), weights * math.exp(-log_total)
        started = free + np.append(0.0, np.cumsum((weights * patience.sf(x)).sum(axis=1)))
        # The density's slope is itself times λ P(patience > x) − cμ, and it falls from its start to nothing.
        start = self._capacity * math.exp(float(self._exponent(floats(0.0))) - log_total)
        inflow = start + self._arrivals * float(np.sum(weights * patience.sf(x)))
        return Shares(
            residual=mismatch(inflow, self._capacity * weights.sum()),
            loss=0.0,
            waiting=float(weights.sum()),
            abandon=float(np.sum(weights * patience.cdf(x))),
            entering=1.0,
            served=float(started[-1]),
            mean_wait=float(np.sum(weights * patience.limited_mean(x))),
            service_level=floats(started[np.searchsorted(edges, self._times * (1 + TIE / 100), "right") - 1]),
        )
