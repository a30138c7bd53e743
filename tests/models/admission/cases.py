import numpy as np

from solvers.distributions import Deterministic, Empirical, Erlang, Exponential, Lognormal
from tests.support.laws import FINITE_VARIANCE, POISSON, TENTHS

TYPICAL = dict(interarrival=Erlang(2, 1), service=Exponential(3), customers=12, pmf_length=6)
OTHERS = [
    dict(interarrival=Deterministic(0.1), service=Empirical([0.1, 0.3, 0.7, 2, 2]), customers=9),
    dict(interarrival=POISSON, service=Lognormal(60, 1)),
    dict(**TENTHS, customers=4),
    *(dict(interarrival=law(1), service=Lognormal(3, 0.5), customers=5) for law in FINITE_VARIANCE),
]


def random_request(draw):
    coin = draw.rng.random()
    arrivals, service = "exponential" if coin < 0.3 else None, "exponential" if coin > 0.7 else None
    load = draw.load(1e6 if arrivals or service else 1e3)
    return draw.stream(load, arrivals, service) | {"customers": round(draw.spread(1, 300))}


def identities(request, result):
    """Each customer served stands for one clique, or for itself and those it blocks."""
    for fraction, name, first in (("optimal_fraction", "clique_size_pmf", 0), ("online_fraction", "conflicts_pmf", 1)):
        pmf = np.array(result[name])
        if pmf[len(pmf) // 2 :].sum() < 1e-20 and pmf.sum() > 1 - 1e-15:
            yield 1 / result[fraction], first + pmf @ np.arange(len(pmf))
