"""The entry for `waiting-time`."""

from schemas.models.waiting_time import WaitingTimeRequest, WaitingTimeResult
from service.catalogue.examples import gamma, poisson
from service.catalogue.model import Model
from solvers import solve_waiting_time
from solvers.models.waiting_time.simulate import WaitingTimeSimulator

MODEL = Model(
    name="waiting-time",
    summary="The exact wait and response time of one server (M/G/1, GI/G/1)",
    description="The chance of waiting, the mean, the tail and quantiles such as p99, first come first served. "
    "Any pair of distributions below load 1, heavy tails and measured samples included.",
    fields=WaitingTimeRequest,
    result=WaitingTimeResult,
    solver=solve_waiting_time,
    simulator=WaitingTimeSimulator,
    formula=lambda request: "exponential" in (request.interarrival.type, request.service.type),
    added_fields=("mean_response", "response_tail", "response_quantiles"),
    example={
        "interarrival": poisson(0.8),
        "service": {"type": "lognormal", "mean": 1, "cv": 1.5},
        "times": [0, 5, 10, 20, 40, 80],
        "quantiles": [0.5, 0.99],
    },
    example_vary="interarrival.rate",
    example_target={"metric": "wait_quantiles.1.time", "at_most": 20},
    example_values=[0.1, 0.3, 0.5, 0.6, 0.7, 0.8, 0.9],
    warm_up=[{"interarrival": gamma(2, 1.2), "service": gamma(2, 1), "times": [1]}],
)
