"""What the service knows of a model: its schemas, its solver and its simulator."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from schemas.common import ModelRequest, ModelResult
from schemas.simulation import SimulationResult, simulation_request, simulation_result
from service.catalogue.arguments import arguments
from solvers.core.errors import Refusal, Remedy
from solvers.core.results import Solution
from solvers.simulation.base import Report, Simulator


@dataclass(frozen=True, kw_only=True)
class Model:
    name: str
    summary: str
    description: str
    request: type[ModelRequest]
    result: type[ModelResult]
    solver: Callable[..., Solution]
    example: dict[str, Any]
    example_vary: str
    example_target: dict[str, Any]
    example_values: list[float]
    simulator: Callable[..., Simulator] | None = None
    exact_only: tuple[str, ...] = ()  # result fields that a simulation does not give
    added_fields: tuple[str, ...] = ()  # to the result since its first release, in order; their CSV columns come last
    warm_up: Sequence[dict[str, Any]] = ()  # changes to the example that reach the kernels it misses

    @property
    def identifier(self) -> str:
        return self.name.replace("-", "_")

    def solve(self, request: ModelRequest) -> bytes:
        try:
            result = self.solver(**arguments(request))
        except Refusal as refusal:
            raise type(refusal)(self._worded(str(refusal), refusal.remedy)) from None
        warnings = [replace(each, message=self._worded(each.message, each.remedy)) for each in result.warnings]
        return self.result.model_validate(replace(result, warnings=warnings)).model_dump_json().encode()

    def _worded(self, message: str, remedy: Remedy | None) -> str:
        """A solver names the kind of remedy, and only the service knows its route."""
        if remedy is Remedy.SIMULATE and self.simulator:
            return f"{message} Use /v1/{self.simulation_route} for an estimate."
        if remedy is Remedy.EXACT_WAIT:
            return f"{message} Use /v1/waiting-time for the exact wait."
        return message

    @property
    def simulation_route(self) -> str:
        return f"{self.name}/simulate"

    @property
    def simulation_request(self) -> type[ModelRequest]:
        return simulation_request(self.request)

    @property
    def simulation_result(self) -> type[SimulationResult]:
        return simulation_result(self.result, self.exact_only)

    @property
    def simulation_example(self) -> dict[str, Any]:
        return self.example | {"simulation": {"customers": 100_000}}

    def prepare(self, request: ModelRequest) -> Simulator:
        """The simulator for a simulation request. Refuses what it could not run."""
        assert self.simulator
        simulator = self.simulator(**arguments(request))
        simulator.check_size()
        return simulator

    def encode_simulation(self, report: Report) -> bytes:
        fields = vars(report) | report.estimates | {"simulation": vars(report.simulation)}
        return self.simulation_result.model_validate(fields).model_dump_json().encode()
