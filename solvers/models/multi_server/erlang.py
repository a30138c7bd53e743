"""Poisson arrivals and patient customers."""

import math

import numpy as np
from scipy import special

from solvers.core.checks import positive
from solvers.distributions.traffic import MOST_POISSON_SERVERS, require_servers, require_stable
from solvers.models.multi_server.shares import Shares, exponential_wait
from solvers.numerics import poisson
from solvers.numerics.arrays import Array, floats, log_sum, tail_sums


def log_free_odds(servers: int, load: float) -> float:
    """log of P(a server is free) over P(all are busy and nobody waits), which is (1 − B) / B."""
    return poisson.log_tails(float(require_servers(servers, MOST_POISSON_SERVERS)), positive("load", load))[0]


def erlang_b(servers: int, load: float) -> float:
    """The loss probability of M/G/c/c: P(N = c) / P(N ≤ c) for a Poisson N whose mean is the offered load.

    Any load, up to a million servers. Only the terms near c are summed, so nothing overflows.

    Parameters
    ----------
    servers : int
        Up to a million.
    load : float
        The offered load: the arrival rate times the mean service time.

    Returns
    -------
    float
        The share of arrivals that find every server busy, and are lost.

    Examples
    --------
    >>> round(erlang_b(servers=2, load=1), 9)
    0.2
    """
    return float(special.expit(-log_free_odds(servers, load)))


def erlang_c(servers: int, load: float) -> float:
    """The chance of waiting in M/M/c: B / (1 − (1 − B) · load / c), for an offered load below c.

    Parameters
    ----------
    servers : int
        Up to a million.
    load : float
        The offered load: the arrival rate times the mean service time.

    Returns
    -------
    float
        The share of arrivals that find every server busy, and wait.

    Examples
    --------
    >>> round(erlang_c(servers=14, load=10), 6)
    0.174132
    """
    odds = log_free_odds(servers, load)
    require_stable(load, servers)
    return float(special.expit(-odds - math.log((servers - load) / servers)))


def unlimited_room(servers: int, load: float, rate: float, times: Array) -> Shares:
    """Erlang C."""
    odds = log_free_odds(servers, load) + math.log((servers - load) / servers)
    return exponential_wait(float(special.expit(-odds)), float(special.expit(odds)), rate * (servers - load), times)


def finite_room(servers: int, load: float, rate: float, places: int, impatience: float, times: Array) -> Shares:
    """M/M/c/K as a birth and death chain; each waiting customer leaves at the rate `impatience`, which may be 0."""
    capacity = servers * rate
    ahead = np.arange(places)
    exits = capacity + impatience * (ahead + 1)
    steps = np.log(load * rate / exits)
    # Summed outwards from the mode, so that the states that matter have small, accurate logarithms.
    mode = int(np.count_nonzero(steps > 0))
    logs = np.concatenate([-tail_sums(steps[:mode]), [0.0], np.cumsum(steps[mode:])])
    logs = np.append(logs[0] + log_free_odds(servers, load), logs)
    chances = np.exp(logs - log_sum(logs))
    free, queued = chances[0], chances[1:-1]
    entering, served = float(chances[:-1].sum()), queued * capacity / exits
    return Shares(
        loss=float(chances[-1]),
        waiting=float(queued.sum()),
        abandon=float(queued @ (impatience * (ahead + 1) / exits)),
        entering=entering,
        served=float(free + served.sum()),
        mean_wait=float(queued @ ((ahead + 1) / exits)) / entering,
        service_level=free + _started(served, capacity, impatience, times),
    )


def _started(served: Array, capacity: float, impatience: float, times: Array) -> Array:
    """Σ_j served[j] · P(at least j + 1 moves by each time).

    For a customer who is served in the end, the moves ahead are those of a birth process with rates
    capacity + impatience · (k + 1). Their number is negative binomial, or Poisson if nobody abandons.
    """
    places, within = len(served), np.append(0.0, np.cumsum(served))
    counts = np.arange(places)
    ways = np.append(0.0, np.cumsum(np.log((capacity + impatience * counts[1:]) / counts[1:])))
    started = []
    for time in times.tolist():
        stretched = time * float(special.exprel(-impatience * time))
        chances = np.exp(ways + special.xlogy(counts, stretched) - (capacity + impatience) * time)
        if impatience:
            all_moved = special.betainc(places, capacity / impatience + 1, min(impatience * stretched, 1.0))
        else:
            all_moved = math.exp(poisson.log_tails(places - 1.0, capacity * time)[1])
        started.append(float(chances @ within[:-1] + all_moved * within[-1]))
    return floats(started)
