"""What a user could write with SciPy alone: one number, with no error and no checks."""

import math
from collections.abc import Callable

import numpy as np
from scipy import integrate, special

from solvers.numerics.arrays import Array


def erlang_c(servers: int, load: float) -> float:
    loss = math.exp(servers * math.log(load) - load - math.lgamma(servers + 1)) / special.pdtr(servers, load)
    return float(loss / (1 - load / servers * (1 - loss)))


def _loss(load: float, tails: Array) -> float:
    """From the chances of more than k arrivals in a service. It cancels once the loss is below about 1e-12."""
    visits = np.ones(len(tails))
    for count in range(1, len(tails)):
        visits[count] = (tails[count - 1] + visits[1:count] @ tails[count - 1 : 0 : -1]) / (1 - tails[0])
    return float(1 - 1 / (1 / visits.sum() + load))


def gamma_buffer_loss(load: float, shape: float, capacity: int) -> float:
    return _loss(load, special.betainc(np.arange(1, capacity + 1), shape, load / (load + shape)))


def buffer_loss(load: float, density: Callable[[float], float], capacity: int) -> float:
    """For a service of mean 1 and a light tail."""
    counts = np.arange(capacity)
    return _loss(
        load, integrate.quad_vec(lambda t: density(t) * special.pdtrc(counts, load * t), 0, 40, epsrel=1e-14)[0]
    )
