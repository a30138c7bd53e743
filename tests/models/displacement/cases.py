import numpy as np

from solvers.distributions import Deterministic, Exponential, Gamma, Lognormal
from tests.support.laws import FINITE_VARIANCE, POISSON, TENTHS

TYPICAL = dict(interarrival=Gamma(0.5, 1), service=Exponential(4), servers=4, times=[1], rank=2, pmf_length=6)
OTHERS = [
    dict(interarrival=POISSON, service=Lognormal(45, 1), servers=40, times=[0, 9], rank=50),
    dict(interarrival=Deterministic(1), service=Exponential(45), servers=40, times=[9], pmf_length=45),
    dict(interarrival=Exponential(1e9), service=Exponential(3e9), servers=1, pmf_length=3),
    dict(interarrival=POISSON, service=Lognormal(2, 1), servers=1, times=[1]),
    dict(**TENTHS, servers=1, times=[0, 0.1, 0.15]),
    *(dict(interarrival=law(1), service=law(2.5), servers=1, times=[0, 0.5, 2]) for law in FINITE_VARIANCE),
]
MAY_REFUSE = ["limit_exceeded"]


def random_request(draw):
    if draw.rng.random() < 0.4:
        load = draw.load(1e3)
        return draw.stream(load) | {"servers": 1, "times": draw.times(load)}
    arrivals, service = ("exponential", None) if draw.rng.random() < 0.5 else (None, "exponential")
    servers, load = draw.servers(1e6 if arrivals else 2000)
    return draw.stream(load, arrivals, service) | {"servers": servers, "times": draw.times(load)}


def identities(request, result):
    for rule, efficiency in result["efficiency"].items():
        if efficiency is not None:
            yield efficiency + result["lost_work_fraction"][rule], 1
    busy = np.array(result["unlimited_busy_pmf"] or [])
    if request["interarrival"].is_exponential and result["offered_load"] < len(busy) / 3:
        yield busy @ np.arange(len(busy)), result["offered_load"]
