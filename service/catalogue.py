"""The models. One entry here yields all of a model's routes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import solvers
from schemas.common import ModelRequest, ModelResult
from schemas.finite_buffer import FiniteBufferRequest, FiniteBufferResult
from schemas.refusals import RefusalsRequest, RefusalsResult
from service.arguments import arguments


@dataclass(frozen=True, kw_only=True)
class Model:
    name: str
    summary: str
    description: str
    request: type[ModelRequest]
    result: type[ModelResult]
    solver: Callable[..., object]
    example: dict[str, Any]

    @property
    def identifier(self) -> str:
        return self.name.replace("-", "_")

    def solve(self, request: ModelRequest) -> bytes:
        return self.result.model_validate(self.solver(**arguments(request))).model_dump_json().encode()


def _poisson(rate: float) -> dict[str, Any]:
    return {"type": "exponential", "rate": rate}


MODELS = (
    Model(
        name="finite-buffer",
        summary="Losses in a finite buffer (M/G/1/K)",
        description="How often a bounded queue in front of one server overflows. Poisson arrivals, any service "
        "law, any load; losses far below 1e-16 keep their digits.",
        request=FiniteBufferRequest,
        result=FiniteBufferResult,
        solver=solvers.solve_finite_buffer,
        example={
            "interarrival": _poisson(0.9),
            "service": {"type": "lognormal", "mean": 1, "cv": 1.5},
            "waiting_places": 20,
        },
    ),
    Model(
        name="refusals",
        summary="Refusals per busy period: balking, groups and deadlines",
        description="One server that turns arrivals away by a rule. With Poisson arrivals, `balking` and `groups` "
        "are solved exactly; all five rules can be simulated.",
        request=RefusalsRequest,
        result=RefusalsResult,
        solver=solvers.solve_refusals,
        example={
            "interarrival": _poisson(1),
            "service": {"type": "gamma", "shape": 2, "mean": 1},
            "rule": {"type": "balking", "refusal_probabilities": [0, 0.2, 0.5, 1]},
        },
    ),
)
