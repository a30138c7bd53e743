"""The entry for `multi-server`."""

from schemas.models.multi_server import MultiServerRequest, MultiServerResult
from service.catalogue.examples import exponential
from service.catalogue.model import Model
from solvers import solve_multi_server
from solvers.models.multi_server.simulate import MultiServerSimulator

MODEL = Model(
    name="multi-server",
    summary="Many servers: Erlang B, Erlang C, Erlang A, M/M/c/K, GI/M/c",
    description="Servers that share one queue. `waiting_places` 0 gives Erlang B (M/G/c/c), no limit gives "
    "Erlang C (M/M/c), a limit gives M/M/c/K, and `patience` gives Erlang A (M/M/c+M or M/M/c+G). Other arrivals "
    "give GI/M/c and GI/M/c/c.",
    request=MultiServerRequest,
    result=MultiServerResult,
    solver=solve_multi_server,
    simulator=MultiServerSimulator,
    example={
        "interarrival": exponential(18),
        "service": exponential(180),
        "servers": 14,
        "times": [20, 40, 60, 120, 240],
    },
    example_vary="servers",
    example_target={"metric": "service_level.0.probability", "at_least": 0.9},
    example_values=[11, 12, 13, 14, 15, 16, 17, 18, 19, 20],
)
