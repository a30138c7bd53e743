from solvers.distributions import Deterministic, Exponential, Gamma, Lognormal
from tests.support.laws import POISSON

TYPICAL = dict(
    interarrival=POISSON, service=Exponential(4), servers=4, waiting_places=3, patience=Exponential(5), times=[1]
)
OTHERS = [
    dict(interarrival=POISSON, service=Exponential(50), servers=48, patience=Deterministic(3), times=[1, 3]),
    dict(interarrival=Gamma(0.5, 1), service=Exponential(4), servers=5, times=[2]),
    dict(interarrival=POISSON, service=Lognormal(30, 1), servers=33, waiting_places=0, times=[2]),
]


def random_request(draw):
    coin = draw.rng.random()
    arrivals, service = ("exponential", None) if coin < 0.5 else (None, "exponential")
    servers, load = draw.servers(1e6 if arrivals else 2000)
    fields = {"servers": servers, "times": draw.times(load)}
    if 0.1 < coin < 0.5:
        service, limited = "exponential", coin < 0.25
        if limited:
            fields["waiting_places"] = round(draw.spread(1, 50_000))
        if coin > 0.17:
            fields["patience"] = draw.law(load * draw.spread(1e-3, 1e3), "exponential" if limited else None)
    elif arrivals or coin > 0.8 or load >= servers:
        fields["waiting_places"] = 0
    return draw.stream(load, arrivals, service) | fields


def identities(request, result):
    """Little's law for the queue and for the servers. Subtracting from 1 would lose digits, so each side adds."""
    loss, gap = result["loss_probability"], request["interarrival"].mean
    if result["mean_wait"] is not None:
        yield result["mean_queue_length"] + loss * result["mean_wait"] / gap, result["mean_wait"] / gap
    yield request["servers"] * result["utilization"] / result["offered_load"] + loss + result["abandon_probability"], 1
