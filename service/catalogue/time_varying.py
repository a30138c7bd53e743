"""The entry for `time-varying`."""

from schemas.models.time_varying import TimeVaryingRequest, TimeVaryingResult
from service.catalogue.examples import exponential
from service.catalogue.model import Model
from solvers import solve_time_varying
from solvers.models.time_varying.simulate import TimeVaryingSimulator

MODEL = Model(
    name="time-varying",
    summary="A day of changing load and staff",
    description="Intervals with their own arrivals and servers, whose queue carries over. Exact for exponential "
    "service and patience; `fallback` simulates the rest. `/v1/time-varying/staff` finds the servers.",
    fields=TimeVaryingRequest,
    result=TimeVaryingResult,
    solver=solve_time_varying,
    simulator=TimeVaryingSimulator,
    example={
        "interval": 1800,
        "arrivals": [40, 100, 160, 90],
        "servers": [7, 14, 19, 13],
        "service": exponential(180),
        "times": [20],
    },
    example_vary="service.mean",
    example_target={"metric": "service_level.0.probability", "at_least": 0.9},
    example_values=[140, 160, 180, 200, 220],
)
