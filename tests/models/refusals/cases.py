import numpy as np

from solvers import Balking, Groups, MaxSojourn, MaxWait
from solvers.distributions import Deterministic, Empirical, Exponential, Gamma, Pareto, Uniform
from tests.support.laws import FINITE_VARIANCE, POISSON

TYPICAL = dict(interarrival=POISSON, service=Uniform(0, 1), rule=Groups([0, 0.5, 0, 0.5], 5))
OTHERS = [
    dict(interarrival=POISSON, service=Gamma(2, 1.3), rule=Balking([0, 0.1, 0.3, 0.6])),
    dict(interarrival=POISSON, service=Exponential(0.2), rule=Groups([0, 0.5, 0, 0, 0, 0, 0, 0.5], 5)),
    dict(interarrival=POISSON, service=Deterministic(1.5), rule=MaxSojourn(Deterministic(3))),
    dict(interarrival=POISSON, service=Empirical([0, 0.7, 2.2]), rule=MaxSojourn(Empirical([0, 1, 2.2, 5]))),
    *(dict(interarrival=POISSON, service=law(1.2), rule=MaxWait(law(2))) for law in FINITE_VARIANCE),
    *(dict(interarrival=POISSON, service=law(1.2), rule=MaxSojourn(Pareto(1.5, 2))) for law in FINITE_VARIANCE),
]
MAY_REFUSE = ["limit_exceeded"]


def random_request(draw):
    load, coin, chances = draw.load(), draw.rng.random(), draw.rng.random(round(draw.spread(1, 40))) ** 2
    if draw.rng.random() < 0.6:
        load = draw.load(100)
        rule = {"type": "max_wait" if coin < 0.5 else "max_sojourn", "limit": draw.law(load * draw.spread(0.03, 100))}
    elif coin < 0.5:
        last = 1 - min(0.5 / load, coin) * (coin < 0.3)
        rule = {"type": "balking", "refusal_probabilities": [0, *chances.tolist(), last]}
    else:
        sizes = [0, *(chances / chances.sum()).tolist()]
        rule = {"type": "groups", "size_pmf": sizes, "capacity": round(draw.spread(1, 200))}
    return draw.stream(load, "exponential") | {"rule": rule}


def identities(request, result):
    """All the customers of a busy period are those who start it, and the Poisson arrivals during it."""
    rule, lost, served = request["rule"], result["losses_per_busy_period"], result["served_per_busy_period"]
    size = rule.size_pmf @ np.arange(len(rule.size_pmf)) if isinstance(rule, Groups) else 1
    if None not in (lost, served, result["mean_busy_period"]):
        yield lost + served, size * (1 + result["mean_busy_period"] / request["interarrival"].mean)
