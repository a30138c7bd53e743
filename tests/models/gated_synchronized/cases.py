import numpy as np

from solvers.distributions import Exponential, Uniform
from tests.support.laws import FINITE_VARIANCE

TYPICAL = dict(interarrival=Uniform(0, 2), service=Exponential(2), pmf_length=6)
OTHERS = [dict(interarrival=law(1), service=Exponential(1.5)) for law in FINITE_VARIANCE]
MAY_REFUSE = ["limit_exceeded"]


def random_request(draw):
    return draw.stream(draw.load(50), None, "exponential")


def identities(request, result):
    sizes, mean = np.array(result["customers_pmf"]), result["mean_customers_per_stage"]
    yield mean, result["mean_stage_length"] / request["interarrival"].mean
    if sizes[len(sizes) // 2 :].sum() < 1e-25:
        yield mean, sizes @ np.arange(len(sizes))
