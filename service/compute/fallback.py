"""A simulation in the place of an exact answer, and in its shape."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pydantic import ValidationError

from schemas.common import ModelRequest
from schemas.problem import ProblemCode
from service.catalogue.arguments import plan_of
from service.catalogue.model import Model
from service.compute.paths import is_long_list
from service.http.problems import ApiError, bad_field
from solvers.core.errors import NotConverged, Refusal, Remedy
from solvers.core.results import Accuracy, Notices
from solvers.simulation.base import Report, Simulator
from solvers.simulation.estimates import Estimate, Estimated

MOST_CUSTOMERS = 10**8  # in a request
MOST_RUN_SECONDS = 10.0  # of one core, by the simulator's estimate

Runner = Callable[[Simulator], Report]


def allows_simulation(request: ModelRequest) -> bool:
    return getattr(request, "fallback", None) == "simulate"


def falls_back(request: ModelRequest, refusal: Refusal) -> bool:
    return allows_simulation(request) and refusal.remedy is Remedy.SIMULATE


def require_short(
    model: Model, request: ModelRequest, most: int = MOST_CUSTOMERS, field: str = "simulation.customers"
) -> None:
    if plan_of(request).customers > most:
        message = f"The limit is {most:,} in this request. Post more to /v1/{model.simulation_route}/jobs."
        raise bad_field(field, message, ProblemCode.LIMIT_EXCEEDED)


def too_long(model: Model, simulator: Simulator, field: str) -> ApiError:
    seconds = simulator.seconds()
    message = (
        f"This run would take about {seconds:.3g} s of processor time, and the limit in a request is "
        f"{MOST_RUN_SECONDS:g} s: about {simulator.plan.customers * MOST_RUN_SECONDS / seconds:.1e} customers. "
        f"Use fewer customers or replications, or post it to /v1/{model.simulation_route}/jobs."
    )
    return bad_field(field, message, ProblemCode.LIMIT_EXCEEDED)


def prepare_short(model: Model, request: ModelRequest) -> Simulator:
    """Refuses a run too long for a request."""
    require_short(model, request)
    simulator = model.prepare(request)
    if simulator.seconds() > MOST_RUN_SECONDS:
        raise too_long(model, simulator, "simulation.customers")
    return simulator


def as_exact(model: Model, report: Report) -> bytes:
    widths = [0.0]

    def plain(value: Estimated, path: str) -> Any:
        if isinstance(value, Estimate):
            if value.estimate and value.high is not None and not is_long_list(path):
                widths.append((value.high - value.low) / (2 * abs(value.estimate)))
            return value.estimate
        if isinstance(value, Mapping):
            return {name: plain(inner, f"{path}.{name}") for name, inner in value.items()}
        if isinstance(value, Sequence) and not isinstance(value, str):
            return [plain(inner, f"{path}.{index}") for index, inner in enumerate(value)]
        return value

    fields, plan, notices = plain(report.estimates, "") | dict.fromkeys(model.exact_only), report.simulation, Notices()
    notices.add(
        "simulated",
        f"No exact method applies, so these are estimates from {plan.customers:,} simulated customers. accuracy is the "
        f"widest of their {100 * plan.confidence:.6g}% half-intervals; /v1/{model.simulation_route} gives each.",
    )
    notices.extend(report.warnings)
    for field in model.exact_only:
        notices.unavailable(field, "only theory gives it")
    fields |= {
        "offered_load": report.offered_load,
        "accuracy": Accuracy("simulation", max(widths)),
        "warnings": notices,
    }
    try:
        return model.result.model_validate(fields).model_dump_json().encode()
    except ValidationError as failure:
        faults = failure.errors()
        if any(fault["input"] is not None for fault in faults):
            raise
        missing = ".".join(map(str, faults[0]["loc"]))
        raise NotConverged(f"The run was too short to give {missing}. Raise simulation.customers.") from None
