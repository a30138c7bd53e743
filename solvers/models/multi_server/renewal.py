"""Any arrivals to exponential servers (Takács)."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from solvers.core.errors import NotConverged
from solvers.distributions import Distribution
from solvers.distributions.roots import transform_root
from solvers.distributions.thinning import log_binomials
from solvers.models.multi_server.shares import Shares, exponential_wait, no_waiting
from solvers.models.multi_server.takacs import log_binomial_moments, log_loss_odds
from solvers.numerics.arrays import Array, log, log_sum


def renewal_loss(interarrival: Distribution, rate: float, servers: int, times: Array, order: int) -> Shares:
    odds = log_loss_odds(log_binomial_moments(interarrival, rate, servers, order), servers)
    shares = no_waiting(float(special.expit(-odds)), float(special.expit(odds)), times)
    return replace(shares, residual=interarrival.transform_residual(servers * rate, order))


def renewal_delay(
    interarrival: Distribution, rate: float, servers: int, load: float, times: Array, order: int
) -> Shares:
    """With σ = α(s), s = cμ(1 − σ), the odds against waiting are

        (1 − σ) Σ_j C(c, j) / (C_j (1 − α(jμ))) · (c(1 − α(jμ)) − j) / (c(1 − σ) − j).

    The last factor is 0/0 when jμ is near s, so there it is taken as a divided difference of α.
    """
    capacity = servers * rate
    root = transform_root(interarrival, capacity, (servers - load) / load, order)
    if root is None:
        raise NotConverged("With arrivals this heavy-tailed the wait at this load outgrows a double. Add servers.")
    rates = rate * np.arange(1, servers + 1)
    stays = interarrival.log_transform(rates, order)
    ended, apart = -np.expm1(stays), root.s - rates
    close = np.abs(apart) < 0.02 * root.s
    factors = (capacity * ended - rates) / np.where(close, 1.0, apart)
    x, weights = root.nodes.x, root.nodes.weights
    slopes = np.exp(-np.minimum(rates[close], root.s)[:, None] * x) * special.exprel(-np.abs(apart[close, None]) * x)
    factors[close] = 1 - capacity * slopes @ (weights * x)
    moments = log_binomial_moments(interarrival, rate, servers, order)
    terms = (log_binomials(servers) - moments)[1:] - log(ended) + log(np.maximum(factors, 0.0))
    odds = math.log(root.s / capacity) + float(log_sum(terms))
    shares = exponential_wait(float(special.expit(-odds)), float(special.expit(odds)), root.s, times)
    return replace(shares, residual=root.nodes.residual)
