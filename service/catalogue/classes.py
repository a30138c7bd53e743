"""The entry for `classes`."""

from schemas.models.classes import ClassesRequest, ClassesResult
from service.catalogue.examples import gamma, poisson
from service.catalogue.model import Model
from solvers import solve_classes
from solvers.models.classes.simulate import ClassesSimulator

MODEL = Model(
    name="classes",
    summary="Priorities and scheduling",
    description="Urgent and background work on the same servers, under six disciplines. Exact for Poisson arrivals at "
    "one server, and for one exponential service at several; `fallback` simulates the rest.",
    fields=ClassesRequest,
    result=ClassesResult,
    solver=solve_classes,
    simulator=ClassesSimulator,
    example={
        "classes": [
            {"name": "urgent", "interarrival": poisson(0.3), "service": gamma(2, 1)},
            {"name": "background", "interarrival": poisson(0.2), "service": gamma(3, 2)},
        ],
        "discipline": "priority",
        "times": [2, 4, 8],
    },
    example_vary="classes.1.interarrival.rate",
    example_target={"metric": "classes.0.wait_tail.0.probability", "at_most": 0.1},
    example_values=[0.05, 0.1, 0.15, 0.2, 0.25, 0.3],
    text_fields=("name",),
    warm_up=[{"discipline": "processor_sharing"}],
)
