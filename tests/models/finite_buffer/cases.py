import numpy as np

from solvers.distributions import Deterministic, Gamma
from tests.support.laws import FINITE_VARIANCE, POISSON

TYPICAL = dict(interarrival=POISSON, service=Gamma(2, 0.9), waiting_places=4)
OTHERS = [
    dict(interarrival=POISSON, service=Deterministic(3), waiting_places=0),
    *(dict(interarrival=POISSON, service=law(1.1), waiting_places=5) for law in FINITE_VARIANCE),
]


def random_request(draw):
    return draw.stream(draw.load(), "exponential") | {"waiting_places": round(draw.spread(1, 5000)) - 1}


def identities(request, result):
    service, states = request["service"].mean, np.array(result["state_probabilities"])
    yield result["mean_queue_length"], result["throughput"] * result["mean_wait"]
    yield result["mean_number_in_system"], result["throughput"] * (result["mean_wait"] + service)
    yield result["utilization"], result["throughput"] * service
    if len(states) == request["waiting_places"] + 2:
        yield result["mean_number_in_system"], states @ np.arange(len(states))
