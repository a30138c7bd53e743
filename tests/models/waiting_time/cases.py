from solvers.distributions import Erlang, Gamma, Pareto, Uniform
from tests.support.laws import FINITE_VARIANCE, POISSON, TENTHS

TYPICAL = dict(interarrival=Erlang(2, 1), service=Gamma(0.8, 0.7), times=[1, 4], quantiles=[0.9])
OTHERS = [
    dict(**TENTHS, times=[0.1, 0.3, 0.35], quantiles=[0.9]),
    dict(interarrival=POISSON, service=Pareto(1.5, 0.8), times=[0, 3, 1e12], quantiles=[0.9]),
    *(dict(interarrival=law(1), service=Uniform(0.1, 1.3), times=[0.5], quantiles=[0.95]) for law in FINITE_VARIANCE),
]


def random_request(draw):
    load, arrivals = draw.stable_load(), "exponential" if draw.rng.random() < 0.3 else None
    return draw.stream(load, arrivals) | {"times": draw.times(load), "quantiles": [0.6, 0.999]}


def identities(request, result):
    """Poisson arrivals find the server busy as often as it is."""
    if request["interarrival"].is_exponential:
        yield result["wait_probability"], result["offered_load"]
