"""The value of one request field that meets a target."""

import json
import math
import time
from contextlib import suppress
from functools import lru_cache
from typing import Any

from schemas.planning import SizeRequest
from schemas.problem import ProblemCode
from service.catalogue.model import Model
from service.compute.paths import Variable, follow, is_within, leaves, unknown_path
from service.http.problems import ApiError
from solvers import InvalidInput, NoExactMethod
from solvers.numerics.budget import time_limit
from solvers.planning.search import Found, Search, Target

MOST_SECONDS = 8.0  # after which no further solve starts
GRACE_SECONDS = 1.0  # for the solve under way


def size(model: Model, body: SizeRequest) -> bytes:
    variable, deadline = Variable(body.base, body.vary), time.monotonic() + MOST_SECONDS
    wanted = body.target
    bound = wanted.at_least if wanted.at_most is None else wanted.at_most
    assert bound is not None
    target = Target(wanted.metric, bound, wanted.at_most is not None)

    @lru_cache(16)  # the value that is chosen was among the last few tried
    def solve(value: float) -> Any:
        try:
            request = variable.request_with(value)
        except ApiError as error:  # the search has left the field's range
            raise InvalidInput(error.problem.detail) from None
        with time_limit(max(deadline - time.monotonic(), 0.0) + GRACE_SECONDS):
            return json.loads(model.solve(request))

    def measure(value: float) -> list[float]:
        try:
            return [_metric(solve(value), wanted.metric)]
        finally:  # a solve that was cut short for time is no wall
            if time.monotonic() > deadline:
                raise ApiError(
                    ProblemCode.LIMIT_EXCEEDED,
                    f"The search passed its limit of {MOST_SECONDS:g} s near {body.vary} = {value:.6g}. "
                    "Start closer to the answer, ask for fewer times and a shorter pmf_length, or use /sweep.",
                )

    search, warnings = Search(body.vary, measure, [target]), []
    if variable.whole_range:
        found = Found(search.fewest(*variable.whole_range))
    else:
        found = search.boundary(variable.start or 1.0)
    if not found.bounded:
        message = f"Every {body.vary} that has an answer meets the target. The value is where the search ended."
        warnings.append({"code": "target_always_met", "message": message})
    answer = {"value": found.value, "result": solve(found.value), "warnings": warnings}
    return json.dumps(answer, separators=(",", ":")).encode()


def _metric(result: dict[str, Any], path: str) -> float:
    with suppress(LookupError):
        if isinstance(value := follow(result, path), float):
            return value
    for notice in result["warnings"]:
        if is_within(path, notice.get("field")) and follow(result, notice["field"]) is None:
            if notice["code"] in ("infinite", "out_of_range"):
                return math.inf
            raise NoExactMethod(f"The metric {path} has no exact value here. {notice['message']}")
    valid = [
        name for name, number in leaves(result, longest=2) if number is not None and not name.startswith("accuracy")
    ]
    error = unknown_path("target.metric", path, valid)
    if any(curve == [] and path.startswith(name) for name, curve in result.items()):
        error.problem.detail += " A curve has entries only for the times or quantiles in base."
    raise error
