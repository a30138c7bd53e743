"""The value of one request field that meets some targets."""

import json
import math
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any

from schemas import planning
from schemas.common import ModelRequest
from schemas.planning import SizeRequest
from schemas.problem import ProblemCode
from service.catalogue.arguments import plan_of
from service.catalogue.model import Model
from service.compute.fallback import MOST_RUN_SECONDS, Runner, as_exact, require_short, too_long
from service.compute.paths import Variable, follow, is_within, leaves, memoryless, unknown_path
from service.http.problems import ApiError
from solvers import InvalidInput, NoExactMethod, Refusal
from solvers.core.errors import Remedy
from solvers.numerics.budget import checkpoint, time_limit
from solvers.numerics.jit import working_time
from solvers.planning.search import Found, Question, Search, Target
from solvers.planning.uncertain import MOST_CUSTOMERS, UncertainSearch
from solvers.simulation.base import Report, Simulator
from solvers.simulation.estimates import Estimate

MOST_SECONDS = 8.0  # of processor time, after which no further solve starts
NULL_CODES = ("infinite", "out_of_range", "not_available")
GRACE_SECONDS = 1.0  # for the solve under way


def target_of(wanted: planning.Target) -> Target:
    bound = wanted.at_least if wanted.at_most is None else wanted.at_most
    assert bound is not None
    return Target(wanted.metric, bound, wanted.at_most is not None)


class _Sizing:
    def __init__(self, model: Model, body: SizeRequest) -> None:
        self.model, self.body, self._variable = model, body, Variable(body.base, body.vary)
        self.question = Question(self._variable.whole_range, self._variable.start or 1.0, body.find)
        self.targets, self._fields = [], []
        for index, wanted in enumerate(body.targets or [body.target]):
            assert wanted
            self.targets.append(target_of(wanted))
            self._fields.append(f"targets.{index}.metric" if body.targets else "target.metric")

    def request_with(self, value: float) -> ModelRequest:
        try:
            return self._variable.request_with(value)
        except ApiError as error:  # the search has left the field's range
            raise InvalidInput(error.problem.detail) from None

    def metrics(self, result: dict[str, Any]) -> list[Any]:
        return [
            self._metric(result, target.metric, field) for target, field in zip(self.targets, self._fields, strict=True)
        ]

    def _metric(self, result: dict[str, Any], path: str, field: str) -> float:
        with suppress(LookupError):
            if isinstance(value := follow(result, path), float):
                return value
        nulls = [name for name, number in leaves(result) if number is None and is_within(path, name)]
        for notice in sorted(result["warnings"], key=lambda each: each["code"] not in NULL_CODES):
            if nulls and is_within(nulls[0], notice.get("field")):
                if notice["code"] in ("infinite", "out_of_range"):
                    return math.inf
                # Whether simulating gives it is for the simulation to say.
                remedy = (
                    Remedy.SIMULATE if self.model.simulator and notice["field"] not in self.model.exact_only else None
                )
                raise NoExactMethod(f"The metric {path} has no value here. {notice['message']}", remedy=remedy)
        numbers = leaves(result, longest=2)
        error = unknown_path(
            field, path, [name for name, number in numbers if number is not None and not name.startswith("accuracy")]
        )
        if any(curve == [] and is_within(path, name) for name, curve in result.items()):
            error.problem.detail += " A list has entries only for the times, quantiles or pmf_length in base."
        raise error

    def exactly(self) -> tuple[Found, dict[str, Any]]:
        deadline, name = working_time() + MOST_SECONDS, self.body.vary

        @lru_cache(16)  # the value that is chosen was among the last few tried
        def solve(value: float) -> Any:
            with time_limit(max(deadline - working_time(), 0.0) + GRACE_SECONDS):
                return json.loads(self.model.solve(self.request_with(value)))

        def measure(value: float) -> list[float]:
            checkpoint()
            try:
                return self.metrics(solve(value))
            finally:  # a solve that was cut short for time is no wall
                if working_time() > deadline:
                    raise ApiError(
                        ProblemCode.LIMIT_EXCEEDED,
                        f"The search passed its limit of {MOST_SECONDS:g} s near {name} = {value:.6g}. "
                        "Start closer to the answer, ask for fewer times and a shorter pmf_length, or use /sweep.",
                    )

        found = Search(name, measure, self.targets).find(self.question)
        return found, solve(found.value)

    def encode(self, found: Found, result: dict[str, Any], **bounds: float | None) -> bytes:
        warnings, name = [], self.body.vary
        if not found.bounded:
            message = f"Every {name} that has an answer meets the target. The value is where the search ended."
            if self.body.find:
                message = f"The search found no {self.body.find} {name}: the target holds up to where it ended."
            warnings.append({"code": "target_always_met", "message": message})
        for field in (field for field, bound in bounds.items() if bound is None):
            message = f"{field} is null: no run was sure of the verdict on that side. Raise simulation.customers."
            warnings.append({"code": "run_too_short", "message": message, "field": field})
        answer = {"value": found.value, "result": result, "warnings": warnings} | bounds
        return json.dumps(answer, separators=(",", ":")).encode()


def size(model: Model, body: SizeRequest) -> bytes:
    sizing = _Sizing(model, body)
    return sizing.encode(*sizing.exactly())


def size_by_simulation(model: Model, body: SizeRequest, run: Runner) -> bytes:
    require_short(model, body.base, MOST_CUSTOMERS // 4, "base.simulation.customers")
    sizing, hint = _Sizing(model, body), None
    with suppress(Refusal, ApiError):  # exponential laws of the same means give a start at little cost
        found = _Sizing(model, body.model_copy(update={"base": memoryless(body.base, body.vary)})).exactly()[0]
        hint = found.value if found.bounded else None

    @lru_cache(1)  # a run follows the question of its cost
    def prepare(value: float, customers: int) -> Simulator:
        return model.prepare(sizing.request_with(value), customers)

    @lru_cache(16)
    def simulate(value: float, customers: int) -> tuple[Report, Any]:
        simulator = prepare(value, customers)
        if simulator.seconds() > MOST_RUN_SECONDS:
            raise too_long(model, simulator, "base.simulation.customers")
        report = run(simulator)
        return report, json.loads(as_exact(model, report))

    def measure(value: float, customers: int) -> list[Estimate]:
        report, result = simulate(value, customers)
        found = []
        for target, plain in zip(sizing.targets, sizing.metrics(result), strict=True):
            estimate = None
            with suppress(LookupError):
                estimate = follow(report.estimates, target.metric)
            found.append(estimate if isinstance(estimate, Estimate) else Estimate(plain, plain, plain))
        return found

    def cost(value: float, customers: int) -> float:
        return prepare(value, customers).seconds() / MOST_RUN_SECONDS

    search = UncertainSearch(body.vary, measure, sizing.targets, plan_of(body.base).customers, cost)
    bracket = search.find(replace(sizing.question, hint=hint))
    result = simulate(bracket.found.value, bracket.customers)[1]
    return sizing.encode(bracket.found, result, low=bracket.low, high=bracket.high)
