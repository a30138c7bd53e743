import numpy as np

from solvers.distributions import Gamma
from tests.support.laws import FINITE_VARIANCE, POISSON

TYPICAL = dict(interarrival=POISSON, service=Gamma(2, 2), times=[2], quantiles=[0.9], pmf_length=6)
OTHERS = [dict(interarrival=POISSON, service=law(1.5), times=[1], quantiles=[0.5]) for law in FINITE_VARIANCE]


def random_request(draw):
    load = draw.load(1e4)
    return draw.stream(load, "exponential") | {"times": draw.times(load), "quantiles": [0.6, 0.999]}


def identities(request, result):
    sizes, mean = np.array(result["customers_pmf"]), result["mean_customers_per_stage"]
    counts, gap = np.arange(len(sizes)), request["interarrival"].mean
    yield mean, result["mean_stage_length"] / gap
    # A rare long service can put a second hump past the end of the list.
    if mean < 20 and sizes[len(sizes) // 2 :].sum() < 1e-25 and request["service"].sf(gap * len(sizes)) < 1e-20:
        yield mean, sizes @ counts
        # Little's law at the gate: the K of a stage wait K(K − 1) / 2 gaps in all.
        if sizes[2] > 1e-9:  # or entries outside the stated error count too
            yield result["mean_wait"], gap * (sizes @ (counts * (counts - 1))) / (2 * mean)
